"""A process that imports modules once, and then forks for each step. See src/exec/worker.ts."""

from __future__ import annotations

import gc
import importlib
import json
import os
import resource
import select
import signal
import socket
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from . import _rpc
from ._copy_ahead import copy_until_order, written_chunks
from ._imports import ImportTracker
from ._quick_exit import exit_quickly, libc
from ._read_log import ReadLog

_WORKER_VARIABLE = "STEPUP_WORKER_SOCKET"
_LOADED_MARK = "/dev/null/stepup-loaded"
# Says that the listing just before is no question of a step. See src/base/tracer-marks.ts.
_LISTING_MARK = ".stepup-looked-for"
_PR_SET_CHILD_SUBREAPER = 36
# A signal for the step reaches the server too, which must stay to collect the step.
_STEP_SIGNALS = {
    signal.SIGHUP,
    signal.SIGINT,
    signal.SIGQUIT,
    signal.SIGTERM,
    signal.SIGUSR1,
    signal.SIGUSR2,
    signal.SIGALRM,
}
# A fork that waits for its step doubles the memory.
_MAX_MEGABYTES_TO_FORK_AHEAD = 100
_OWN_MODULES = ("stepup.core.api", "stepup.core.script", "stepup.core.call")

_is_fork = False


def finish(status: object) -> NoReturn:
    """Exit like `sys.exit`, and sooner in a fork."""
    if _is_fork:
        exit_quickly(status)
    raise SystemExit(status)


def serve(modules: Sequence[str], extra: set[str], tracker: ImportTracker) -> list[str]:
    """Import the modules and wait for steps. Return a step's arguments, in the step's process.

    `extra` names the modules that are loaded for this one alone, which a fresh process would lack.
    """
    address = os.environ.pop(_WORKER_VARIABLE)
    _rpc.preloaded.extend(modules)
    descriptors = _open_descriptors()
    with ReadLog() as log:
        for name in modules:
            __import__(name)
        os.path.exists(_LOADED_MARK)
        in_workdir = {name.removesuffix(".py") for name in os.listdir()}
        os.path.exists(_LISTING_MARK)
        _import_own_modules(in_workdir)
        for name in extra:
            log.find_spec(name, None)
            if name in in_workdir:
                del sys.modules[name]
    can_fork = _can_fork(descriptors)
    megabytes = _megabytes()
    forks_ahead = can_fork and megabytes <= _MAX_MEGABYTES_TO_FORK_AHEAD
    ready = {"megabytes": megabytes * (2 if forks_ahead else 1), **log.dependencies()}
    tracker.note_loaded()
    _flush()

    with socket.socket(socket.AF_UNIX) as connection:
        connection.setblocking(True)
        try:
            connection.connect(address)
            _send(connection, {"ready": ready})
            order = _fork_for_orders(connection, forks_ahead) if can_fork else _receive(connection)
        except OSError:
            # The daemon is gone.
            os._exit(0)
    os.environ.update(order["env"])
    # The folder may have been removed and made again.
    os.chdir(order["dir"])
    importlib.invalidate_caches()
    return order["work"]


def _import_own_modules(in_workdir: set[str]) -> None:
    """Most scripts import these. A module in the workdir must not run for that, nor be hidden."""
    before = set(sys.modules)
    workdir = sys.path.pop(0)
    try:
        for name in _OWN_MODULES:
            __import__(name)
    finally:
        sys.path.insert(0, workdir)
    added = set(sys.modules) - before
    if not added.isdisjoint(in_workdir):
        for name in added:
            del sys.modules[name]
            parent, _, child = name.rpartition(".")
            if parent in before:
                vars(sys.modules[parent]).pop(child, None)


def _can_fork(descriptors_before: set[str]) -> bool:
    """If not, this process serves one step itself.

    macOS does not allow its system libraries to be used after a fork. A fork has neither the
    threads nor the children that a module started. Forks would share the position in a file that
    is open, and a connection, such as one to the daemon.
    """
    threading = sys.modules.get("threading")
    if sys.platform != "linux" or (threading and threading.active_count() > 1):
        return False
    return _open_descriptors() <= descriptors_before and not _has_children() and _adopt_orphans()


def _open_descriptors() -> set[str]:
    return set(os.listdir("/dev/fd"))


def _adopt_orphans() -> bool:
    """Processes that a step leaves running then become our children, so we can tell."""
    return libc is not None and libc.prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0


def _has_children() -> bool:
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def _fork_for_orders(connection: socket.socket, forks_ahead: bool) -> Any:
    """Return the order in each fork. The server ends when its reply finds the socket closed."""
    global _is_fork
    # The collector would write to every object, and so make each fork copy all pages.
    gc.freeze()
    chunks = written_chunks() if forks_ahead else []
    while True:
        if not forks_ahead:
            select.select([connection], [], [])
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STEP_SIGNALS)
        pid = _fork()
        if pid == 0:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            _reseed()
            _is_fork = True
            copy_until_order(connection, chunks)
            return _receive(connection)
        code = _wait_for(pid)
        if _has_children() or signal.sigpending():
            # The daemon treats what is left as it does for a fresh process.
            os._exit(code)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        _send(connection, {"code": code})


def _fork() -> int:
    # Python 3.12 warns of the threads of libraries such as OpenBLAS, which do prepare for a fork.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        try:
            return os.fork()
        except OSError as error:
            sys.exit(f"The step's process could not be started: {error}")


def _wait_for(pid: int) -> int:
    """Give the exit code as a shell would."""
    while True:
        ended, status = os.wait()
        if ended == pid:
            code = os.waitstatus_to_exitcode(status)
            return code if code >= 0 else 128 - code


def _reseed() -> None:
    """The module `random` does this by itself."""
    if numpy_random := sys.modules.get("numpy.random"):
        numpy_random.seed()


def _send(connection: socket.socket, reply: object) -> None:
    connection.sendall(f"{json.dumps(reply)}\n".encode(), getattr(socket, "MSG_NOSIGNAL", 0))


def _receive(connection: socket.socket) -> Any:
    line = b""
    while not line.endswith(b"\n"):
        line += connection.recv(2**16) or _leave()
    return json.loads(line)


def _leave() -> NoReturn:
    """The exit handlers of the modules belong to a step, and there is none."""
    os._exit(0)


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()


def _megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20
