"""What a plan knows about a step that it declared, and the JSON file that passes this on."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from path import Path

if TYPE_CHECKING:
    from .nglob import NGlobMulti

__all__ = ("StepInfo", "dump_step_info", "load_step_info")


class StepInfo:
    """A declared step. Its lists are sorted, and their paths are relative to its workdir."""

    def __init__(
        self,
        action: str,
        workdir: str,
        inp: Iterable[str],
        env: Iterable[str],
        out: Iterable[str],
        vol: Iterable[str],
    ) -> None:
        self.action = action
        """The action, with `${inp}` and its kin filled in."""
        self.workdir = Path(workdir)
        """Relative to the project root, with a trailing slash."""
        self.inp = sorted(map(Path, inp))
        self.env = sorted(env)
        self.out = sorted(map(Path, out))
        self.vol = sorted(map(Path, vol))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StepInfo) and _plain(self) == _plain(other)

    def __repr__(self) -> str:
        return f"StepInfo({', '.join(f'{key}={value!r}' for key, value in _plain(self).items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        return StepInfo, tuple(_plain(self).values())

    def filter_inp(self, *patterns: str, **subs: str) -> NGlobMulti:
        """Match the inputs against named globs, without reading the disk."""
        return _filter(self.inp, patterns, subs)

    def filter_out(self, *patterns: str, **subs: str) -> NGlobMulti:
        """Match the outputs against named globs, without reading the disk."""
        return _filter(self.out, patterns, subs)

    def filter_vol(self, *patterns: str, **subs: str) -> NGlobMulti:
        """Match the volatile outputs against named globs, without reading the disk."""
        return _filter(self.vol, patterns, subs)


def _plain(info: StepInfo) -> dict[str, Any]:
    return {key: getattr(info, key) for key in ("action", "workdir", "inp", "env", "out", "vol")}


def _filter(paths: list[Path], patterns: Iterable[str], subs: dict[str, str]) -> NGlobMulti:
    from .nglob import NGlobMulti

    matches = NGlobMulti.from_patterns(patterns, subs)
    matches.extend(paths)
    return matches


def dump_step_info(
    filename: str | os.PathLike[str], step_info: StepInfo | Iterable[StepInfo]
) -> None:
    """Write one step, or a list of them, as JSON."""
    plain = _plain(step_info) if isinstance(step_info, StepInfo) else list(map(_plain, step_info))
    with open(filename, "w", encoding="utf-8") as file:
        file.write(json.dumps(plain, indent=2) + "\n")


def load_step_info(filename: str | os.PathLike[str]) -> StepInfo | list[StepInfo]:
    """Read what `dump_step_info` wrote. Make the file an input of the running step first."""
    with open(filename, "rb") as file:
        stored: dict[str, Any] | list[dict[str, Any]] = json.load(file)
    return StepInfo(**stored) if isinstance(stored, dict) else [StepInfo(**i) for i in stored]
