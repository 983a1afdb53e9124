"""Where the bundled ``flows``, ``tasks`` and ``datasets`` folders are."""

from pathlib import Path
from typing import Literal


def bundled(folder: Literal["flows", "tasks", "datasets"]) -> Path:
    """Return the folder: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    return package / folder if (package / folder).is_dir() else package.parent / folder
