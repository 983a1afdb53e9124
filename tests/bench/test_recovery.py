"""Nothing finished is lost: real kills, a dead tracking server, a full disk, two runs at once."""

import os
import re
import shutil
import signal
import sqlite3
from contextlib import closing, suppress

import pandas as pd
import psutil
from bench.nights import SMALL, night
from bench.workspace import all_ended, results_of, wait_for
from mlflow.entities import ViewType
from warm_start import WARM_WORKERS, run_warm

from effort.bench.runs import mlflow_store as client
from effort.bench.runs import outbox
from effort.bench.system.processes import free_port
from effort.cli.main import main

RUN = ("run", "--datasets", "yacht", "--methods", "mine", "--workers", "1", "--out", "out")


def serve_as_a_teams_mlflow(workspace, port):
    """What `mlflow server` starts, without its own copy of MLflow that only waits."""
    settings = {
        "_MLFLOW_SERVER_FILE_STORE": "sqlite:///team.db",
        "_MLFLOW_SERVER_ARTIFACT_ROOT": "mlflow-artifacts:/",
        "_MLFLOW_SERVER_ARTIFACT_DESTINATION": "team",
        "_MLFLOW_SERVER_SERVE_ARTIFACTS": "true",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_MODEL_CATALOG_URI": "",
    }
    application = "mlflow.server.fastapi_app:app"
    address = "--host", "127.0.0.1", "--port", port
    workspace.serve("uvicorn", application, *address, port=port, env=settings)


def test_after_a_kill_and_ctrl_c_the_same_command_fits_only_the_rest(
    folder, prefect_api, empty_store
):
    shutil.copytree(empty_store, "mlruns")
    folder.add_stalling_method("mine", after=3)
    for how, fits, code in [(signal.SIGKILL, 4, -signal.SIGKILL), (signal.SIGINT, 5, 130)]:
        run = folder.start(*RUN, "--splits", 6)
        wait_for(lambda fits=fits: (len(folder.fits()), len(folder.stored_cells())) == (fits, 3))
        children = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(how)
        folder.finish(run, code)
        wait_for(lambda children=children: all_ended(children), 20)

    folder.release()
    folder.effort(*RUN, "--splits", 6, env={"PREFECT_API_URL": prefect_api, **WARM_WORKERS})
    assert len(folder.fits()) == 5 + 3
    resumed, unbroken = folder.results(), results_of(methods="mine", splits=6, cache=False)
    assert list(resumed["reused"]) == [True] * 3 + [False] * 3
    measures = ["length", "normalized_length", "coverage", "winkler"]
    pd.testing.assert_frame_equal(resumed[measures], unbroken[measures], rtol=1e-12)

    (child,) = folder.logged("tags.kind = 'method'")
    timings = folder.mlflow().get_metric_history(child.info.run_id, "split/fit_seconds")
    assert sorted(timing.step for timing in timings) == [3, 4, 5]


def test_a_kill_while_logging_leaves_no_run_running_and_none_twice(workspace):
    workspace.add_method("mine")
    alphas = ",".join(str(percent / 100) for percent in range(10, 20))
    run = workspace.start(*RUN, "--splits", 1, "--alpha", alphas)

    def is_logging():
        with suppress(sqlite3.Error), closing(sqlite3.connect("mlruns/mlflow.db")) as database:
            return database.execute("SELECT count(*) FROM runs").fetchone()[0] >= 2

    wait_for(is_logging)
    run.kill()
    workspace.finish(run, -signal.SIGKILL)
    assert workspace.logged("attributes.status = 'RUNNING'")

    assert outbox.deliver(print)
    assert [run.info.status for run in workspace.logged()] == ["FINISHED"] * 11
    assert not workspace.logged("attributes.status = 'RUNNING'", run_view_type=ViewType.ALL)

    store = workspace.mlflow()  # and one left long ago by a writer whose folder is gone
    experiment = client.experiment_id(store, "real-data")
    orphan, foreign = (
        store.create_run(experiment, tags=t) for t in ({"effort_logged_at": "0"}, {})
    )
    night(1, **SMALL)
    assert outbox.deliver(print)
    assert store.get_run(orphan.info.run_id).info.status == "KILLED"
    assert store.get_run(foreign.info.run_id).info.status == "RUNNING"


