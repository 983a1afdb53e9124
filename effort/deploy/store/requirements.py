"""Find the libraries that one model needs to predict and to be served."""

import builtins
import inspect
import io
import sys
import warnings
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

import cloudpickle

from effort.deploy.store.bundled_code import LOADER
from effort.deploy.versions import installed_version
from effort.module_sources import follow_imports

# mlflow-skinny is MLflow without its tracking server, and has all that `mlflow models serve`
# needs. It leaves its web framework's version open, and new releases of that have broken it.
_SERVER = ("mlflow-skinny", "fastapi", "starlette", "uvicorn")


class _ModuleRecorder(cloudpickle.Pickler):
    """Pickling visits all that an object holds, and names what loading will have to import."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.modules: set[str] = set()

    def reducer_override(self, held: Any) -> Any:
        by_value = super().reducer_override(held)
        if inspect.ismodule(held):
            self.modules.add(held.__name__)
        elif by_value is NotImplemented and (inspect.isclass(held) or inspect.isroutine(held)):
            # Compiled classes may give their module's short name; the module knows its full one.
            self.modules.add((inspect.getmodule(held) or builtins).__name__)
        return by_value


def modules_held_by(estimator: Any) -> set[str]:
    """The modules that define the classes and functions inside a fitted estimator."""
    recorder = _ModuleRecorder()
    recorder.dump(estimator)
    return recorder.modules


def library_versions(held_modules: set[str]) -> dict[str, str]:
    """The installed version of each library that the loader or the held modules import."""
    own_modules = {name for name in held_modules if name.partition(".")[0] == "effort"}
    needed_by_effort = _libraries_imported_by({LOADER, *own_modules})
    names = []
    for library in sorted(needed_by_effort | _libraries_imported_by(held_modules)):
        owners = _distributions().get(library, [])
        if library not in needed_by_effort:
            owners = list(filter(_came_from_an_index, owners))
        if not owners:
            warnings.warn(
                f"The model needs the module {library}, which did not come from a package index "
                "and so is not in its requirements.txt. Install it wherever the model is loaded.",
                stacklevel=4,
            )
        names += owners
    return _versions(names)


def server_versions() -> dict[str, str]:
    return _versions(list(_SERVER))


def _versions(names: list[str]) -> dict[str, str]:
    return {
        name.lower().replace("_", "-"): version
        for name in names
        if (version := installed_version(name))
    }


def _libraries_imported_by(modules: set[str]) -> set[str]:
    imported = {name.partition(".")[0] for name in follow_imports(modules, inside_functions=False)}
    return imported - sys.stdlib_module_names - {"effort", "mlflow", "__main__"}


@cache  # It reads the file list of every installed package.
def _distributions() -> Mapping[str, list[str]]:
    return metadata.packages_distributions()


def _came_from_an_index(name: str) -> bool:
    """On an index, the name of a package from a folder or a repository may be a stranger's."""
    distribution = metadata.distribution(name)
    by_conda = (distribution.read_text("INSTALLER") or "").strip() == "conda"
    is_wheel_install = distribution.read_text("METADATA") is not None  # not a source's egg-info
    return by_conda or (is_wheel_install and distribution.read_text("direct_url.json") is None)
