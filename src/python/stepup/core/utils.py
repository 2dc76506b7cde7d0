"""Helpers for extensions, and for scripts that work out their own dependencies."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable

from path import Path

from ._calls import PathArg
from ._path_filter import VARIABLES, PathFilter
from .api import amend

__all__ = (
    "filter_dependencies",
    "make_path_out",
    "mynormpath",
    "myparent",
    "myrelpath",
    "string_to_bool",
    "string_to_list",
)


def filter_dependencies(paths: Iterable[str | os.PathLike[str]]) -> set[Path]:
    """Keep the paths that STEPUP_PATH_FILTER lets through, relative to the working directory."""
    amend(env=VARIABLES)
    keeps = PathFilter().keeps
    real_paths = [os.path.realpath(path) for path in paths]
    return {Path(os.path.relpath(path)) for path in real_paths if keeps(path)}


def myparent(path: str) -> Path | None:
    """Give the folder that holds a path, with a trailing slash, or None for `./` and `/`."""
    bare = path.rstrip("/")
    if bare in ("", "."):
        return None
    return Path(os.path.join(os.path.dirname(bare) or ".", ""))


def mynormpath(path: PathArg) -> Path:
    """Normalise a path, and keep a trailing slash."""
    return _with_slash_of(path, os.path.normpath(path))


def myrelpath(path: PathArg, start: PathArg = ".") -> Path:
    """Give the way from the folder `start` to a path, and keep a trailing slash."""
    return _with_slash_of(path, os.path.relpath(path or ".", start or "."))


def _with_slash_of(original: PathArg, path: str) -> Path:
    return Path(os.path.join(path, "") if os.fspath(original).endswith("/") else path)


def make_path_out(
    path_in: PathArg, dest: PathArg | None, ext: str | None, other_exts: Collection[str] = ()
) -> Path:
    """Name the file that is made from `path_in`.

    Args:
        dest: The result, or its folder if it ends in a slash. None means the input's folder.
        ext: The suffix of the result. None keeps the input's name.
        other_exts: Further suffixes that `dest` may have.
    """
    folder, name = os.path.split(path_in)
    if ext is not None:
        name = os.path.splitext(name)[0] + ext
    path = os.path.join(folder, name) if dest is None else os.fspath(dest)
    if path.endswith("/"):
        path += name
    if os.path.normpath(path) == os.path.normpath(path_in):
        raise ValueError(f"The output would replace the input {path}. Give another destination.")
    if ext is not None and os.path.splitext(path)[1] not in (ext, *other_exts):
        raise ValueError(f"The output {path} must end in {' or '.join([ext, *other_exts])}.")
    return Path(path)


def string_to_list(arg: str | Iterable[str]) -> list[str]:
    """Give a list of one for a string, and the items of any other collection."""
    return [arg] if isinstance(arg, str) else list(arg)


def string_to_bool(v: object) -> bool:
    """Read yes, true, t, y and 1, or no, false, f, n and 0, in any case. A bool passes."""
    if isinstance(v, bool):
        return v
    if not isinstance(v, str):
        raise TypeError(f"Expected a string or a bool, not {v!r}.")
    if v.lower() in ("yes", "true", "t", "y", "1"):
        return True
    if v.lower() in ("no", "false", "f", "n", "0"):
        return False
    raise ValueError(f"Expected yes or no (or true, false, 1, 0), not {v!r}.")
