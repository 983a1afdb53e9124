import signal
from contextlib import chdir, closing
from pathlib import Path

import pytest
from bench.receiver import receiving
from bench.workspace import Workspace
from prefect.events.worker import EventsWorker
from prefect.settings import PREFECT_API_URL, temporary_settings
from warm_start import WARM_WORKERS, start_warm_child

from effort.bench.execution import workers
from effort.bench.runs import mlflow_store
from effort.bench.system.processes import free_port
from effort.bench.system.servers import running_server


@pytest.fixture(scope="session", autouse=True)
def _interruptible():
    """A shell's background job ignores Ctrl-C, and the commands under test would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """One real Prefect server, in the place of a team's, for runs that do not start their own."""
    home, port = tmp_path_factory.mktemp("prefect"), free_port(None)
    command = ["effort.bench.orchestration.temporary_server", str(port)]
    env = {"PREFECT_HOME": str(home), "PREFECT_SERVER_UI_ENABLED": "false"}
    with running_server("prefect", command, env, port=port, log=home / "log") as server:
        server.wait_until_ready()
        yield f"http://127.0.0.1:{port}/api"


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """A folder mlruns/ with MLflow's tables and no run, to be copied."""
    with chdir(tmp_path_factory.mktemp("store")), pytest.MonkeyPatch.context() as environment:
        environment.delenv("MLFLOW_TRACKING_URI", raising=False)
        mlflow_store.create_default_store()
        return Path("mlruns").absolute()


@pytest.fixture
def receiver():
    with receiving() as webhook:
        yield webhook


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, which is also the current one."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    with closing(Workspace(tmp_path)) as workspace:
        yield workspace


@pytest.fixture
def workspace(folder, prefect_api, empty_store):
    """The same, with its commands pointed at the shared Prefect server, and warm workers."""
    folder.env |= {"PREFECT_API_URL": prefect_api, **WARM_WORKERS}
    folder.empty_store = empty_store
    return folder


@pytest.fixture
def flows_in_this_process(prefect_api, monkeypatch):
    """They too get the shared Prefect server, and warm workers."""
    monkeypatch.setattr(workers, "start_child", start_warm_child)
    with temporary_settings({PREFECT_API_URL: prefect_api}):
        yield
        # Its websocket would stay open, and draw from `random` for its pings during later tests.
        EventsWorker.drain_all()