def test_a_run_waits_for_a_tracking_server_that_is_down(
    workspace, empty_store, monkeypatch, capsys
):
    port = free_port(None)
    uri = f"http://127.0.0.1:{port}"
    workspace.env["MLFLOW_TRACKING_URI"] = uri.replace("//", "//user:secret@")
    workspace.add_method("mine")
    output = workspace.effort(*RUN)
    assert "Not logged to MLflow" in output.stderr
    assert "secret" not in output.stdout + output.stderr

    shutil.copy(empty_store / "mlflow.db", "team.db")
    serve_as_a_teams_mlflow(workspace, port)
    with monkeypatch.context() as environment:
        environment.setenv("MLFLOW_TRACKING_URI", workspace.env["MLFLOW_TRACKING_URI"])
        assert main(["ui"]) == 0
    results_page = rf"{uri}/#/experiments/\d+/runs\S+viewStateShareKey=effort-"
    assert re.search(results_page, capsys.readouterr().out)
    (parent,) = workspace.logged("tags.kind = 'benchmark'", uri=uri)
    assert parent.info.status == "FINISHED"
    assert len(workspace.fits()) == 10
    assert list(workspace.folder.glob("team/**/report.html"))
    assert not (workspace.folder / "mlruns").exists()

    # A machine without the earlier run's folder compares with it through the server.
    shutil.rmtree("results")
    workspace.add_method("mine", scale="1.5")
    output = workspace.effort(*RUN, "--compare", code=1)
    assert "Regression since" in output.stderr
    assert re.search(results_page, output.stdout)
    assert "secret" not in output.stdout
    latest = workspace.logged("tags.kind = 'benchmark'", uri=uri)[-1].data
    assert latest.tags["regression"] == "yes"
    assert round(latest.metrics["length_change/yacht/mine"], 6) == 0.5


def test_finished_fits_survive_a_disk_that_takes_no_more(workspace):
    workspace.add_method("mine")
    code = (  # room for the fits, but not for a report or a database
        "import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); "
        "from effort.cli.main import main; sys.exit(main(sys.argv[1:]))"
    )
    own = {"PYTHONDONTWRITEBYTECODE": "1", "PREFECT_HOME": str(workspace.folder / ".prefect")}
    output = run_warm("-c", code, *RUN, env=os.environ | workspace.env | own)
    assert output.returncode == 1
    assert "Traceback" not in output.stdout + output.stderr
    assert "The finished fits are kept" in output.stderr
    assert "±" in output.stdout
    assert not list(workspace.folder.glob("results/*"))

    workspace.effort(*RUN)
    assert len(workspace.fits()) == 10
    assert [run.info.status for run in workspace.logged()] == ["FINISHED"] * 2


def test_a_half_made_store_is_made_again_in_a_folder_named_like_a_url(folder, monkeypatch):
    folder.write("top/a%20b?c/mlruns/.creating", "")
    folder.write("top/a%20b?c/mlruns/mlflow.db", "half a database")
    monkeypatch.chdir("top/a%20b?c")
    # In a new process, since MLflow remembers a store by its relative address.
    code = f"from {client.__name__} import connect; assert connect().search_experiments()"
    assert run_warm("-c", code).returncode == 0
    assert [path.name for path in (folder.folder / "top").iterdir()] == ["a%20b?c"]
    assert (folder.folder / "top/a%20b?c/mlruns/mlflow.db").read_bytes().startswith(b"SQLite")


def test_two_runs_at_once_in_one_folder_both_finish(folder):
    folder.add_stalling_method("mine", after=0)
    runs = [folder.start(*RUN[:-1], out, env=WARM_WORKERS) for out in ("a", "b")]
    wait_for(lambda: len(folder.fits()) == 2)
    folder.release()
    for run in runs:
        assert "Not logged" not in folder.finish(run).stderr

    assert list(folder.results("a")["length"]) == list(folder.results("b")["length"])
    assert [run.info.status for run in folder.logged()] == ["FINISHED"] * 4
    assert len(folder.stored_cells()) == 10
