"""A model as MLflow serves it. Saved models name this module as their loader: do not move it."""

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException

from effort.data.options import ReadOptions
from effort.data.tables.formats.typed import grid_of_frame
from effort.data.tables.notes import Notes
from effort.deploy.model import Model, answers_for, features_of, model_for, points_of, warn_about
from effort.deploy.outputs import UNFAMILIAR
from effort.deploy.store.launcher import take_off_the_path
from effort.deploy.store.model_data import CODE_FOLDER, load_data
from effort.deploy.store.paths import DATA_FOLDER
from effort.deploy.unfamiliar_rows import note_unfamiliar
from effort.errors import InputError

_SCORING_SERVER = "mlflow.pyfunc.scoring_server.app"
_TO_MARK = 'send "params": {"unfamiliar": true}'


class _ServedModel:
    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, rows: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        params, notes = params or {}, Notes()
        is_asked, side = bool(params.get(UNFAMILIAR)), params.get("side", "both")
        try:
            self.model._output.refuse({"The parameter side": side != "both"})
            model = model_for(self.model, grid := grid_of_frame(rows), notes)
            X = features_of(model, grid, ReadOptions(), notes)
            unfamiliar = note_unfamiliar(
                model, X, grid, notes, are_marked=is_asked, to_mark=_TO_MARK
            )
            points = points_of(model, grid, ReadOptions(), notes)
            warn_about(notes)
            result = answers_for(model, X, params.get("confidence_level"), side, points)
        except InputError as error:
            raise MlflowException.invalid_parameter_value(str(error)) from None
        result.index = rows.index
        is_finite = np.isfinite(result.astype(float))
        # JSON has no infinity, so an open side of an interval is null, as an unused piece is.
        if not is_finite.all(axis=None):
            result = result.astype(object).where(is_finite, None)
        return result.assign(**{UNFAMILIAR: unfamiliar}) if is_asked else result


def _load_pyfunc(data_path: str) -> _ServedModel:
    """MLflow calls this by name."""
    data = Path(data_path)
    # If effort was imported before, the model's launcher has not run to do this.
    take_off_the_path(data.parents[len(DATA_FOLDER.parts) - 1] / CODE_FOLDER)
    allow_pickle = os.environ.get("EFFORT_ALLOW_PICKLE", "").lower() in ("true", "1")
    try:
        return _ServedModel(load_data(data, "The model", allow_pickle=allow_pickle))
    except InputError as error:
        if _SCORING_SERVER in sys.modules:  # It would bury the message under a traceback.
            raise SystemExit(f"effort: {error}") from None
        raise
