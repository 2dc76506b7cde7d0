"""Lets a long run of declarations go on without waiting for each answer.

Waiting takes several times as long as declaring. So a call is postponed if no handler could catch
its error: that would end the script in any case, and now does so a moment later.
"""

from __future__ import annotations

import _thread
import os
import sys
from collections import deque
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any

from . import _rpc
from ._advice import advice_for

# Calls in a row that still wait, so that a small plan stops at the very line of a mistake.
_PATIENT_CALLS = 100
_MAX_BATCH = 500


class Postponed:
    """A call whose result is there once the postponer has settled."""

    __slots__ = ("request", "at", "check", "result")

    def __init__(self, request: str, at: str | None, check: Callable[[Any], Any]) -> None:
        self.request = request
        self.at = at
        self.check = check
        self.result: Any = None


class _Postponer:
    """A thread sends the calls in order and in batches, and lives only while there are any."""

    def __init__(self) -> None:
        self._thread_id: int | None = None
        self._streak = 0
        self._queue: deque[Postponed] = deque()
        self._guard = _thread.allocate_lock()
        self._has_sender = False
        self._sending = _thread.allocate_lock()
        self._failure: str | None = None
        self._protected: dict[int, tuple[CodeType, list[range]]] = {}

    def allow(self) -> None:
        """For a process that will call `finish`. Only the calling thread may postpone."""
        self._thread_id = _thread.get_ident()
        os.register_at_fork(before=self.wait, after_in_child=self._forbid)
        for name in ("_exit", "execv", "execve"):
            setattr(os, name, self._settling_first(getattr(os, name)))

    def finish(self) -> None:
        self._forbid()
        self.settle()

    def accepts(self, frame: FrameType | None) -> bool:
        """Tell whether a call from this frame may be postponed. If not, it may be sent now."""
        streak = self._streak + 1
        is_ours = _thread.get_ident() == self._thread_id and self._failure is None
        accepted = is_ours and streak > _PATIENT_CALLS and not self._has_handler(frame)
        if not accepted:
            self.settle()
        self._streak = streak
        return accepted

    def add(self, call: Postponed) -> None:
        with self._guard:
            self._queue.append(call)
            if not self._has_sender:
                self._sending.acquire()
                self._has_sender = True
                _thread.start_new_thread(self._send, ())

    def wait(self) -> None:
        with self._sending:
            self._streak = 0

    def settle(self) -> None:
        """Wait for all postponed calls, and end the script if one has failed."""
        self.wait()
        if self._failure is not None:
            sys.exit(self._failure)

    def _forbid(self) -> None:
        self._thread_id = None

    def _settling_first(self, leave: Callable[..., Any]) -> Callable[..., Any]:
        def settle_and_leave(*args: Any, **kwargs: Any) -> Any:
            self.settle()
            return leave(*args, **kwargs)

        return settle_and_leave

    def _send(self) -> None:
        while batch := self._take():
            call = batch[0]
            try:
                for call, answer in zip(batch, _rpc.ask_all([one.request for one in batch])):
                    call.result = call.check(_rpc.result_of(answer))
            except Exception as error:
                text = str(error).removeprefix(f"{call.at}: ")
                failure = f"{call.at}: {type(error).__name__}: {text}"
                self._failure = "\n".join(filter(None, (failure, advice_for(error))))

    def _take(self) -> list[Postponed]:
        with self._guard:
            if self._failure is not None:
                self._queue.clear()
            if not self._queue:
                self._has_sender = False
                self._sending.release()
            return [self._queue.popleft() for _ in range(min(len(self._queue), _MAX_BATCH))]

    def _has_handler(self, frame: FrameType | None) -> bool:
        """Tell whether any of the user's frames is inside a `try` or `with`."""
        while frame:
            code = frame.f_code
            if id(code) not in self._protected:
                self._protected[id(code)] = code, _protected_ranges(code)
            for offsets in self._protected[id(code)][1]:
                if frame.f_lasti in offsets:
                    return True
            frame = frame.f_back
        return False


def _protected_ranges(code: CodeType) -> list[range]:
    import dis

    if code.co_filename.startswith(_rpc.LIBRARY + "/"):
        return []
    entries: Any = getattr(dis.Bytecode(code), "exception_entries", None)
    if entries is None:
        return [range(sys.maxsize)]
    return [range(entry.start, entry.end) for entry in entries]


postponer = _Postponer()
