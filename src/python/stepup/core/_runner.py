"""The process of a `runpy` step, and the one that reads a Python variable file for a template."""

from __future__ import annotations

import builtins
import json
import os
import sys
from collections.abc import Callable
from types import ModuleType

from . import _rpc
from ._advice import advice_for
from ._imports import ImportTracker
from ._postpone import postponer
from .exceptions import RPCError

_VARIABLES_DESCRIPTOR = 3


def main(command: str, args: list[str]) -> None:
    if command != "serve":
        _run(lambda _: [command, *args])
        return
    usual = set(sys.modules)
    from ._fork_server import finish, serve

    extra = set(sys.modules) - usual
    status = None
    try:
        _run(lambda tracker: serve(args, extra, tracker))
    except SystemExit as leaving:
        status = leaving.code
    finish(status)


def _run(get_arguments: Callable[[ImportTracker], list[str]]) -> None:
    try:
        tracker = ImportTracker()
    except ValueError as error:
        sys.exit(str(error))
    tracker.start()
    # Imports search the workdir, in the place where Python has put the folder of our own script.
    sys.path[: 0 if sys.flags.safe_path else 1] = [os.getcwd()]
    try:
        command, *args = get_arguments(tracker)
        if _rpc.daemon_socket():
            postponer.allow()
        if command == "run":
            _run_script(args)
        else:
            _send_variables(*args)
    except Exception as error:
        if isinstance(error, ImportError):
            tracker.note_failed_import()
        if advice := advice_for(error):
            error.add_note(advice)
        _print_failure(error)
        sys.exit(1)
    finally:
        postponer.wait()
        try:
            tracker.report()
        except RPCError as error:
            sys.exit(str(error))
        postponer.finish()


def _run_script(argv: list[str]) -> None:
    """Unlike `runpy.run_path`, this leaves `__main__` in place for threads and exit handlers."""
    path = os.path.abspath(argv[0])
    with open(path, "rb") as file:
        code = compile(file.read(), path, "exec", dont_inherit=True)
    module = ModuleType("__main__")
    vars(module).update(__file__=argv[0], __builtins__=builtins)
    sys.modules["__main__"] = module
    sys.argv = argv
    exec(code, vars(module))


def _send_variables(path: str, dir_out: str) -> None:
    from ._tagged import is_data, to_tagged
    from ._variables import load_variables

    variables = {name: one for name, one in load_variables(path, dir_out).items() if is_data(one)}
    with open(_VARIABLES_DESCRIPTOR, "w") as pipe:
        json.dump(to_tagged(variables), pipe)


def _print_failure(error: Exception) -> None:
    """Print the traceback as Python would, less our own frames."""
    import traceback

    if sys.excepthook is not sys.__excepthook__:
        sys.excepthook(type(error), error, error.__traceback__)
        return
    report = traceback.TracebackException.from_exception(error)
    hidden = (_rpc.LIBRARY + "/", "<frozen importlib")
    parts = [report]
    for part in parts:
        part.stack[:] = [frame for frame in part.stack if not frame.filename.startswith(hidden)]
        parts += filter(None, (part.__cause__, part.__context__))
    sys.stdout.flush()
    report.print(file=sys.stderr)
