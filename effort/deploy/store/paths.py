"""Whether a folder holds a model. Nothing heavy is imported, so that a command can ask at once."""

from pathlib import Path

from effort.deploy.store.atomic_replace import place_aside
from effort.errors import InputError

DATA_FOLDER = Path("data", "effort")
CARD = "model.json"
ESTIMATOR_FILES = {"skops": "estimator.skops", "pickle": "estimator.pickle"}


def holds_a_model(folder: Path) -> bool:
    return (folder / DATA_FOLDER / CARD).is_file()


def is_pickled(folder: Path) -> bool:
    return (folder / DATA_FOLDER / ESTIMATOR_FILES["pickle"]).is_file()


def require_model(folder: str | Path) -> None:
    if holds_a_model(Path(folder)):
        return
    if holds_a_model(aside := place_aside(Path(folder).resolve())):
        raise InputError(
            f"Saving to {folder} was interrupted. The old model is whole in {aside}: rename it."
        )
    raise InputError(f"There is no model in {folder}. Save one with: effort fit FILE --out DIR")
