"""Write the files that make a folder an MLflow model."""

import warnings
from pathlib import Path
from typing import Any

import mlflow
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

from effort.columns.plan import ColumnPlan
from effort.deploy.model import Model, optional_text
from effort.deploy.outputs import INSIDE, UNFAMILIAR
from effort.deploy.store.bundled_code import LOADER


def write_mlflow_model(
    model: Model, data: Path, code: Path, folder: Path, pins: dict[str, str]
) -> None:
    """Make `folder` from `data` and `code`, with a signature and pinned requirements."""
    schema = model._schema
    keys = schema.time.columns if schema.time and schema.is_forecast else ()
    optional = [*optional_text(model), *schema.unused_text]
    inputs: list[Any] = [
        *(ColSpec("string", name) for name in schema.series),
        *(_column(plan, required=True) for plan in keys),
        *(
            _column(plan, required=not (schema.is_forecast or plan.name in optional))
            for plan in schema.features
        ),
    ]
    outputs: list[Any] = [ColSpec("double", name) for name in model._output.columns]
    if model._output.marks_inside:
        inputs += [ColSpec("double", name, required=False) for name in schema.targets]
        outputs.append(ColSpec("boolean", INSIDE, required=False))
    signature = ModelSignature(
        inputs=Schema(inputs),
        outputs=Schema(outputs),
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


def _column(plan: ColumnPlan, required: bool) -> ColSpec:
    return ColSpec("double" if plan.takes_numbers else "string", plan.name, required=required)
