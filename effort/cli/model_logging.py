"""Log a saved model and its report to the MLflow store that the benchmarks use."""

import math
from pathlib import Path

from effort.bench.runs import mlflow_store
from effort.bench.runs.links import dashboard_address, is_served_already
from effort.bench.runs.mlflow_overview import refresh_models
from effort.cli.printing import say
from effort.deploy.model import Model, settings_of
from effort.deploy.store.model_data import REPORT, own_parts


def log_model(model: Model, folder: Path, source: str) -> int:
    """Return the exit code. The model is already safe in its folder, whatever happens here."""
    try:
        page = _log(model, folder, Path(source).name)
    except Exception as error:  # MLflow lets its database's and its store's errors through
        cause = mlflow_store.cause_of(error)
        say(f"effort: the model is saved, but MLflow did not take it: {cause}", error=True)
        return 1
    needs = "" if is_served_already() else " (while `effort ui` runs)"
    say(f"Logged to MLflow: {dashboard_address()}{page}{needs}")
    return 0


def _log(model: Model, folder: Path, source: str) -> str:
    client, measured = mlflow_store.connect(), model.evaluation
    experiment = mlflow_store.experiment_id(client, "models")
    name = f"{model.target} by {model.method}"
    run = client.create_run(experiment, tags={"kind": "model"}, run_name=name).info.run_id
    status = "FAILED"
    try:
        for key, value in ({"data": source} | settings_of(model)).items():
            client.log_param(run, key, value)
        if measured is not None:
            for key in ("coverage", "length", "rows"):
                if math.isfinite(figure := getattr(measured, key)):
                    client.log_metric(run, key, figure)
            client.set_tag(run, "findings", len(measured.findings))
            client.log_artifact(run, str(folder / REPORT))
        for part in own_parts(folder):
            within = Path("model", part.parent.relative_to(folder))
            client.log_artifact(run, str(part), within.as_posix())
        status = "FINISHED"
    finally:
        client.set_terminated(run, status)
    return refresh_models(client, experiment, lambda text: say(text, error=True))
