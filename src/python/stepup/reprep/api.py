"""Inventories and archives as steps of a plan."""

from __future__ import annotations

import os

from stepup.core._calls import PathArg, Paths, declare, to_list
from stepup.core.stepinfo import StepInfo

__all__ = ("make_inventory", "zip_inventory")


def make_inventory(
    *args: Paths,
    paths: Paths = (),
    path_inventory: PathArg | None = None,
    path_def: PathArg | None = None,
    optional: bool = False,
    block: bool = False,
) -> StepInfo:
    """Declare a step that lists files with their size, mode and digest.

    The files come first, one by one or as a list, and the inventory last. `path_def` is a `.def`
    file, in the inventory's folder, with rules for more files to list.
    """
    return declare(
        "makeInventory",
        paths=to_list([args, paths, path_inventory or ()]),
        optional=optional,
        block=block,
        **{"def": path_def and os.fspath(path_def)},
    )


def zip_inventory(
    path_inventory: PathArg, path_zip: PathArg, *, optional: bool = False, block: bool = False
) -> StepInfo:
    """Declare a step that packs the files of an inventory, to the same bytes every time."""
    return declare(
        "zipInventory",
        inventory=os.fspath(path_inventory),
        archive=os.fspath(path_zip),
        optional=optional,
        block=block,
    )
