"""The MLflow store: ``MLFLOW_TRACKING_URI``, or else SQLite in ``mlruns/``."""

import os
import re
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Experiment, Run, ViewType
from mlflow.exceptions import MlflowException

from effort.bench.runs.moved_folder import repair_artifact_paths
from effort.bench.system.folders import MLRUNS, STATE

_DATABASE = MLRUNS / "mlflow.db"
# MLflow's own defaults wait four minutes for a server that is down. The outbox retries instead.
_PATIENCE = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}


def is_default_store() -> bool:
    return not os.environ.get("MLFLOW_TRACKING_URI")


def tracking_uri() -> str:
    if not is_default_store():
        return os.environ["MLFLOW_TRACKING_URI"]
    path = _DATABASE.absolute().as_posix()
    # MLflow and SQLAlchemy disagree on how to escape these characters, so avoid spelling them.
    return f"sqlite:///{_DATABASE.as_posix() if set('%?#') & set(path) else path}"


def shown_uri() -> str:
    return str(_DATABASE) if is_default_store() else _without_passwords(tracking_uri())


def _without_passwords(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def folder_lock(name: str) -> FileLock:
    """A lock among the processes of this working folder."""
    STATE.mkdir(exist_ok=True)
    return FileLock(STATE / f"{name}.lock")


def create_default_store() -> None:
    """Make the SQLite store if it is the one in use, safely against a kill or a second run."""
    if not is_default_store():
        return
    unfinished = MLRUNS / ".creating"
    with folder_lock("mlflow-store"):
        if _DATABASE.exists() and not unfinished.exists():
            return
        MLRUNS.mkdir(exist_ok=True)
        unfinished.touch()
        for leftover in MLRUNS.glob(f"{_DATABASE.name}*"):  # half migrated, and without any run
            leftover.unlink()
        MlflowClient(tracking_uri())
        unfinished.unlink()


def connect() -> MlflowClient:
    for name, value in _PATIENCE.items():
        os.environ.setdefault(name, value)
    # Or a server's client prints two links for each child run, and asks the server for them.
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    create_default_store()
    client = MlflowClient(tracking_uri())
    database = Path(tracking_uri().removeprefix("sqlite:///"))
    if tracking_uri().startswith("sqlite:///") and database.is_file():
        repair_artifact_paths(database, is_default_store=is_default_store())
    return client


def experiment_name(flow: str) -> str:
    return os.environ.get("MLFLOW_EXPERIMENT_NAME") or f"effort-{flow}"


def experiment_id(client: MlflowClient, flow: str) -> str:
    """Return the flow's experiment. One that is missing, or was deleted, is started afresh."""
    name = experiment_name(flow)
    experiment = client.get_experiment_by_name(name)
    if experiment is not None and experiment.lifecycle_stage == "active":
        return experiment.experiment_id
    location = (MLRUNS / "artifacts").absolute().as_uri() if is_default_store() else None
    # The tag opens the dashboard on the table of runs, not on the view for language models.
    tags = {"mlflow.experimentKind": "custom_model_development"}
    try:
        if experiment is not None:
            _free_name(client, experiment)
        return client.create_experiment(name, location, tags)
    except MlflowException:
        theirs = client.get_experiment_by_name(name)  # another machine's first run was quicker
        if theirs is None or (experiment and theirs.experiment_id == experiment.experiment_id):
            raise
        return theirs.experiment_id


def _free_name(client: MlflowClient, deleted: Experiment) -> None:
    """A deleted experiment holds on to its name, and MLflow renames only an active one."""
    now = datetime.now(UTC)
    client.restore_experiment(deleted.experiment_id)
    try:
        client.rename_experiment(deleted.experiment_id, f"{deleted.name} until {now:%F %T} UTC")
    finally:
        client.delete_experiment(deleted.experiment_id)


def search_all(
    client: MlflowClient, experiment: str, query: str, among: int = ViewType.ACTIVE_ONLY
) -> list[Run]:
    """Return every match, where one search stops at a thousand."""
    page = client.search_runs([experiment], query, among)
    runs = list(page)
    while page.token:
        page = client.search_runs([experiment], query, among, page_token=page.token)
        runs += page
    return runs


def is_whole_benchmark(run: Run) -> bool:
    """The parent is closed last, so it stands for the whole benchmark."""
    return run.data.tags.get("kind") == "benchmark" and run.info.status in ("FINISHED", "FAILED")


def latest_benchmarks(
    client: MlflowClient, experiments: list[str], most: int, *conditions: str
) -> list[Run]:
    """Return the parents of the latest benchmarks that were logged whole, newest first."""
    whole = [f"attributes.status != '{status}'" for status in ("RUNNING", "KILLED")]
    query = " and ".join(["tags.kind = 'benchmark'", *whole, *conditions])
    return list(client.search_runs(experiments, query, max_results=most))


def benchmarks_of(client: MlflowClient, flow: str, most: int, *conditions: str) -> list[Run]:
    """The same, in the flow's experiment if it has one."""
    experiment = client.get_experiment_by_name(experiment_name(flow))
    if experiment is None or experiment.lifecycle_stage == "deleted":
        return []
    return latest_benchmarks(client, [experiment.experiment_id], most, *conditions)


def cause_of(error: Exception) -> str:
    """An error of MLflow, its database or its artifact store, as one line without a password."""
    return _without_passwords(str(error)).partition("\n")[0][:300]
