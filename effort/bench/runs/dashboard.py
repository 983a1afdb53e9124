"""MLflow's dashboard on the store that runs are logged to."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager

from effort.bench.runs.links import (
    dashboard_address,
    is_served_already,
    local_port,
    remember_local_port,
)
from effort.bench.runs.mlflow_overview import refresh_overview
from effort.bench.runs.mlflow_store import (
    cause_of,
    connect,
    create_default_store,
    experiment_id,
    folder_lock,
    latest_benchmarks,
    shown_uri,
    tracking_uri,
)
from effort.bench.system.folders import MLRUNS
from effort.bench.system.processes import LOOPBACK, free_port
from effort.bench.system.servers import Server, running_server

_APPLICATION = "effort.bench.runs.dashboard_app:app"
_EXPERIMENTS = "/#/experiments?workflowType=machine_learning"


def mlflow_dashboard(port: int | None) -> AbstractContextManager[Server]:
    """Serve the dashboard on loopback: on this port, or else the last one or any that is free."""
    port = free_port(port, preferred=local_port())
    remember_local_port(port)
    create_default_store()
    command = ["uvicorn", _APPLICATION, "--host", LOOPBACK, "--port", str(port), "--workers", "1"]
    env = {
        # The three that `mlflow server` hands to its workers.
        "_MLFLOW_SERVER_FILE_STORE": tracking_uri(),
        "_MLFLOW_SERVER_REGISTRY_STORE": tracking_uri(),
        "_MLFLOW_SERVER_ARTIFACT_ROOT": str(MLRUNS.absolute()),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # many processes that effort never uses
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
        "MLFLOW_MODEL_CATALOG_URI": "",  # or it would fetch the prices of language models
    }
    return running_server("mlflow", command, env, port=port, health_path="/health")


def latest_page(notify: Callable[[str], None]) -> str:
    """Return the path of the latest benchmark's results, or else of the list of experiments.

    A shared server holds other teams' benchmarks too, so ``MLFLOW_EXPERIMENT_NAME`` comes first,
    and only in a store of one's own are the views of every experiment brought up to date.
    """
    try:
        client = connect()
        name, experiments = os.environ.get("MLFLOW_EXPERIMENT_NAME"), client.search_experiments()
        named = [experiment for experiment in experiments if experiment.name == name]
        ids = [experiment.experiment_id for experiment in named or experiments]
        groups = [ids] if is_served_already() else [[one] for one in ids]
        latest = [run.info for group in groups for run in latest_benchmarks(client, group, 1)]
    except Exception as error:  # MLflow lets its database's and its store's errors through
        notify(f"Cannot read MLflow at {shown_uri()}: {cause_of(error)}")
        return _EXPERIMENTS
    if not latest:
        notify("MLflow holds no benchmark yet. Start one with: effort run")
        return _EXPERIMENTS
    latest.sort(key=lambda info: info.start_time)
    with folder_lock("mlflow-writer"):
        return [refresh_overview(client, info.experiment_id, notify) for info in latest][-1]


def address_of(flow: str, notify: Callable[[str], None]) -> str:
    """The address of a flow's latest results, which holds for its runs to come too."""
    if not (address := dashboard_address()).startswith("http"):
        return address
    try:
        with folder_lock("mlflow-writer"):
            client = connect()
            return address + refresh_overview(client, experiment_id(client, flow), notify)
    except Exception as error:  # MLflow lets its database's and its store's errors through
        notify(f"Cannot read MLflow at {shown_uri()}: {cause_of(error)}")
        return address + _EXPERIMENTS
