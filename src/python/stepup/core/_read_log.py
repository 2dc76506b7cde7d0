"""Notes what a fork server's imports depend on, so that the daemon can tell when it is outdated.

The tracer sees more, but it is not everywhere, and it does not follow the system's packages.
"""

from __future__ import annotations

import builtins
import io
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

from . import _rpc
from ._imports import attributes_of

_NOT_FILES = ("/dev/", "/proc/", "/sys/", _rpc.LIBRARY + "/")
_STAT_FEATURES = (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks)


class _Spy:
    """An object, since a function would become a method if a class kept it as an attribute."""

    def __init__(self, original: Callable[..., Any], note: Callable[..., None]) -> None:
        self.__wrapped__ = original
        self._note = note

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        self._note(*args, **kwargs)
        return self.__wrapped__(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__wrapped__, name)


class ReadLog:
    def __init__(self) -> None:
        self._is_on = False
        self._paths: set[str] = set()
        self._written: set[str] = set()
        self._sought: set[str] = set()
        self._open = _Spy(builtins.open, self._note_open)
        self._stat = _Spy(os.stat, self._note)

    def __enter__(self) -> ReadLog:
        self._is_on = True
        for features in _STAT_FEATURES:
            if os.stat in features:
                features.add(self._stat)
        self._install(self._open, self._stat)
        sys.meta_path.insert(0, self)
        return self

    def __exit__(self, *_: object) -> None:
        """A module may have kept a spy, which from now on only passes its calls on."""
        self._is_on = False
        self._install(self._open.__wrapped__, self._stat.__wrapped__)
        sys.meta_path.remove(self)

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> None:
        """As the first of Python's finders, this hears of each module that is sought."""
        if path is None:
            self._sought.add(name)

    def dependencies(self) -> dict[str, list[str]]:
        """Give `files` and `folders`, as src/exec/worker-protocol.ts describes them."""
        files = self._paths - self._written
        for module in list(sys.modules.values()):
            if isinstance(file := attributes_of(module).get("__file__"), str):
                files.add(os.path.abspath(file))
        files.update(os.path.abspath(f"{folder}/python3") for folder in os.get_exec_path())

        # Installing a package changes its folder. In the project's folders outputs come and go,
        # so there only a file that an import would have found counts.
        folders: list[str] = []
        root = os.path.join(_rpc.project_root(), "")
        for folder in map(os.path.abspath, sys.path):
            is_own = folder == os.getcwd() or f"{folder}/".startswith(root)
            if is_own and not folder.endswith("-packages"):
                endings = (".py", "/__init__.py")
                files.update(f"{folder}/{name}{end}" for name in self._sought for end in endings)
            else:
                folders.append(folder)
        return {"files": _real_files(files), "folders": _real_files(folders)}

    def _install(self, open_: Callable[..., Any], stat: Callable[..., Any]) -> None:
        for module, name, value in (
            (builtins, "open", open_),
            (io, "open", open_),
            (os, "stat", stat),
        ):
            setattr(module, name, value)

    def _note(self, path: object = None, *_: object, **__: object) -> None:
        if self._is_on and (absolute := _absolute(path)):
            self._paths.add(absolute)

    def _note_open(self, file: object = None, mode: str = "r", *_: object, **__: object) -> None:
        if "r" in mode:
            self._note(file)
        elif self._is_on and (absolute := _absolute(file)):
            self._written.add(absolute)


def _absolute(path: Any) -> str | None:
    """None for a descriptor."""
    try:
        return os.path.abspath(os.fsdecode(path))
    except TypeError:
        return None


def _real_files(paths: set[str] | list[str]) -> list[str]:
    return [path for path in paths if not f"{path}/".startswith(_NOT_FILES)]
