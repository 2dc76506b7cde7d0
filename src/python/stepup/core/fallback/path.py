"""Stands in for the package `path` where that is not installed, with the part that plans use."""

from __future__ import annotations

import contextlib
import os

__all__ = ("Path",)


class Path(str):
    """A string that is a path. A trailing slash is kept."""

    __slots__ = ()

    def __new__(cls, path: str | os.PathLike[str] = ".") -> Path:
        return super().__new__(cls, os.fspath(path))

    def __repr__(self) -> str:
        return f"Path({super().__repr__()})"

    def __add__(self, more: str) -> Path:
        return Path(super().__add__(more))

    def __radd__(self, start: str) -> Path:
        return Path(str.__add__(start, self))

    def __truediv__(self, below: str | os.PathLike[str]) -> Path:
        return Path(os.path.join(self, below))

    def __rtruediv__(self, above: str | os.PathLike[str]) -> Path:
        return Path(os.path.join(above, self))

    @property
    def name(self) -> Path:
        """What follows the last slash."""
        return Path(os.path.basename(self))

    @property
    def stem(self) -> Path:
        """The name without its last extension."""
        return Path(os.path.splitext(self.name)[0])

    @property
    def suffix(self) -> str:
        """The last extension, with its dot."""
        return os.path.splitext(str(self))[1]

    @property
    def parent(self) -> Path:
        """What precedes the last slash; empty for a bare name."""
        return Path(os.path.dirname(self))

    def absolute(self) -> Path:
        return Path(os.path.abspath(self))

    def normpath(self) -> Path:
        return Path(os.path.normpath(self))

    def relpath(self, start: str = ".") -> Path:
        """The way from the folder `start` to this path."""
        return Path(os.path.relpath(self or ".", start or "."))

    def exists(self) -> bool:
        return os.path.exists(self)

    def is_file(self) -> bool:
        return os.path.isfile(self)

    def is_dir(self) -> bool:
        return os.path.isdir(self)

    def remove_p(self) -> Path:
        """Delete the file, if it exists."""
        with contextlib.suppress(FileNotFoundError):
            os.remove(self)
        return self

    def makedirs_p(self, mode: int = 0o777) -> Path:
        """Make the folder and those above it, unless they exist."""
        os.makedirs(self, mode, exist_ok=True)
        return self
