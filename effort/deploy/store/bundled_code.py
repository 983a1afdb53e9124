"""Choose and copy the part of effort that a saved model needs, by reading import statements."""

import shutil
from collections.abc import Iterable
from pathlib import Path

import effort
from effort.deploy.store import launcher
from effort.module_sources import follow_imports

LOADER = "effort.deploy.serving"
# A process has one effort, which the first model that it loads provides. So each model carries
# every method, and not only its own.
_WHOLE_PACKAGES = ("methods", "conformal", "learning", "series")
_PACKAGE = Path(effort.__file__).parent


def copy_code(held_modules: Iterable[str], code: Path) -> None:
    """Copy the loader, the methods, effort's modules among those held, and all that they import."""
    methods = [
        ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        for package in _WHOLE_PACKAGES
        for path in (_PACKAGE / package).rglob("*.py")
    ]
    for source in filter(None, follow_imports([LOADER, *methods, *held_modules]).values()):
        copy = code / launcher.COPY_FOLDER / Path(source.path).relative_to(_PACKAGE.parent)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(source.text)
    shutil.copyfile(launcher.__file__, code / "effort.py")
