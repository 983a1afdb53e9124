"""Read runs back from MLflow, for a machine that does not have their folders."""

import tempfile
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Run

from effort.bench.analysis.record import RunRecord
from effort.bench.runs.history import RECORD_FILES, read_run
from effort.bench.runs.mlflow_store import benchmarks_of, cause_of, connect, shown_uri
from effort.bench.session import current_session
from effort.errors import InputError

_MOST_RUNS = 30


def logged_runs(flow: str, known: Collection[RunRecord]) -> Iterator[RunRecord]:
    """Yield MLflow's latest runs, newest first, and then the older baselines that they name."""
    seen = {run.id for run in known}
    named = {name for run in known if run.verdict for name in run.verdict.baselines}

    def fetch(client: MlflowClient, query: str) -> Iterator[RunRecord]:
        for parent in benchmarks_of(client, flow, _MOST_RUNS, query):
            if (name := parent.data.tags.get("benchmark", "")) not in seen:
                try:
                    run = download(client, parent)
                except Exception as error:  # one broken run must not hide the others
                    current_session().notify(f"MLflow's run {name} is skipped: {cause_of(error)}")
                else:
                    seen.add(name)
                    named.update(run.verdict.baselines if run.verdict else ())
                    yield run

    try:
        client = connect()
        yield from fetch(client, f"tags.flow = '{flow}'")
        for name in sorted(named - seen, reverse=True):
            yield from fetch(client, f"tags.benchmark = '{name}'")
    except Exception as error:  # MLflow lets its database's and its store's errors through
        current_session().notify(f"Cannot get the earlier runs from MLflow: {cause_of(error)}")


def download(client: MlflowClient, parent: Run) -> RunRecord:
    files = {artifact.path for artifact in client.list_artifacts(parent.info.run_id)}
    if "run.json" not in files:
        raise InputError("It is not one of effort's benchmarks, or its files are missing.")
    with tempfile.TemporaryDirectory() as folder:
        for name in files.intersection(RECORD_FILES):
            client.download_artifacts(parent.info.run_id, name, folder)
        run = read_run(Path(folder))
    if run.verdict and parent.data.tags.get("accepted") == "yes":
        return replace(run, verdict=replace(run.verdict, accepted=True))
    return run


def download_by_id(run_id: str) -> RunRecord:
    """Return the benchmark of this parent run, or of this child's parent."""
    try:
        client = connect()
        return download(client, client.get_parent_run(run_id) or client.get_run(run_id))
    except Exception as error:  # MLflow lets its database's and its store's errors through
        raise InputError(f"Cannot get {run_id} from {shown_uri()}: {cause_of(error)}") from None


def mark_accepted(run: RunRecord, *, has_folder: bool) -> None:
    try:
        client = connect()
        parents = benchmarks_of(client, run.flow, _MOST_RUNS, f"tags.benchmark = '{run.id}'")
        for parent in parents:
            client.set_tag(parent.info.run_id, "accepted", "yes")
    except Exception as error:  # MLflow lets its database's and its store's errors through
        done = "is accepted in this folder, but not" if has_folder else "cannot be accepted"
        cause = cause_of(error)
        raise InputError(f"Run {run.id} {done} in MLflow at {shown_uri()}: {cause}") from None
    if not (parents or has_folder):
        raise InputError(
            f"Run {run.id} is neither in results/ nor in MLflow, so no run would find it."
        )
