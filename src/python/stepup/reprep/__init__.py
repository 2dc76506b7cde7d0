"""Stands in for StepUp RepRep where that is not installed. See stepup-inventory(7)."""

import os
import sys
from importlib.util import module_from_spec

IS_STAND_IN = True


def _give_way_to_installed() -> None:
    """The whole module is replaced, because RepRep finds its data files through the spec."""
    folders = list(sys.modules["stepup"].__path__)
    ours = os.path.dirname(os.path.dirname(__file__))
    # Two copies of this stand-in would otherwise give way to each other for ever.
    later = [folder for folder in folders[folders.index(ours) :] if folder != ours]
    for finder in sys.meta_path:
        spec = finder.find_spec(__name__, later)
        # A folder that an uninstalled RepRep has left behind has no loader.
        if spec and spec.loader:
            sys.modules[__name__] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            return


_give_way_to_installed()
