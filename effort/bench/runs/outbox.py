"""Runs wait here until MLflow has all of them, so a dead server or a kill only delays the log."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Run, ViewType
from mlflow.exceptions import MlflowException

from effort.bench.runs.history import read_run, run_folder
from effort.bench.runs.mlflow_overview import refresh_overview
from effort.bench.runs.mlflow_runs import Annotations, write_run
from effort.bench.runs.mlflow_store import (
    cause_of,
    connect,
    experiment_id,
    folder_lock,
    is_whole_benchmark,
    search_all,
    shown_uri,
)
from effort.bench.system.folders import STATE
from effort.errors import InputError

_OUTBOX = STATE / "outbox" / "v1"
_REFUSED = STATE / "outbox" / "refused"
_ABANDONED_AFTER_SECONDS = 3600  # a run is RUNNING only for the seconds that logging takes


def enqueue(run_id: str, annotations: Annotations) -> None:
    """Call this before the run's folder appears, so that no stored run is ever forgotten."""
    _OUTBOX.mkdir(parents=True, exist_ok=True)
    (_OUTBOX / f"{run_id}.json").write_text(json.dumps(annotations._asdict()))


def deliver(notify: Callable[[str], None]) -> bool:
    """Log every waiting run, oldest first. Return whether MLflow took the newest.

    A run that fails holds up no other.
    """
    try:
        with folder_lock("mlflow-writer"):
            entries = sorted(_OUTBOX.glob("*.json"))
            waiting = [entry for entry in entries if run_folder(entry.stem).is_dir()]
            return _deliver_all(connect(), waiting, notify) if waiting else True
    except Exception as error:  # MLflow lets its database's and its store's errors through
        notify(_not_logged(error))
        return False


def _not_logged(error: Exception) -> str:
    return (
        f"Not logged to MLflow at {shown_uri()}: {cause_of(error)}\n"
        "The results are safe, and the next `effort run` or `effort ui` here logs them."
    )


def _deliver_all(client: MlflowClient, waiting: list[Path], notify: Callable[[str], None]) -> bool:
    client.search_experiments(max_results=1)  # a store that is down raises here, once
    failed = [entry for entry in waiting if _failure(client, entry, notify)]
    last_taken = max(set(waiting) - set(failed), default=None)
    is_newest_logged = waiting[-1] not in failed
    for entry in failed:  # once more: two machines collide when both log a dataset's first run
        error = _failure(client, entry, notify)
        if error is None:
            is_newest_logged |= entry == waiting[-1]
        elif _is_about_the_run(error) or (last_taken and last_taken > entry):
            _REFUSED.mkdir(exist_ok=True)
            entry.replace(_REFUSED / entry.name)
            notify(
                f"MLflow at {shown_uri()} refuses the run {entry.stem}: {cause_of(error)}\n"
                f"Its results stay in {run_folder(entry.stem)}. To offer it again, move "
                f"{_REFUSED / entry.name} into {_OUTBOX}."
            )
        else:
            notify(_not_logged(error))
    return is_newest_logged


def _failure(client: MlflowClient, entry: Path, notify: Callable[[str], None]) -> Exception | None:
    """Log one run, and return what went wrong. Raise instead if the store has gone down."""
    try:
        _deliver(client, entry, notify)
    except Exception as error:
        client.search_experiments(max_results=1)
        return error
    return None


def _is_about_the_run(error: Exception) -> bool:
    return isinstance(error, MlflowException) and error.error_code == "INVALID_PARAMETER_VALUE"


def _deliver(client: MlflowClient, entry: Path, notify: Callable[[str], None]) -> None:
    try:
        run = read_run(run_folder(entry.stem))
        stored = json.loads(entry.read_bytes())
        annotations = Annotations(stored["verdict"], stored["sources"])
    except (InputError, ValueError, TypeError, KeyError) as error:
        notify(f"The run {entry.stem} cannot be logged: {error}")
        entry.unlink()
        return
    experiment = experiment_id(client, run.flow)
    _close_abandoned(client, experiment)
    own = f"tags.benchmark = '{run.id}'"
    attempts = search_all(client, experiment, own, ViewType.ALL)  # one deleted by hand stays so
    if not any(is_whole_benchmark(part) for part in attempts):
        _discard(client, attempts)
        try:
            write_run(client, experiment, run, annotations)
        except BaseException:
            with suppress(Exception):
                _discard(client, search_all(client, experiment, own))
            raise
    entry.unlink()
    refresh_overview(client, experiment, notify)


def _discard(client: MlflowClient, attempts: list[Run]) -> None:
    for run in attempts:
        if run.info.lifecycle_stage == "active":
            client.set_terminated(run.info.run_id, "KILLED")
            client.delete_run(run.info.run_id)


def _close_abandoned(client: MlflowClient, experiment: str) -> None:
    """Close what was left by a writer whose folder is gone, such as a killed container."""
    cutoff = time.time() - _ABANDONED_AFTER_SECONDS
    query = "attributes.status = 'RUNNING' and tags.effort_logged_at LIKE '%'"
    for run in search_all(client, experiment, query):
        if float(run.data.tags["effort_logged_at"]) < cutoff:
            client.set_terminated(run.info.run_id, "KILLED")
