"""Write the files that make a folder an MLflow model."""

import warnings
from pathlib import Path
from typing import Any

import mlflow
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

from effort.deploy.model import OUTPUT_COLUMNS, Model
from effort.deploy.store.bundled_code import LOADER
from effort.deploy.unfamiliar_rows import UNFAMILIAR


def write_mlflow_model(
    model: Model, data: Path, code: Path, folder: Path, pins: dict[str, str]
) -> None:
    """Make `folder` from `data` and `code`, with a signature and pinned requirements."""
    inputs: list[Any] = [
        ColSpec("double" if plan.takes_numbers else "string", plan.name)
        for plan in model._schema.features
    ]
    signature = ModelSignature(
        inputs=Schema(inputs),
        outputs=Schema([ColSpec("double", name) for name in OUTPUT_COLUMNS]),
        params=ParamSchema(
            [
                ParamSpec("confidence_level", "double", model.confidence_level),
                ParamSpec("side", "string", "both"),
                ParamSpec(UNFAMILIAR, "boolean", False),
            ]
        ),
    )
    with warnings.catch_warnings():
        # An example would copy a row of the user's data into the model.
        warnings.filterwarnings("ignore", message=".*input example")
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=LOADER,
            data_path=str(data),
            code_paths=[str(path) for path in code.iterdir()],
            # Unless it is shown a folder without one, MLflow copies in the user's uv project.
            uv_project_path=data,
            signature=signature,
            pip_requirements=[f"{name}=={version}" for name, version in pins.items()],
        )
