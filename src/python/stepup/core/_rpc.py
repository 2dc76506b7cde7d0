"""This process's tie to the daemon, or to the helper that answers in its place."""

from __future__ import annotations

import _thread
import atexit
import json
import os
import re
import socket
import sys
from typing import Any

from .exceptions import RPCError

LIBRARY = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
_HELPER = os.path.join(os.path.dirname(os.path.dirname(LIBRARY)), "dist", "plan-helper.js")

# Any other code is a refusal.
_MISTAKES: dict[int, type[Exception]] = {1007: ValueError, -32602: TypeError}
# The daemon names a wrong argument by its place in the request, which the script never saw.
_REQUEST_TERMS = r"^Invalid params: (?:(?:call|declarations\.0)\.)?"
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode

preloaded: list[str] = []
"""The option `preload` of the running step."""


def sources_file() -> str | None:
    """Where a step on a cluster node, which cannot reach the daemon, lists what it imported."""
    return os.environ.get("STEPUP_SOURCES_FILE") or None


def daemon_socket() -> str | None:
    return None if sources_file() else os.environ.get("STEPUP_DIRECTOR_SOCKET") or None


def in_step() -> bool:
    return bool(sources_file() or daemon_socket())


def project_root() -> str:
    return os.path.realpath(os.environ.get("STEPUP_ROOT") or ".")


def attempt() -> str:
    return os.environ.get("STEPUP_ATTEMPT", "")


class _Connection:
    def __init__(self) -> None:
        self._address = daemon_socket()
        self._socket = _connect(self._address) if self._address else _start_helper()

    def exchange(self, line: bytes) -> bytes:
        if not self._address:
            # The helper prints declarations to the same stream as we do.
            sys.stdout.flush()
        chunks: list[bytes] = []
        try:
            self._socket.sendall(line)
            while chunk := self._socket.recv(2**16):
                chunks.append(chunk)
                if chunk.endswith(b"\n"):
                    return b"".join(chunks)
        except ConnectionError:
            pass
        peer = "The daemon" if self._address else "The Node.js process of stepup"
        raise RPCError(f"{peer} went away before it answered.")

    def close(self) -> None:
        self._socket.close()


def _connect(address: str) -> socket.socket:
    connection = socket.socket(socket.AF_UNIX)
    # Whatever default timeout the script has set for its own sockets.
    connection.setblocking(True)
    try:
        connection.connect(address)
    except OSError:
        connection.close()
        raise RPCError(f"The daemon at {address} cannot be reached.") from None
    return connection


def _start_helper() -> socket.socket:
    """It ends when its socket closes. Its own session keeps Ctrl-C from ending it sooner."""
    ours, theirs = socket.socketpair()
    ours.setblocking(True)
    node = os.environ.get("STEPUP_NODE") or "node"
    as_stdin = [(os.POSIX_SPAWN_DUP2, theirs.fileno(), 0)]
    with theirs:
        try:
            os.posix_spawnp(node, [node, _HELPER], os.environ, file_actions=as_stdin, setsid=True)
        except OSError as error:
            ours.close()
            raise RPCError(f"Without a daemon this needs Node.js: {error}") from None
    return ours


class _Client:
    """One request at a time, from any thread. A forked child gets a connection of its own."""

    def __init__(self) -> None:
        self._lock = _thread.allocate_lock()
        self._connection: _Connection | None = None
        os.register_at_fork(after_in_child=self._after_fork)
        atexit.register(self._disconnect)

    def exchange(self, message: str) -> Any:
        with self._lock:
            self._connection = self._connection or _Connection()
            try:
                return json.loads(self._connection.exchange(f"{message}\n".encode()).decode())
            except BaseException:
                # An answer that is still under way must not be taken for the next one.
                self._disconnect()
                raise

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()

    def _after_fork(self) -> None:
        self._lock = _thread.allocate_lock()
        self._disconnect()


_client = _Client()


def request(method: str, params: dict[str, Any]) -> str:
    """A request as text, less its beginning with the id."""
    return f'"jsonrpc":"2.0","method":"{method}","params":{_encode(params)}}}'


def result_of(answer: Any) -> Any:
    if error := answer.get("error"):
        raise _MISTAKES.get(error["code"], RPCError)(re.sub(_REQUEST_TERMS, "", error["message"]))
    return answer["result"]


def ask(method: str, params: dict[str, Any]) -> Any:
    return result_of(_client.exchange(f'{{"id":0,{request(method, params)}'))


def ask_all(requests: list[str]) -> list[Any]:
    """Give the answers to a batch, in the order of its requests. This needs a daemon."""
    batch = ",".join(f'{{"id":{index},{text}' for index, text in enumerate(requests))
    answers = _client.exchange(f"[{batch}]")
    if "error" in answers:
        result_of(answers)
    return sorted(answers, key=lambda answer: answer["id"])
