"""Flow runs in this process: retries, and the Prefect server that is started for them."""

import httpx
import pytest
from bench.workspace import assert_closed_to_others, numbered_rows, prefect_records, wait_for
from prefect import flow, get_client
from prefect.context import FlowRunContext
from prefect.settings import get_current_settings

from effort.bench.execution.cells import fit_cells, plan_cells
from effort.bench.orchestration import access
from effort.bench.orchestration.prefect_server import server_for_one_run
from effort.bench.settings import Settings

UPGRADED_PREFECT = """
import sys
if any("temporary_server" in argument for argument in sys.orig_argv):
    sys.modules["prefect.server.api.server"] = None  # as if it had moved
"""


@pytest.mark.usefixtures("flows_in_this_process")
def test_tasks_run_side_by_side_and_a_retry_fits_only_what_is_missing(folder, prefect_api):
    both_began = "while len(open('fits.txt').readlines()) < 2: time.sleep(0.02)"
    folder.add_method("steady", in_fit=both_began)
    folder.add_method("flaky", in_fit=f"{both_began}\n        open('mended')")
    settings = Settings(
        methods=("steady", "flaky"), splits=1, workers=2, time_limit=60, cache=False
    )

    @flow(retries=1)
    def retried():
        results = fit_cells(plan_cells([numbered_rows(50)], settings), settings)
        if (results["status"] != "ok").any():
            folder.write("mended", "")
            raise RuntimeError
        return FlowRunContext.get().flow_run.name, results

    name, results = retried()
    assert sorted(method for method, _ in folder.fits()) == ["flaky", "flaky", "steady"]
    assert list(results["reused"]) == [True, False]

    def states():
        tasks = prefect_records(prefect_api, name)["task_runs"]
        return sorted(task["state_type"] for task in tasks if task["name"] == "n · flaky")

    wait_for(lambda: states() == ["COMPLETED", "FAILED"], 30)


def test_if_prefects_internals_change_it_is_started_in_the_public_way(folder, monkeypatch, caplog):
    folder.write("upgrade/sitecustomize.py", UPGRADED_PREFECT)
    monkeypatch.setenv("PYTHONPATH", str(folder.folder / "upgrade"))
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    with server_for_one_run() as connect:
        connect(lambda: None)
        address = get_current_settings().api.url.removesuffix("/api")
        assert flow(lambda: 1, name="one")() == 1
        with get_client(sync_client=True) as client:
            assert [run.state_name for run in client.read_flow_runs()] == ["Completed"]
        assert_closed_to_others(address)
    assert "quick start does not work" in caplog.text
    assert "prefect.server.api.server" in (folder.folder / ".effort/logs/prefect.log").read_text()
    with pytest.raises(httpx.ConnectError):
        httpx.get(address)


def test_the_folders_password_goes_to_its_own_running_server_alone(folder):
    with access.sole_server(lambda: 4321):
        password = access.folder_password()
        assert access.password_for("http://127.0.0.1:4321/api") == password
        assert access.password_for("http://localhost:4321/api") == password
        assert access.password_for("http://127.0.0.1:4322/api") is None
        assert access.password_for("http://prefect.example:4321/api") is None
    assert access.password_for("http://127.0.0.1:4321/api") is None

    access.PASSWORD_FILE.chmod(0o644)
    assert access.folder_password() == password != access.new_password()
    assert access.PASSWORD_FILE.stat().st_mode & 0o777 == 0o600
