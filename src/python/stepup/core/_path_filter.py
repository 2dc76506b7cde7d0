"""Which files count as the project's own, and so as inputs of the scripts that import them."""

from __future__ import annotations

import os
import sys

from . import _rpc

VARIABLES = ["STEPUP_EXTERNAL_SOURCES", "STEPUP_PATH_FILTER"]


class PathFilter:
    """The first rule whose prefix fits a path decides."""

    def __init__(self) -> None:
        self.root = root = _rpc.project_root()
        items = os.environ.get("STEPUP_PATH_FILTER", "-venv").split(":")
        external = os.environ.get("STEPUP_EXTERNAL_SOURCES", "").split(":")
        items += [f"+{folder}" for folder in external if folder]
        self._rules = [(_rpc.LIBRARY + "/", False), *(self._rule(item) for item in items if item)]
        # A virtual environment in the project is not the project's own, whatever its name.
        interpreter = os.path.realpath(sys.prefix)
        if interpreter.startswith(root + "/"):
            self._rules.append((interpreter + "/", False))
        self._rules.append((os.path.join(root, ""), True))

    def keeps(self, real_path: str) -> bool:
        return next((keep for prefix, keep in self._rules if real_path.startswith(prefix)), False)

    def _rule(self, item: str) -> tuple[str, bool]:
        sign, prefix = item[0], item[1:]
        if sign not in "+-":
            raise ValueError(f"Each item of STEPUP_PATH_FILTER must start with + or -: {item}")
        if not os.path.isabs(prefix):
            slash = "/" if prefix.endswith("/") else ""
            prefix = os.path.realpath(os.path.join(self.root, prefix)) + slash
        return prefix, sign == "+"
