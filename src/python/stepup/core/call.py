"""The call protocol: arguments in and a result out, as JSON or pickle."""

from __future__ import annotations

import argparse
import json
import pickle
from typing import Any, cast

from path import Path

from ._drivers import calling_module, require_run, run_with
from .api import amend

__all__ = ("driver",)


def driver(obj: object = None) -> None:
    """Make this file follow the call protocol, for use with `call()` in a plan.

    The function `run` of the calling module, or of `obj`, gets the arguments that it names.
    What it returns, unless None, is written to the output file.
    """
    run = require_run(calling_module() if obj is None else obj)
    parser = argparse.ArgumentParser(description=run.__doc__ and run.__doc__.replace("%", "%%"))
    parser.add_argument("json", nargs="?", help="the arguments, as a JSON object")
    parser.add_argument("--inp", help="a .json or .pickle file that holds the arguments")
    parser.add_argument("--out", help="a .json or .pickle file for the result")
    parser.add_argument("--amend-out", action="store_true", help="declare that file if written")
    args = parser.parse_args()

    arguments = _read_arguments(args.json, args.inp)
    for name in arguments.keys() & {"inp", "out", "vol"}:
        arguments[name] = _as_paths(arguments[name])
    result = run_with(run, arguments)
    if result is None:
        return
    if args.out is None:
        raise ValueError("run returned a result, and there is no --out=FILE to put it in.")
    content = f"{json.dumps(result)}\n".encode() if _is_json(args.out) else pickle.dumps(result)
    if args.amend_out:
        amend(out=args.out.replace("$", "$$"))
    with open(args.out, "wb") as file:
        file.write(content)


def _is_json(path: str) -> bool:
    if not path.endswith((".json", ".pickle")):
        raise ValueError(f"{path} must be a .json or .pickle file.")
    return path.endswith(".json")


def _read_arguments(text: str | None, path: str | None) -> dict[str, Any]:
    if text is not None and path is not None:
        raise ValueError("Give the arguments once: as JSON, or with --inp.")
    if path is None:
        arguments = json.loads(text or "{}")
    else:
        load = json.load if _is_json(path) else pickle.load
        with open(path, "rb") as file:
            arguments = load(file)
    if not isinstance(arguments, dict):
        raise TypeError(f"{path or 'The JSON'} must map the names of arguments to their values.")
    return cast(dict[str, Any], arguments)


def _as_paths(value: object) -> object:
    if isinstance(value, list):
        return [_as_paths(item) for item in cast(list[object], value)]
    return Path(value) if isinstance(value, str) else value
