"""Addresses in MLflow's dashboard: on a shared server, or under ``effort ui`` on this machine."""

from contextlib import suppress

from effort.bench.analysis.record import RunRecord
from effort.bench.runs.mlflow_keys import VIEW_TAG, view_of_benchmark
from effort.bench.runs.mlflow_store import benchmarks_of, connect, shown_uri, tracking_uri
from effort.bench.system.folders import STATE
from effort.bench.system.processes import LOOPBACK

USUAL_PORT = 5000
_PORT_FILE = STATE / "dashboard-port"


def is_served_already() -> bool:
    """Whether the store is a tracking server, which has its own dashboard."""
    return tracking_uri().startswith(("http://", "https://", "databricks"))


def local_port() -> int:
    """The port that ``effort ui`` last had in this folder, and tries first the next time."""
    with suppress(OSError, ValueError):
        return int(_PORT_FILE.read_text())
    return USUAL_PORT


def remember_local_port(port: int) -> None:
    STATE.mkdir(exist_ok=True)
    _PORT_FILE.write_text(str(port))


def dashboard_address() -> str:
    """The dashboard's address, without a password. A local one answers while `effort ui` runs."""
    return shown_uri().rstrip("/") if is_served_already() else f"http://{LOOPBACK}:{local_port()}"


def experiment_page(experiment: str, view: str | None = None) -> str:
    page = f"#/experiments/{experiment}/runs?workflowType=machine_learning"
    return f"{page}&viewStateShareKey={view}" if view else page


def link_to_run(run: RunRecord) -> str | None:
    """A logged run's ranking. None if MLflow lacks the run, is down, or has no address we know."""
    if not dashboard_address().startswith("http"):
        return None
    with suppress(Exception):  # MLflow lets its database's and its store's errors through
        client = connect()
        for parent in benchmarks_of(client, run.flow, 1, f"tags.benchmark = '{run.id}'"):
            experiment, view = parent.info.experiment_id, view_of_benchmark(parent.info.run_id)
            if VIEW_TAG + view in client.get_experiment(experiment).tags:
                return f"{dashboard_address()}/{experiment_page(experiment, view)}"
            return f"{dashboard_address()}/#/experiments/{experiment}/runs/{parent.info.run_id}"
    return None
