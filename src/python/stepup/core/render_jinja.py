"""Renders a template at once, with Jinja2. To declare a step, use `stepup.core.api`."""

from __future__ import annotations

import importlib
import os
from collections.abc import Mapping
from typing import Any

__all__ = ("render_jinja",)

_LATEX = {
    "block_start_string": "<%",
    "block_end_string": "%>",
    "variable_start_string": "<<",
    "variable_end_string": ">>",
    "comment_start_string": "<#",
    "comment_end_string": "#>",
    "line_statement_prefix": "%==",
}


def render_jinja(
    path_template: str | os.PathLike[str],
    variables: Mapping[str, Any],
    latex: bool = False,
    *,
    str_in: str | None = None,
) -> str:
    """Give the rendered text. With `str_in`, that is the template, and the path only names it."""
    # Extensions bring Jinja2. The rest of this package does without it.
    jinja2: Any = importlib.import_module("jinja2")
    if str_in is None:
        with open(path_template, encoding="utf-8") as file:
            str_in = file.read()
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
        **(_LATEX if latex else {}),
    )
    code = environment.compile(str_in, filename=os.fspath(path_template))
    return jinja2.Template.from_code(environment, code, environment.globals).render(variables)
