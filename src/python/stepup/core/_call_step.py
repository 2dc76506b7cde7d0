"""The caller's side of the call protocol: arguments as Python writes them, in JSON or pickle."""

from __future__ import annotations

import json
import os
import pickle
from collections.abc import Sequence
from typing import Any, cast

from ._calls import PathArg, invoke, to_list
from .stepinfo import StepInfo

_argument_files: dict[str, bytes] = {}


def split_files(given: PathArg | bool | Sequence[Any] | None) -> list[str | bool | None]:
    """Give the file of the protocol, followed by the further paths."""
    is_one = given is None or isinstance(given, str | bool | os.PathLike)
    items: list[Any] = [given] if is_one else list(cast(Sequence[Any], given))
    first, *others = items or [None]
    if first is not None and not isinstance(first, bool):
        first = os.fspath(cast(PathArg, first))
    return [first, *to_list(others)]


def _choose_format(fmt: str, named: str | None, payload: dict[str, Any]) -> str:
    if named is not None and fmt != "auto":
        raise ValueError("call takes the format from the name of inp or out. Leave fmt out.")
    chosen = fmt if named is None else named
    if named is None and fmt == "auto":
        try:
            json.dumps(payload)
        except (TypeError, ValueError):
            return "pickle"
        return "json"
    if chosen not in ("json", "pickle"):
        raise ValueError(f'The files of call must be "json" or "pickle", not "{chosen}".')
    return chosen


def declare_call(options: dict[str, Any], fmt: str, arguments: dict[str, Any]) -> StepInfo:
    prepared = invoke("plan.paths", "callArguments", options)
    payload = {**arguments, **prepared["arguments"]}
    fmt = _choose_format(fmt, prepared.get("format"), payload)
    is_json = fmt == "json"
    # Before anything is declared, so that arguments which cannot be written change nothing.
    content = f"{json.dumps(payload, indent=2)}\n".encode() if is_json else pickle.dumps(payload)
    call = {
        **options,
        "format": fmt,
        "json": json.dumps(payload) if is_json and payload else None,
        "hasArguments": bool(arguments),
    }
    answer = invoke("plan.step", "call", call)
    # The new step waits for this file, which is an output of the running one.
    if path := answer.get("write"):
        _write_arguments(path, content)
    return StepInfo(**answer["step"])


def _write_arguments(path: str, content: bytes) -> None:
    if _argument_files.setdefault(path, content) != content:
        raise ValueError(
            f"{os.path.relpath(path)} holds the arguments of an earlier call. "
            "Give this one its own prefix or inp."
        )
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with open(path, "wb") as file:
        file.write(content)
