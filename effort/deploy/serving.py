"""The MLflow side of a model. Saved models name this module as their loader: do not move it."""

import os
import warnings
from pathlib import Path
from typing import Any

import mlflow
import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

from effort.data.options import ReadOptions
from effort.data.tables.grid import Notes
from effort.data.tables.opening import errors_naming
from effort.data.tables.typed import grid_of_frame
from effort.deploy.model import OUTPUT_COLUMNS, Model, intervals_for
from effort.deploy.storage import load_data
from effort.errors import InputError


def write_mlflow_model(model: Model, data: Path, folder: Path, versions: dict[str, str]) -> None:
    """Wrap the `data` folder as an MLflow model with a signature and pinned requirements."""
    inputs: list[Any] = [
        ColSpec("double" if plan.kind == "number" else "string", plan.name)
        for plan in model._schema.features
    ]
    signature = ModelSignature(
        inputs=Schema(inputs),
        outputs=Schema([ColSpec("double", name) for name in OUTPUT_COLUMNS]),
        params=ParamSchema([ParamSpec("confidence_level", "double", model.confidence_level)]),
    )
    pins = versions | {"mlflow": mlflow.__version__}
    with warnings.catch_warnings():
        # An example would copy a row of the user's data into the model.
        warnings.filterwarnings("ignore", message=".*input example")
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=__name__,
            data_path=str(data),
            signature=signature,
            pip_requirements=[f"{name}=={version}" for name, version in pins.items()],
        )


class _ServedModel:
    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, rows: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        level = (params or {}).get("confidence_level")
        try:
            result = intervals_for(self.model, grid_of_frame(rows), ReadOptions(), level, Notes())
        except InputError as error:
            raise MlflowException.invalid_parameter_value(str(error)) from None
        result.index = rows.index
        is_finite = np.isfinite(result)
        # JSON has no infinity, so an open side of an interval is null.
        return result if is_finite.all(axis=None) else result.astype(object).where(is_finite, None)


def _load_pyfunc(data_path: str) -> _ServedModel:
    """MLflow calls this by name."""
    allow_pickle = os.environ.get("EFFORT_ALLOW_PICKLE", "").lower() in ("true", "1")
    with errors_naming("The model"):
        return _ServedModel(load_data(Path(data_path), allow_pickle=allow_pickle))
