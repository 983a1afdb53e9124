"""Capture a user's own modules as text, and import them from that text.

The text goes into the cache key and travels to the workers. So an edit refits the method, a worker
runs the very code that the key names, and a cluster needs no copy of the files.
"""

import importlib.util
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from effort.module_sources import Source, follow_imports, read_source, source_in


def capture(
    name: str, folders: Sequence[Path], file: Path | None = None
) -> tuple[dict[str, Source], dict[str, str]]:
    """Return the user's own modules that a name needs, and the versions of the libraries.

    The name is one such as ``models.trees.Forest``, or the one to give to `file`. Nothing runs.
    """
    libraries: dict[str, str] = {}

    def users_own(top: str) -> Source | None:
        if file and top == name:
            return read_source(str(file))
        if top == "effort" or top in sys.stdlib_module_names:
            return None
        place = _place_of(top)
        # What is installed comes first, so that ``methods/xgboost.py`` can import xgboost.
        if place and not {"site-packages", "dist-packages"}.isdisjoint(place.parts):
            libraries.update({n: metadata.version(n) for n in _distributions().get(top, ())})
            return None
        return source_in(map(str, [*folders, place.parent] if place else folders), top)

    found = follow_imports([name], users_own)
    return {module: source for module, source in found.items() if source}, libraries


def _place_of(name: str) -> Path | None:
    """The file or folder from which Python would import a top-level name."""
    with suppress(ImportError, ValueError, StopIteration):
        if spec := importlib.util.find_spec(name):
            return Path(next(iter(spec.submodule_search_locations or [spec.origin or ""])))
    return None


@cache
def _distributions() -> Mapping[str, list[str]]:
    return metadata.packages_distributions()


class _CapturedModules(MetaPathFinder, Loader):
    def __init__(self) -> None:
        self.sources: Mapping[str, Source] = {}

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if name not in self.sources:
            return None
        source = self.sources[name]
        spec = ModuleSpec(name, self, origin=source.path)
        spec.submodule_search_locations = list(source.folders) if source.folders else None
        spec.has_location = True
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        exec(compile(source.text, source.path, "exec"), vars(module))


_captured = _CapturedModules()


def make_importable(sources: Mapping[str, Source]) -> None:
    """Have `import` take these modules from their captured text."""
    if any(_captured.sources.get(name, source) != source for name, source in sources.items()):
        for name in _captured.sources:
            sys.modules.pop(name, None)
        _captured.sources = {}
    _captured.sources = {**_captured.sources, **sources}
    if sources and _captured not in sys.meta_path:
        sys.meta_path.insert(0, _captured)
