"""What ``import effort`` finds in a saved model, where this file is ``code/effort.py``.

MLflow puts a model's ``code`` folder first on Python's path. The copy of effort that the model
carries can only predict, so it must not hide a whole one. This file therefore takes the folder off
the path again, and puts in its own place the installed effort or, if there is none, the copy.
"""

import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path

COPY_FOLDER = "carried"


def take_off_the_path(code: Path) -> None:
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != code.resolve()]


def _hand_over(code: Path) -> None:
    take_off_the_path(code)
    del sys.modules["effort"]
    spec = find_spec("effort")
    folders = (spec and spec.submodule_search_locations) or []
    # An unrelated package or folder may have the same name.
    if not any(Path(folder, "deploy", "serving.py").is_file() for folder in folders):
        spec = PathFinder.find_spec("effort", [str(code / COPY_FOLDER)])
    if spec is None or spec.loader is None:
        raise ImportError(f"{code} has lost its copy of effort. Copy the model again.")
    sys.modules["effort"] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules["effort"])


if __name__ == "effort":
    _hand_over(Path(__file__).resolve().parent)
