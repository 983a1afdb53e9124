from contextlib import chdir, closing

import pytest
from bench.workspace import Workspace

from effort.bench.orchestration.prefect_server import temporary_server


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """One real Prefect server for the runs that are not about starting one."""
    with chdir(tmp_path_factory.mktemp("prefect")):
        starting = temporary_server()
        server = starting.__enter__()
        server.wait_until_ready()
    yield f"{server.address}/api"
    starting.__exit__(None, None, None)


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
