"""What the script and call drivers share."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable
from typing import Any


def calling_module() -> object:
    """The module whose code called the driver that calls this."""
    frame = sys._getframe(2)  # pyright: ignore[reportPrivateUsage]
    return sys.modules[frame.f_globals["__name__"]]


def require_run(script: object) -> Callable[..., Any]:
    run = getattr(script, "run", None)
    if not callable(run):
        raise TypeError(f"{sys.argv[0]} must define a function run.")
    return run


def run_with(run: Callable[..., Any], offered: dict[str, Any]) -> Any:
    """Pass `run` the entries that it names, or all if it takes `**kwargs`."""
    parameters = inspect.signature(run).parameters
    if any(one.kind is one.VAR_KEYWORD for one in parameters.values()):
        return run(**offered)
    return run(**{name: value for name, value in offered.items() if name in parameters})
