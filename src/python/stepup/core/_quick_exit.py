"""Ends a fork without taking its preloaded modules apart, which takes longer than most steps.

All that a script can notice of Python's own exit still happens, in the same order.
"""

from __future__ import annotations

import atexit
import contextlib
import gc
import io
import sys
from types import FunctionType, ModuleType
from typing import Any, NoReturn

from . import _rpc
from ._imports import attributes_of

libc: Any
try:
    import ctypes

    libc = ctypes.PyDLL(None)
    libc.madvise.argtypes = (ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int)
except (ImportError, OSError):
    # This Python was built without it, and does not fork.
    libc = None

# Destructors may need these, and they have none themselves.
_KEPT = (ModuleType, FunctionType, type, str, bytes, int, float)
# A file that writes to another must be closed before that one.
_CLOSING_ORDER = {io.TextIOWrapper: 0, io.BufferedWriter: 2, io.BufferedRandom: 2, io.FileIO: 3}
_FLUSH_FAILED = 120


def exit_quickly(status: object) -> NoReturn:
    """`status` is what `sys.exit` takes."""
    if status is not None and not isinstance(status, int):
        print(status, file=sys.stderr)
    code = status if isinstance(status, int) else int(status is not None)
    if threading := sys.modules.get("threading"):
        getattr(threading, "_shutdown")()
    getattr(atexit, "_run_exitfuncs")()
    _release_globals()
    _close_files()
    for stream in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__):
        try:
            if stream and not getattr(stream, "closed", False):
                stream.flush()
        except Exception:
            code = _FLUSH_FAILED
    # Unlike `os._exit`, this lets C and Fortran libraries write their buffers.
    libc.exit(code & 0xFF)
    raise AssertionError("exit has returned")


def _release_globals() -> None:
    """Run the destructors of what the script and the project's modules hold."""
    root = _rpc.project_root() + "/"
    own = [module for module in list(sys.modules.values()) if _is_own(module, root)]
    for names in map(attributes_of, [sys.modules.get("__main__"), *own]):
        for name in reversed(list(names)):
            if not name.startswith("__") and not issubclass(type(names.get(name)), _KEPT):
                names[name] = None
    gc.collect()


def _is_own(module: object, root: str) -> bool:
    file = attributes_of(module).get("__file__")
    if not isinstance(file, str) or not file.startswith(root):
        return False
    return "-packages/" not in file and not file.startswith(
        (_rpc.LIBRARY, sys.base_prefix + "/lib/")
    )


def _close_files() -> None:
    """The collector lists only what this fork has made, since all else is frozen."""
    base: Any = io.IOBase.__base__
    files: list[Any] = [one for one in gc.get_objects() if issubclass(type(one), base)]
    for file in sorted(files, key=lambda one: _CLOSING_ORDER.get(one.__class__, 1)):
        with contextlib.suppress(Exception):
            # The caller flushes the standard streams, which the script may have wrapped.
            if _descriptor_of(file) in (1, 2) or file in (sys.stdout, sys.stderr):
                file.flush()
            else:
                file.close()


def _descriptor_of(file: Any) -> int | None:
    try:
        return file.fileno()
    except Exception:
        return None
