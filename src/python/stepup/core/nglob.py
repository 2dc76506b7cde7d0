"""Named globs: patterns whose wildcards can have names that must agree. See stepup-nglob(7).

These classes only hold results. Every pattern is read and matched by the daemon.
"""

from __future__ import annotations

import copy
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from path import Path

from . import _rpc

__all__ = (
    "NGlobMatch",
    "NGlobMulti",
    "NGlobSingle",
    "convert_nglob_to_glob",
    "convert_nglob_to_regex",
    "has_anonymous_wildcards",
    "has_wildcards",
    "iter_wildcard_names",
)

_Values = tuple[str, ...]
_Subs = Mapping[str, str]


def _match(patterns: Iterable[str], subs: _Subs | None, **where: Any) -> Any:
    return _rpc.ask("plan.match", {"patterns": list(patterns), "subs": dict(subs or {}), **where})


def _describe(pattern: str, subs: _Subs | None = None) -> Any:
    return _match([pattern], subs)["patterns"][0]


def _as_list(files: Path | list[Path]) -> list[Path]:
    return files if isinstance(files, list) else [files]


def _only(paths: list[Path], owner: str) -> Path:
    if len(paths) != 1:
        raise ValueError(f"Expected a single path, but {owner} has {len(paths)}.")
    return paths[0]


class NGlobMatch:
    """Paths, one entry for each pattern, that agree on the text of every name.

    `match[0]` is `match.files[0]`, and `match.n` is `match.mapping["n"]`.
    """

    def __init__(self, mapping: dict[str, str], files: list[Path | list[Path]]) -> None:
        self.mapping = mapping
        """The text that each name matched."""
        self.files = files
        """For each pattern its path, or a sorted list of paths if it has anonymous wildcards."""

    def __getitem__(self, index: int) -> Path | list[Path]:
        return self.files[index]

    def __getattr__(self, name: str) -> str:
        try:
            return vars(self)["mapping"][name]
        except KeyError:
            raise AttributeError(f"The glob has no wildcard named {name}.") from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NGlobMatch) and vars(self) == vars(other)

    def __repr__(self) -> str:
        return f"NGlobMatch({self.mapping!r}, {self.files!r})"

    @property
    def single(self) -> Path:
        """The path of this match. Raises ValueError if it has several."""
        paths = [path for files in self.files for path in _as_list(files)]
        return _only(paths, f"the match {self.mapping}")


def _matches_in(answer: Any) -> list[NGlobMatch]:
    def paths(files: str | list[str]) -> Path | list[Path]:
        return Path(files) if isinstance(files, str) else list(map(Path, files))

    return [
        NGlobMatch(dict(sorted(match["mapping"].items())), list(map(paths, match["files"])))
        for match in answer["matches"]
    ]


class NGlobSingle:
    """A named glob with one pattern. It starts without results: `glob` and `extend` add them."""

    def __init__(self, pattern: str, subs: _Subs | None = None, /, **more_subs: str) -> None:
        self.pattern = pattern
        self.subs = {**(subs or {}), **more_subs}
        """What each name must match; `*` for a name that is not here."""
        facts = _describe(pattern, self.subs)
        self.used_names: _Values = tuple(sorted(set(facts["names"])))
        self.glob_pattern: str = facts["glob"]
        """An ordinary glob that matches at least the same paths."""
        self.results: dict[_Values, set[Path]] = {}
        """The matching paths, by the text of each of `used_names`."""

    @property
    def regex(self) -> re.Pattern[str]:
        """The pattern as a regular expression with a group for each name."""
        return re.compile(convert_nglob_to_regex(self.pattern, self.subs))

    def extend(self, paths: Iterable[str]) -> Iterator[_Values]:
        """Add the paths that match, and give the keys of `results` that are new."""
        return self._add(paths=list(map(os.fspath, paths)))

    def glob(self) -> Iterator[_Values]:
        """Add the matches on disk, seen from the working directory, and give the new keys."""
        return self._add(scan=os.getcwd())

    def reduce(self, paths: Iterable[str]) -> Iterator[_Values]:
        """Drop these paths, and give the keys of `results` that are gone."""
        dropped = set(map(Path, paths))
        gone = [values for values, kept in self.results.items() if kept <= dropped]
        for values in gone:
            del self.results[values]
        for kept in self.results.values():
            kept -= dropped
        return iter(gone)

    def _add(self, **where: Any) -> Iterator[_Values]:
        new: list[_Values] = []
        for match in _matches_in(_match([self.pattern], self.subs, **where)):
            values = tuple(match.mapping.values())
            if values not in self.results:
                new.append(values)
            self.results.setdefault(values, set()).update(_as_list(match[0]))
        return iter(new)


