"""Save a model's folder: the stored model, the code that it carries, and MLflow's files."""

import filecmp
import tempfile
import warnings
from pathlib import Path

from effort.deploy.model import Model
from effort.deploy.store import requirements, serialization
from effort.deploy.store.atomic_replace import replace_folder, undo_interrupted_replacement
from effort.deploy.store.bundled_code import copy_code
from effort.deploy.store.launcher import COPY_FOLDER
from effort.deploy.store.model_data import CODE_FOLDER, REPORT, write_data
from effort.deploy.store.paths import DATA_FOLDER, holds_a_model
from effort.errors import InputError
from effort.learning.libraries import needing_the_full_install

# What MLflow copied from the user's uv project into the models of effort 0.1.
_UV_FILES = ("uv.lock", "pyproject.toml", ".python-version")


def check_destination(folder: Path, *, overwrite: bool) -> None:
    """Refuse a place that holds anything but a model which may be replaced."""
    if folder.resolve() == Path.cwd():
        raise InputError("A model needs a folder of its own. Name one with --out.")
    undo_interrupted_replacement(folder.resolve())
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    if not holds_a_model(folder):
        raise InputError(f"{folder} exists and is not a model of effort. Choose another --out.")
    if not overwrite:
        raise InputError(f"{folder} already holds a model. To replace it, pass --overwrite.")


def save(model: Model, folder: Path, *, overwrite: bool, report: str | None = None) -> None:
    """Write the model beside `folder` and then move it in, so that a failure loses nothing."""
    with needing_the_full_install():  # A fit that saves nothing does not wait for MLflow.
        from effort.deploy.store.mlflow_files import write_mlflow_model

    check_destination(folder, overwrite=overwrite)
    storage, content, foreign_types = serialization.dump(model.estimator)
    if foreign_types:
        warnings.warn(
            f"The model is saved as a pickle, because it holds {foreign_types[0]}. "
            "Loading it takes --allow-pickle, or allow_pickle=True.",
            stacklevel=3,
        )
    held_modules = requirements.modules_held_by(model.estimator)
    versions = requirements.library_versions(held_modules)
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".effort-", dir=folder.parent) as scratch:
        data, code, finished = (
            Path(scratch, name) for name in (DATA_FOLDER.name, CODE_FOLDER.name, "model")
        )
        write_data(model, storage, content, versions, data)
        copy_code(held_modules, code)
        write_mlflow_model(model, data, code, finished, versions | requirements.server_versions())
        if report is not None:
            (finished / REPORT).write_text(report, encoding="utf-8")
        replace_folder(folder, finished, _parts_of_the_old_model(folder))


def _parts_of_the_old_model(folder: Path) -> list[Path]:
    """What goes, besides the files that the new model has too. The user's own files stay."""
    code = folder / CODE_FOLDER
    uv_copies = [
        folder / name
        for name in _UV_FILES
        if Path(name).is_file() and (folder / name).is_file() and filecmp.cmp(name, folder / name)
    ]
    return [
        folder / DATA_FOLDER,
        folder / REPORT,
        code / COPY_FOLDER,
        code / "__pycache__",
        *uv_copies,
    ]
