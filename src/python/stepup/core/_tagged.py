"""Values on their way to and from the daemon, in a JSON form that keeps their types."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Set
from pathlib import PurePath
from types import ModuleType
from typing import Any, cast


def from_tagged(tagged: Any) -> Any:
    if not isinstance(tagged, list):
        return tagged
    kind, *rest = cast(list[Any], tagged)
    if kind in ("int", "float"):
        return int(rest[0]) if kind == "int" else float(rest[0])
    items = [from_tagged(item) for item in rest]
    if kind == "dict":
        return dict(zip(items[::2], items[1::2]))
    if kind == "set":
        return set(items)
    return tuple(items) if kind == "tuple" else items


def is_data(value: object) -> bool:
    """Functions, classes and modules cannot leave this process."""
    return not callable(value) and not isinstance(value, ModuleType)


def to_tagged(value: Any, ancestors: tuple[int, ...] = ()) -> Any:
    """An object that prints as text becomes that text, and any other a dict of its attributes."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Integral):
        return ["int", str(int(value))]
    if isinstance(value, float):
        return ["float", repr(float(value))]
    if isinstance(value, PurePath):
        return ["path", str(value)]
    if id(value) in ancestors or not is_data(value):
        return str(value)
    ancestors = (*ancestors, id(value))
    kind, items = _contents(value)
    if kind == "itself":
        return to_tagged(items, ancestors)
    return [kind, *(to_tagged(item, ancestors) for item in items)]


def _contents(value: Any) -> tuple[str, Any]:
    if hasattr(value, "tolist"):
        return "itself", value.tolist()
    if hasattr(value, "_asdict"):
        return "itself", value._asdict()
    items = cast(Iterable[Any], value)
    if isinstance(value, Mapping):
        return "dict", [part for pair in cast(Mapping[Any, Any], value).items() for part in pair]
    if isinstance(value, list | range | tuple):
        return "tuple" if isinstance(value, tuple) else "list", items
    if isinstance(value, Set):
        # The order of a set differs from run to run.
        return "list", sorted(items, key=repr)
    if cast(object, type(value).__str__) is object.__str__:
        names = [name for name in dir(value) if not name.startswith("_")]
        attributes = {name: getattr(value, name, None) for name in names}
        return "itself", {name: one for name, one in attributes.items() if is_data(one)}
    return "itself", str(value)