class NGlobMulti:
    """Patterns that are matched together: a name stands for the same text in all of them.

    It iterates `matches()` if there are names, and else `files()`. It is true if there is a match.
    """

    def __init__(self, nglob_singles: Iterable[NGlobSingle]) -> None:
        self.nglob_singles = singles = tuple(nglob_singles)
        """One for each pattern, with its matches whether or not the others have a partner."""
        self.patterns = [single.pattern for single in singles]
        self.subs = {name: sub for single in singles for name, sub in single.subs.items()}
        self.used_names = tuple(sorted({name for single in singles for name in single.used_names}))
        self._joined: list[NGlobMatch] | None = None

    @classmethod
    def from_patterns(cls, patterns: Iterable[str], subs: _Subs | None = None) -> NGlobMulti:
        """Make a glob without results. `subs` says what each name must match; `*` by default."""
        if isinstance(patterns, str):
            raise TypeError("from_patterns takes a list: put the pattern in [ ].")
        return cls(NGlobSingle(pattern, subs) for pattern in patterns)

    @property
    def has_wildcards(self) -> bool:
        return any(map(has_wildcards, self.patterns))

    @property
    def results(self) -> dict[_Values, list[set[Path]]]:
        """The complete matches: by the text of each of `used_names`, the paths of each pattern."""
        return {
            tuple(match.mapping.values()): [set(_as_list(files)) for files in match.files]
            for match in self.matches()
        }

    def extend(self, paths: Iterable[str]) -> None:
        """Add the paths that match a pattern. A folder's path ends in a slash."""
        paths = list(paths)
        for single in self._changing():
            single.extend(paths)

    def reduce(self, paths: Iterable[str]) -> None:
        """Drop these paths."""
        paths = list(paths)
        for single in self._changing():
            single.reduce(paths)

    def glob(self) -> None:
        """Add the matches on disk, seen from the working directory."""
        for single in self._changing():
            single.glob()

    def files(self) -> tuple[Path, ...]:
        """Every path that matches a pattern, sorted, even if it is part of no complete match."""
        groups = (paths for single in self.nglob_singles for paths in single.results.values())
        return tuple(sorted({path for paths in groups for path in paths}))

    def matches(self) -> Iterator[NGlobMatch]:
        """The complete matches, sorted by the text of their names."""
        if self._joined is None:
            self._joined = _matches_in(_match(self.patterns, self.subs, paths=self.files()))
        return iter(self._joined)

    def single(self) -> Path:
        """The one path in `files()`. Raises ValueError if there are none or several."""
        return _only(list(self.files()), f"the glob {' '.join(self.patterns)}")

    def __iter__(self) -> Iterator[Any]:
        return self.matches() if self.used_names else iter(self.files())

    def __bool__(self) -> bool:
        return next(self.matches(), None) is not None

    def may_match(self, path: str) -> bool:
        """Tell whether the path matches one of the patterns."""
        return self._any_matches([path])

    def may_change(self, deleted: Iterable[str], added: Iterable[str]) -> bool:
        """Tell whether deleting and adding these paths touches `files()`."""
        known = set(self.files())
        news = [path for path in added if path not in known]
        return not known.isdisjoint(deleted) or self._any_matches(news)

    def will_change(self, deleted: Iterable[str], added: Iterable[str]) -> NGlobMulti | None:
        """Give a copy with these changes, or None if its complete matches would be the same."""
        evolved = self.deepcopy()
        evolved.reduce(deleted)
        evolved.extend(added)
        return None if evolved.equals(self) else evolved

    def deepcopy(self) -> NGlobMulti:
        """Give a copy that changes independently."""
        return NGlobMulti(copy.deepcopy(self.nglob_singles))

    def equals(self, other: NGlobMulti) -> bool:
        """Tell whether both have the same `results`."""
        return self.results == other.results

    def _changing(self) -> tuple[NGlobSingle, ...]:
        self._joined = None
        return self.nglob_singles

    def _any_matches(self, paths: list[str]) -> bool:
        return any(_match([one], self.subs, paths=paths)["matches"] for one in self.patterns)


def convert_nglob_to_glob(pattern: str, subs: _Subs | None = None) -> str:
    """Give an ordinary glob that matches at least what the pattern matches."""
    return _describe(pattern, subs)["glob"]


def convert_nglob_to_regex(
    pattern: str, subs: _Subs | None = None, allow_names: bool = True
) -> str:
    """Give a regular expression with a group for each name, after `_` if it starts with a digit."""
    facts = _describe(pattern, subs)
    if facts["names"] and not allow_names:
        raise ValueError(f"Named wildcards are not allowed here: {pattern}")

    def respell(token: re.Match[str]) -> str:
        repeat, group = (name and name.replace("$", "_") for name in token.groups())
        return f"(?P={repeat})" if repeat else f"(?P<{group}>" if group else token[0]

    return re.sub(r"\\k<([$\w]+)>|\(\?<([$\w]+)>|\\.", respell, facts["regex"])


def has_wildcards(pattern: str) -> bool:
    """Tell whether a pattern is anything but a plain path."""
    return _describe(pattern)["hasWildcards"]


def has_anonymous_wildcards(pattern: str) -> bool:
    """Tell whether a pattern has `?`, `*`, `**` or `[...]`."""
    return _describe(pattern)["hasAnonymousWildcards"]


def iter_wildcard_names(pattern: str) -> Iterator[str]:
    """Give the name of each `${*name}`, from left to right."""
    return iter(_describe(pattern)["names"])
