import signal
from contextlib import ExitStack, chdir, closing

import pytest
from bench.workspace import Workspace

from effort.bench.orchestration.prefect_server import temporary_server


@pytest.fixture(scope="session", autouse=True)
def _interruptible():
    """A shell's background job ignores Ctrl-C, and the commands under test would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """One real Prefect server for the runs that are not about starting one."""
    with ExitStack() as exits:
        with chdir(tmp_path_factory.mktemp("prefect")):
            server = exits.enter_context(temporary_server())
            server.wait_until_ready()
        yield f"{server.address}/api"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, which is also the current one."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    with closing(Workspace(tmp_path)) as workspace:
        yield workspace


@pytest.fixture
def workspace(folder, prefect_api):
    """The same, with its commands pointed at the shared Prefect server."""
    folder.env["PREFECT_API_URL"] = prefect_api
    return folder
