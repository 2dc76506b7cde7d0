"""Reads variable files into Python's own values."""

from __future__ import annotations

import codecs
import contextlib
import json
import os
import sys
from typing import Any, cast

from path import Path

from . import _rpc
from ._tagged import from_tagged


def load_variables(path: str, dir_out: str) -> dict[str, Any]:
    extension = os.path.splitext(path)[1].lower()
    if extension not in (".json", ".toml", ".yaml", ".yml", ".py"):
        raise ValueError(f"{path}: a variable file must end in .json, .toml, .yaml, .yml or .py.")
    with open(path, "rb") as file:
        content = file.read()
    if extension == ".py":
        # Python itself reads a declared encoding, and no UTF-16.
        is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return _run(_decode(content, path) if is_wide else content, os.path.abspath(path), dir_out)
    if extension in (".yaml", ".yml"):
        call = {"name": "yaml", "path": os.path.abspath(path)}
        return from_tagged(_rpc.ask("plan.parse", {"call": call})["value"])
    text = _decode(content, path)
    try:
        variables = json.loads(text) if extension == ".json" else _read_toml(text)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if not isinstance(variables, dict):
        raise ValueError(f"{path}: the top level must be a mapping from names to values.")
    return cast(dict[str, Any], variables)


def _decode(content: bytes, path: str) -> str:
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        remedy = "Save the file with the encoding UTF-8."
        raise ValueError(f"{path}:{line}: this is not UTF-8 text. {remedy}") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _read_toml(text: str) -> dict[str, Any]:
    import tomllib

    return tomllib.loads(text)


def _run(source: bytes | str, path: str, dir_out: str) -> dict[str, Any]:
    folder = os.path.dirname(path)
    names: dict[str, Any] = {"__name__": "<variables>", "__file__": path}
    sys.path.insert(0, folder)
    try:
        with contextlib.chdir(folder):
            exec(compile(source, path, "exec", dont_inherit=True), names)
    finally:
        sys.path.remove(folder)
    return {
        name: value.relpath(dir_out) if isinstance(value, Path) else value
        for name, value in names.items()
        if not name.startswith("_")
    }
