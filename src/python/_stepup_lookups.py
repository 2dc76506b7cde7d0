"""Shows the tracer which names Python looks for, where Python itself would list a whole folder.

Without this, any new file beside a script would make its step run again. Importing it installs it.
src/base/tracer-marks.ts describes the special path that it uses.
"""

import os
import site
import sys

# `importlib.machinery` has the same classes, and takes a millisecond to import.
from _frozen_importlib_external import FileFinder, SourceFileLoader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    _Set = set[str]
else:
    _Set = set

_LOOKED_FOR = ".stepup-looked-for"
_METADATA_ENDINGS = (".dist-info", ".egg-info", ".egg", ".egg-link")
_ROOT = os.path.join(os.environ.get("STEPUP_ROOT", "/"), "")
_NOT_THE_PROJECTS = tuple(os.path.dirname(file) + "/" for file in (os.__file__, __file__))


def _explain_listing(folder: str, *endings: str) -> None:
    """Say that one listing of a folder was only for the names with these endings."""
    try:
        os.access(os.path.join(folder, ":".join((_LOOKED_FOR, *endings))), os.F_OK)
    except (TypeError, ValueError):
        # The listing then counts in full.
        pass


def _counts(folder: str) -> bool:
    """Whether a new module in the folder should run the step. Those of a package come with it."""
    folder = os.path.join(folder, "")
    for name in ("/site-packages/", "/dist-packages/"):
        if name in folder:
            return folder.endswith(name) and folder.startswith(_ROOT)
    return not folder.startswith(_NOT_THE_PROJECTS)


class _Names(_Set):
    """The names in a folder. Each one that is missed is also looked up, which the tracer sees."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._read()

    def __reduce__(self) -> "Any":
        """A finder may be sent to another process, which need not have this module."""
        return set, (list(self),)

    def _read(self) -> None:
        try:
            self.update(os.listdir(self._folder))
            _explain_listing(self._folder)
        except OSError:
            pass

    def __contains__(self, name: object) -> bool:
        if super().__contains__(name):
            return True
        try:
            # A lookup alone would also find another case, where the file system ignores that.
            if os.access(os.path.join(self._folder, str(name)), os.F_OK):
                self._read()
        except ValueError:
            pass
        return super().__contains__(name)


class _ListingForMetadata:
    """Replaces `os.listdir` while pkg_resources is imported. A function would bind in a class."""

    def __init__(self) -> None:
        self.original: Any = os.listdir

    def __call__(self, *arguments: "Any", **options: "Any") -> "Any":
        names = self.original(*arguments, **options)
        caller = sys._getframe(1)  # pyright: ignore[reportPrivateUsage]
        if caller.f_code.co_name == "safe_listdir":
            _explain_listing(arguments[0], *_METADATA_ENDINGS)
        return names


def _explain_metadata(module: "Any") -> None:
    list_folder = module.FastPath.children

    def children(path: "Any") -> "Any":
        names = list_folder(path)
        _explain_listing(path.root, *_METADATA_ENDINGS)
        return names

    module.FastPath.children = children


def _explain_wildcards(module: "Any") -> None:
    match = module._glob1

    def glob1(folder: "Any", pattern: "Any", *rest: "Any", **options: "Any") -> "Any":
        names = match(folder, pattern, *rest, **options)
        # The newer versions may start from a descriptor, which comes first among the rest.
        if isinstance(pattern, str) and (len(rest) < 2 or rest[0] is None):
            ending = pattern[max(map(pattern.rfind, "*?]:")) + 1 :]
            if ending:
                _explain_listing(folder, ending)
        return names

    module._glob1 = glob1


class _ExplainingLoader(SourceFileLoader):
    """Loads the libraries that list a folder for names which they know beforehand."""

    NAMES = ("glob", "importlib.metadata", "importlib_metadata", "pkg_resources")

    def exec_module(self, module: "Any") -> None:
        if module.__name__ == "pkg_resources":
            os.listdir = stand_in = _ListingForMetadata()
            try:
                return super().exec_module(module)
            finally:
                os.listdir = stand_in.original
        super().exec_module(module)
        if hasattr(getattr(module, "FastPath", None), "children"):
            _explain_metadata(module)
        elif hasattr(module, "_glob1"):
            _explain_wildcards(module)


def _install() -> None:
    finders: Any = FileFinder
    list_folder, get_spec = finders._fill_cache, finders._get_spec

    def fill_cache(finder: "Any") -> None:
        if _counts(finder.path):
            finder._path_cache = _Names(finder.path)
        else:
            list_folder(finder)

    def spec_of(finder: "Any", loader: type, name: str, *rest: object) -> "Any":
        if name in _ExplainingLoader.NAMES and loader is SourceFileLoader:
            loader = _ExplainingLoader
        return get_spec(finder, loader, name, *rest)

    finders._fill_cache, finders._get_spec = fill_cache, spec_of

    # Python has listed some folders already, for its own modules and for .pth files.
    for finder in sys.path_importer_cache.values():
        if isinstance(finder, FileFinder) and _counts(finder.path):
            if getattr(finder, "_path_mtime", -1) != -1:
                _explain_listing(finder.path)
            finder.invalidate_caches()
    for folder in filter(_counts, site.getsitepackages()):
        # That of a virtual environment is searched twice.
        for _ in range(2):
            _explain_listing(folder, ".pth")


_install()
