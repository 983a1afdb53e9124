"""Write and read a stored model.

A model's folder is an MLflow model. Its ``data/effort`` holds the estimator, ``model.json`` and
the hashes of its rows, which is all that `load` reads.
"""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import effort
from effort.data.tables.schema import Schema
from effort.deploy.model import Evaluation, Model
from effort.deploy.store import old_formats, serialization
from effort.deploy.store.launcher import COPY_FOLDER
from effort.deploy.store.paths import CARD, DATA_FOLDER, ESTIMATOR_FILES, require_model
from effort.deploy.training_summary import TrainingSummary
from effort.deploy.versions import EFFORT, advice_on_versions, warn_about_other_versions
from effort.errors import InputError
from effort.learning.libraries import import_library

FORMAT_VERSION = 3
CODE_FOLDER = Path("code")
REPORT = "report.html"
ROW_HASHES = "rows.npy"
WITHOUT_TEXT = "without_text"
"""A folder of the same shape, with the second model of a table that has text."""


def own_parts(folder: Path) -> list[Path]:
    """The files and folders that make the model, without any that the user keeps beside them."""
    code = [CODE_FOLDER / "effort.py", CODE_FOLDER / COPY_FOLDER]
    names: list[str | Path] = ["MLmodel", "requirements.txt", "conda.yaml", "python_env.yaml"]
    return [folder / part for part in (*names, DATA_FOLDER, *code)]


def write_data(
    model: Model, storage: str, content: bytes, versions: dict[str, str], data: Path
) -> None:
    """Make the folder `data`, with the estimator's bytes and the card that describes them."""
    card = {
        "format_version": FORMAT_VERSION,
        "method": model.method,
        "confidence_level": model.confidence_level,
        "evaluation": model.evaluation and asdict(model.evaluation),
        "storage": storage,
        "sha256": hashlib.sha256(content).hexdigest(),
        "versions": {EFFORT: effort.__version__} | versions,
        "schema": model._schema.as_dict(),
        "training": model._training and model._training.as_dict(),
        "stops_at_zero": model._stops_at_zero,
        WITHOUT_TEXT: model._without_text is not None,
    }
    data.mkdir()
    (data / CARD).write_text(json.dumps(card, indent=1), encoding="utf-8")
    (data / ESTIMATOR_FILES[storage]).write_bytes(content)
    if model._training is not None:
        np.save(data / ROW_HASHES, model._training.ledger.hashes)
    if (second := model._without_text) is not None:
        write_data(second, *serialization.dump(second.estimator)[:2], versions, data / WITHOUT_TEXT)


def load(folder: str | Path, *, allow_pickle: bool = False) -> Model:
    """Load a model that `fit` saved.

    Parameters
    ----------
    folder : path
    allow_pickle : bool
        Also load a model that had to be pickled, which runs any code inside it.
    """
    require_model(folder)
    return load_data(Path(folder) / DATA_FOLDER, str(folder), allow_pickle=allow_pickle)


def load_data(data: Path, name: str, *, allow_pickle: bool) -> Model:
    """Read what `write_data` wrote. Errors start with `name`."""
    try:
        card = json.loads((data / CARD).read_bytes())
        _check_format(card)
        warn_about_other_versions(card["versions"])
        content = (data / ESTIMATOR_FILES[card["storage"]]).read_bytes()
        if hashlib.sha256(content).hexdigest() != card["sha256"]:
            raise InputError("the estimator does not match its checksum. Copy the model again.")
        estimator, schema = _restore(card, content, allow_pickle), Schema.from_dict(card["schema"])
        old_formats.upgrade(estimator, card["format_version"], schema)
        return Model(
            estimator,
            card["method"],
            card["confidence_level"],
            card["evaluation"] and _evaluation(card["evaluation"]),
            schema,
            card["versions"],
            _training(card, data),
            card.get("stops_at_zero", False),
            load_data(data / WITHOUT_TEXT, WITHOUT_TEXT, allow_pickle=allow_pickle)
            if card.get(WITHOUT_TEXT)
            else None,
        )
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__
    except Exception as error:  # A damaged card can fail in any way.
        raise InputError(f"{name}: {_cannot_be_loaded(error)} Copy it again.") from error


def _training(card: dict[str, Any], data: Path) -> TrainingSummary | None:
    if not card.get("training"):
        return None
    has_hashes = card["format_version"] >= 3
    hashes = np.load(data / ROW_HASHES) if has_hashes else np.empty(0, dtype=np.uint64)
    return TrainingSummary.from_dict(card["training"], hashes)


def _evaluation(stored: dict[str, Any]) -> Evaluation:
    tuples: dict[str, Any] = {
        name: tuple(value) for name, value in stored.items() if isinstance(value, list)
    }
    return Evaluation(**stored | tuples)


def _check_format(card: dict[str, Any]) -> None:
    if card["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"the model has format version {card['format_version']!r}, and this effort reads "
            f"versions 1 to {FORMAT_VERSION}. Use the effort that saved it, or a later one."
        )


def _restore(card: dict[str, Any], content: bytes, allow_pickle: bool) -> Any:
    """The bytes match their checksum, so a failure is most likely due to what is installed."""
    try:
        return serialization.restore(
            card["storage"],
            content,
            allow_pickle=allow_pickle,
            format_version=card["format_version"],
        )
    except InputError as error:
        if card["storage"] == "pickle" and not allow_pickle:
            raise
        # Another version of a library may keep its classes under other names.
        raise InputError(f"{error} {advice_on_versions(card['versions'])}".strip()) from None
    except Exception as error:  # Rebuilding objects can fail in any way.
        if isinstance(error, OSError) and "lightgbm" in card["versions"]:
            import_library("lightgbm")  # It names the cure if OpenMP is missing.
        advice = advice_on_versions(card["versions"]) or "Fit it again."
        raise InputError(f"{_cannot_be_loaded(error)} {advice}") from error


def _cannot_be_loaded(error: Exception) -> str:
    return f"the model cannot be loaded ({type(error).__name__}: {error})."
