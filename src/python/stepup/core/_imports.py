"""Makes the project's modules that a script imports inputs of its step."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from importlib.machinery import SourceFileLoader
from types import CodeType

from . import _rpc
from ._path_filter import VARIABLES, PathFilter


class ImportTracker:
    def __init__(self) -> None:
        self._filter = PathFilter()
        self._files: set[str] = set()
        self._judged: set[str] = set()
        self._last_sought: list[str] = []

    def start(self) -> None:
        """From now on, the project's modules are read from their source alone.

        Bytecode counts as fresh if size and whole seconds agree, so it can hide a quick edit.
        """
        from_cache = SourceFileLoader.get_code

        def get_code(loader: SourceFileLoader, fullname: str) -> CodeType | None:
            path = loader.get_filename(fullname)
            real_path = os.path.realpath(path)
            self._judged.add(path)
            if self._filter.keeps(real_path):
                # A module that fails to load never gets into `sys.modules`.
                self._files.add(real_path)
            elif not real_path.startswith(_rpc.LIBRARY + "/"):
                return from_cache(loader, fullname)
            return loader.source_to_code(loader.get_data(path), path)

        setattr(SourceFileLoader, "get_code", get_code)
        sys.meta_path.append(self)
        if os.environ.get("PYTHONDONTWRITEBYTECODE") == "stepup":
            sys.dont_write_bytecode = False

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> None:
        """As the last of Python's finders, this hears of each module that is not found."""
        folders = sys.path if path is None else path
        self._last_sought = [os.path.join(folder, name.rpartition(".")[2]) for folder in folders]

    def note_failed_import(self) -> None:
        """The module that was not found must wake the step when it is written or built."""
        for stem in self._last_sought:
            candidates = (os.path.realpath(stem + ending) for ending in (".py", "/__init__.py"))
            self._files.update(filter(self._filter.keeps, candidates))

    def report(self) -> None:
        """Nothing is raised for a module that is not ready: the daemon runs the step again."""
        if not _rpc.in_step():
            return
        self.note_loaded()
        sources = sorted(os.path.relpath(file, self._filter.root) for file in self._files)
        if listing := _rpc.sources_file():
            with open(listing, "ab") as file:
                file.write(b"".join(os.fsencode(source) + b"\0" for source in sources))
        else:
            amendment = {"attempt": _rpc.attempt(), "sources": sources, "env": VARIABLES}
            _rpc.ask("plan.amend", amendment)

    def note_loaded(self) -> None:
        """Compiled extensions and modules with other loaders do not pass through `get_code`."""
        for name, module in list(sys.modules.items()):
            # Some packages import their parts at the first look at any attribute.
            file = attributes_of(module).get("__file__")
            is_script = name in ("__main__", "__mp_main__")
            if isinstance(file, str) and file not in self._judged and not is_script:
                self._judged.add(file)
                real_path = os.path.realpath(file)
                if self._filter.keeps(real_path) and os.path.isfile(real_path):
                    self._files.add(real_path)


def attributes_of(module: object) -> dict[str, object]:
    try:
        return object.__getattribute__(module, "__dict__")
    except AttributeError:
        return {}
