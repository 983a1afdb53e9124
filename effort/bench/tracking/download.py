"""Read runs back from MLflow, for a machine that does not have their folders."""

import tempfile
from pathlib import Path

from effort.bench.analysis.record import RunRecord
from effort.bench.history import read_run
from effort.bench.session import current_session
from effort.bench.tracking.client import connect, experiment_id, shown_uri, without_passwords
from effort.errors import InputError

_CANDIDATES = 5


def download_run(mlflow_run_id: str) -> RunRecord:
    """Return the benchmark of this parent run, or of this child's parent."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            client = connect()
            tags = client.get_run(mlflow_run_id).data.tags
            client.download_artifacts(tags.get("mlflow.parentRunId", mlflow_run_id), "", folder)
        except Exception as error:  # MLflow lets its database's and its store's errors through
            cause = without_passwords(str(error))
            raise InputError(f"Cannot get {mlflow_run_id} from {shown_uri()}: {cause}") from None
        if not (Path(folder) / "run.json").exists():
            raise InputError(f"The MLflow run {mlflow_run_id} is not one of effort's benchmarks.")
        return read_run(Path(folder))


def download_latest(flow: str) -> list[RunRecord]:
    """Return the flow's last few runs, oldest first; none, with a notice, if MLflow is down."""
    query = f"tags.kind = 'benchmark' and tags.flow = '{flow}' and attributes.status != 'RUNNING'"
    try:
        client = connect()
        found = client.search_runs([experiment_id(client, flow)], query, max_results=_CANDIDATES)
        return [download_run(run.info.run_id) for run in reversed(found)]
    except Exception as error:
        cause = without_passwords(str(error))
        current_session().notify(f"Cannot get the earlier runs from MLflow: {cause}")
        return []
