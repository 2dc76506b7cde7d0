"""Helpers for scripts that work out their own dependencies."""

from __future__ import annotations

import os
from collections.abc import Iterable

from path import Path

from ._path_filter import VARIABLES, PathFilter
from .api import amend

__all__ = ("filter_dependencies", "myparent")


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
