"""Has the daemon carry out a function of the plan API, from where this script stands."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable
from typing import Any, TypeAlias, cast

from . import _rpc
from ._postpone import Postponed, postponer
from .exceptions import DeferredNotConfirmedError, InputNotFoundError
from .stepinfo import StepInfo

PathArg: TypeAlias = "str | os.PathLike[str]"
Paths: TypeAlias = "PathArg | Iterable[Paths]"

# What most options are. An array of NumPy would refuse to be compared with it.
_DEFAULT: Any = ()
_VARIABLE = re.compile(r"\$\{?(\w+)", re.ASCII)
_STANDARD_LIBRARY = os.path.join(os.path.dirname(os.__file__), "")
_shown_files: dict[str, str | None] = {}
_here = "."


def read_here() -> None:
    """Note the step's workdir, before a script can change the variable."""
    global _here
    _here = os.environ.get("HERE", ".") if _rpc.in_step() else "."


read_here()


def to_list(given: Paths | None) -> list[str]:
    """Flatten one path, or nested collections of them."""
    if isinstance(given, str):
        return [given]
    if given is None or given is _DEFAULT:
        return []
    if isinstance(given, os.PathLike):
        return [os.fspath(given)]
    unchecked = cast(object, given)
    if isinstance(unchecked, bytes) or not isinstance(unchecked, Iterable):
        raise TypeError(f"Expected a string or a list of strings, not {given!r}.")
    return [path for item in given for path in to_list(item)]


def files(inp: Paths, env: Paths, out: Paths, vol: Paths) -> dict[str, list[str]]:
    given = (("inp", inp), ("env", env), ("out", out), ("vol", vol))
    return {name: items for name, paths in given if (items := to_list(paths))}


def folder(path: PathArg) -> str | None:
    """The parent of a bare name is empty, and means the folder that we are in."""
    return None if path == "./" else os.fspath(path) or None


def from_here(path: str) -> str:
    """Make a path of the plan absolute, also if the script has changed its folder."""
    return os.path.abspath(os.path.join(_rpc.project_root(), _here, path))


def place() -> str | None:
    """The nearest line of the user's code on the stack, as FILE:LINE."""
    frame = sys._getframe(1)  # pyright: ignore[reportPrivateUsage]
    while frame:
        file = frame.f_code.co_filename
        if file not in _shown_files:
            _shown_files[file] = _show_file(file, str(frame.f_globals.get("__name__")))
        if shown := _shown_files[file]:
            return f"{shown}:{frame.f_lineno}"
        frame = frame.f_back
    return None


def _show_file(file: str, module: str) -> str | None:
    """None for code that is ours, Python's, an extension's or an installed package's."""
    if file.startswith((_rpc.LIBRARY + "/", _STANDARD_LIBRARY, "<")) or module.startswith(
        "stepup."
    ):
        return None
    shown = os.path.relpath(file, _rpc.project_root())
    return None if re.search(r"\b(site|dist)-packages/", shown) else shown


def _mentioned_variables(arguments: dict[str, Any]) -> dict[str, str]:
    """The whole environment would be most of each request. An action's variables are its own."""
    text = repr([value for key, value in arguments.items() if key not in ("action", "json")])
    names: list[str] = _VARIABLE.findall(text) if "$" in text else []
    return {name: os.environ[name] for name in names if name in os.environ}


def _params_of(name: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """Arguments that are None are left to their defaults."""
    call = {key: value for key, value in arguments.items() if value is not None}
    params: dict[str, Any] = {"attempt": _rpc.attempt(), "here": _here, "call": call}
    if variables := _mentioned_variables(call):
        params["env"] = variables
    if at := place():
        params["at"] = at
    call["name"] = name
    return params


def _checked(answer: Any) -> Any:
    if absent := answer.get("absent"):
        raise DeferredNotConfirmedError(
            f"These inputs match a deferred glob, and do not exist: {', '.join(absent)}"
        )
    if unavailable := answer.get("unavailable"):
        raise InputNotFoundError(f"These inputs are not ready: {', '.join(unavailable)}")
    return answer


def ask_in_turn(method: str, params: dict[str, Any]) -> Any:
    """For a request that concerns the graph, and so must not overtake a postponed one."""
    postponer.settle()
    return _rpc.ask(method, params)


def invoke(method: str, name: str, arguments: dict[str, Any]) -> Any:
    return _checked(ask_in_turn(method, _params_of(name, arguments)))


def on_paths(name: str, /, **arguments: Any) -> Any:
    return invoke("plan.paths", name, arguments)


def tell(method: str, name: str, arguments: dict[str, Any]) -> Any:
    """Like `invoke`, for a call that may come back as `Postponed`."""
    params = _params_of(name, arguments)
    if not postponer.accepts(sys._getframe(1)):  # pyright: ignore[reportPrivateUsage]
        return _checked(_rpc.ask(method, params))
    call = Postponed(_rpc.request(method, params), params.get("at"), _checked)
    postponer.add(call)
    return call


def declare(name: str, /, **arguments: Any) -> StepInfo:
    for flag in ("optional", "block", "incremental"):
        # Any value is a flag in Python, such as the result of `getenv`.
        arguments[flag] = True if arguments.get(flag) else None
    answer = tell("plan.step", name, arguments)
    return _LateStepInfo(answer) if isinstance(answer, Postponed) else StepInfo(**answer["step"])


class _LateStepInfo(StepInfo):
    """Waits for its facts at the first look at one."""

    __slots__ = ("_call",)

    def __init__(self, call: Postponed) -> None:
        self._call = call

    def __getattr__(self, name: str) -> Any:
        postponer.settle()
        for fact, value in vars(StepInfo(**self._call.result["step"])).items():
            vars(self).setdefault(fact, value)
        return object.__getattribute__(self, name)
