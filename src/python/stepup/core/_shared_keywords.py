"""Keywords of `call` that are both options of the step and possible names of arguments.

The executable's text tells which is meant. Passing such a keyword both ways would not do: an
executable may refuse an argument that it does not know, and importing a name may run a script.
"""

from __future__ import annotations

import ast
import os
import re
import sys
from collections.abc import Collection, Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from typing import Any, cast

from ._calls import from_here, on_paths

_SHARED = ("preload", "_incremental", "_observe", "_cache")


def take_options(
    executable: str, workdir: str, keywords: dict[str, Any], in_pars: Collection[str]
) -> dict[str, Any]:
    """Remove and return the keywords that are options. Those that stay are arguments."""
    names = [name for name in _SHARED if name in keywords]
    if not names:
        return {}
    workdir, executable = on_paths("substitute", paths=[workdir or "./", executable])["paths"]
    folder = from_here(workdir)
    if "preload" in names and not (
        executable.endswith(".py") and _are_modules(keywords["preload"], folder)
    ):
        names.remove("preload")
    # The executable gets these from `pars`, so the keyword is free to be the option.
    doubtful = set(names).difference(in_pars)
    path = os.path.normpath(os.path.join(folder, executable))
    wanted = doubtful.intersection(_names_in(path, folder, set()) if doubtful else ())
    return {name: keywords.pop(name) for name in names if name not in wanted}


def _are_modules(value: object, folder: str) -> bool:
    names = cast(list[object], value) if isinstance(value, list | tuple) else []
    return bool(names) and all(isinstance(one, str) and _is_module(one, folder) for one in names)


def _is_module(name: str, folder: str) -> bool:
    """Nothing is imported to find out. A mere folder, which may hold data, does not count."""
    first, *others = parts = name.split(".")
    if not all(part.isidentifier() for part in parts):
        return False
    if name in sys.modules:
        return True
    spec: ModuleSpec | None = PathFinder.find_spec(first, [folder])
    if not (spec and spec.origin):
        with suppress(ValueError):
            spec = find_spec(first) or spec
    for part in others:
        spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
    return bool(spec and spec.origin)


def _local_module(name: str, folder: str) -> str | None:
    stem = os.path.join(folder, *name.split("."))
    return next(filter(os.path.isfile, (f"{stem}/__init__.py", f"{stem}.py")), None)


def _names_in(path: str, folder: str, seen: set[str]) -> Iterator[str]:
    """Give the parameters and strings of a Python file, or the words of any other."""
    seen.add(path)
    content = _read_source(path)
    if not path.endswith(".py"):
        yield from re.findall(r"\b_\w+", content.decode("latin1"))
        return
    try:
        nodes = list(ast.walk(ast.parse(content)))
    except (SyntaxError, ValueError):
        # The step reports this when it runs.
        return
    imports: list[str] = []
    for node in nodes:
        if isinstance(node, ast.arg):
            yield node.arg
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.Import):
            imports += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            imports += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    if any(isinstance(node, ast.FunctionDef) and node.name == "run" for node in nodes):
        return
    for name in imports:
        if (module := _local_module(name, folder)) and module not in seen:
            yield from _names_in(module, folder, seen)


def _read_source(path: str) -> bytes:
    """Only the tracer makes this file an input. Amending it would block a plan that builds it."""
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError:
        return b""
