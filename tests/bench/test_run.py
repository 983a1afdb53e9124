"""`effort run` as users see it: the terminal, the files, Prefect and MLflow."""

import json
import re
import signal
from contextlib import closing
from http.client import HTTPConnection

import numpy as np
import pandas as pd
import psutil
import pytest
from bench.receiver import files_holding
from bench.workspace import Workspace, all_ended, outcomes, prefect_records, wait_for

from effort.bench.runs import history
from effort.bench.runs.lookup import load_run
from effort.bench.runs.mlflow_runs import key_part
from effort.bench.system.processes import free_port
from effort.errors import InputError


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """The default benchmark, but for two splits, in an empty folder with no server running."""
    with closing(Workspace(tmp_path_factory.mktemp("first run ü"))) as workspace:
        workspace.home = tmp_path_factory.mktemp("home")
        unset = ("PREFECT_HOME", "MPLCONFIGDIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME")
        workspace.env = {"HOME": str(workspace.home), **dict.fromkeys(unset)}
        workspace.output = workspace.effort("run", "--splits", "2", "--out", "out")
        yield workspace


def test_the_terminal_shows_progress_the_table_and_no_noise(first_run):
    stdout, stderr = first_run.output.stdout, first_run.output.stderr
    first, *progress, last = stderr.splitlines()
    assert first == "Starting the flow real-data."
    assert all(line.startswith("Fitting") for line in progress)
    assert last == "24 fits: 24 new, 0 reused."
    rows = [line for line in stdout.splitlines() if re.match("(abalone|housing|concrete)  ", line)]
    assert len(rows) == 12
    assert all("±" in row for row in rows)
    assert len({row.split()[0] for row in rows if "winner" in row or "leads" in row}) == 3
    assert "out/results.csv" in stdout
    assert stdout.rstrip().endswith("effort ui")


def test_nothing_is_written_to_the_home_folder(first_run):
    assert list(first_run.home.iterdir()) == []


def test_results_have_a_row_for_each_cell(first_run):
    results = first_run.results()
    assert len(results.drop_duplicates(["dataset", "method", "split"])) == len(results) == 24
    assert set(results["method"]) == {"effort", "ad-effort", "lw-cp", "cqr"}
    assert results["coverage"].mean() == pytest.approx(0.9, abs=0.03)
    assert (results.groupby("dataset")["normalized_length"].max() == 1).all()
    assert (results["fit_seconds"] > 0).all()


def test_mlflow_has_a_parent_and_a_child_for_each_dataset_and_method(first_run):
    client, results = first_run.mlflow(), first_run.results()
    (parent,) = first_run.logged("tags.kind = 'benchmark'")
    children = first_run.logged(f"tags.mlflow.parentRunId = '{parent.info.run_id}'")
    children = [child for child in children if child.data.tags["kind"] != "ranking"]
    assert len(children) == 12
    assert {run.info.status for run in [parent, *children]} == {"FINISHED"}

    assert {"seed", "version/numpy", "version/code", "data/concrete"} <= set(parent.data.params)
    assert len(parent.inputs.dataset_inputs) == 3
    files = {artifact.path for artifact in client.list_artifacts(parent.info.run_id)}
    assert {"results.csv", "config.toml", "report.html", "length.png", "coverage.png"} <= files
    means = results.groupby(["dataset", "method"])["length"].mean()
    assert means["concrete"].idxmin() in parent.data.tags["winner/concrete"].split(", ")
    assert parent.data.metrics["length/concrete/cqr"] == pytest.approx(means["concrete", "cqr"])

    for child in children:
        dataset, method = child.data.tags["dataset"], child.data.tags["method"]
        cells = results[(results["dataset"] == dataset) & (results["method"] == method)]
        assert child.inputs.dataset_inputs[0].dataset.name == dataset
        for name in ("length", "normalized_length", "coverage"):
            assert child.data.metrics[name] == pytest.approx(cells[name].mean())
            steps = client.get_metric_history(child.info.run_id, f"split/{name}")
            assert {step.step: step.value for step in steps} == pytest.approx(
                dict(zip(cells["split"], cells[name], strict=True))
            )


def test_a_run_loads_by_id_folder_or_mlflow_id(first_run, monkeypatch):
    monkeypatch.chdir(first_run.folder)
    (run,) = history.list_runs()
    child = first_run.logged("tags.kind = 'method'")[0].info.run_id
    for reference in (run.id[:10], "out", child):
        pd.testing.assert_frame_equal(load_run(reference).results, run.results)
    with pytest.raises(InputError, match=f"no run 'last'.*{run.id}"):
        load_run("last")


def test_a_run_from_a_newer_release_is_refused(folder):
    folder.write("newer/run.json", json.dumps({"version": 2}))
    with pytest.raises(InputError, match="has version 2"):
        load_run("newer")


def test_the_dashboard_serves_the_runs_on_loopback_and_stops(first_run):
    port = free_port(None)
    ui = first_run.start("ui", "--port", port)
    assert f"http://127.0.0.1:{port}/#/experiments/" in ui.stdout.readline()
    assert len(first_run.logged(uri=f"http://127.0.0.1:{port}")) == 1 + 12 + 4
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        run_id = first_run.logged("tags.kind = 'benchmark'")[0].info.run_id
        connection.request("GET", f"/get-artifact?path=report.html&run_uuid={run_id}")
        assert b"<html" in connection.getresponse().read()
    servers = psutil.Process(ui.pid).children(recursive=True)
    sockets = [connection for server in servers for connection in server.net_connections()]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}

    ui.send_signal(signal.SIGINT)
    first_run.finish(ui)
    wait_for(lambda: all_ended(servers), 20)


def test_awkward_names_stay_text_and_the_logged_config_repeats_the_run(workspace):
    name = "=1+1 <b>[red]@'a\"$x$"
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"price": rng.normal(size=80), "size": rng.normal(size=80)})
    table.to_csv(f"{name}.csv", index=False)
    workspace.add_method("a+b")
    flags = ["--datasets", f"{name}.csv", "--target", "price", "--methods", "a+b", "--splits", "2"]
    output = workspace.effort("run", *flags, "--alpha", "0.1,0.2", "--seed", "5", "--out", "out")

    assert name in output.stdout
    assert set(workspace.results()["dataset"]) == {f"'{name}"}
    children = workspace.logged("tags.kind = 'method'")
    assert {child.info.run_name for child in children} == {
        f"{name} · a+b · alpha {alpha}" for alpha in (0.1, 0.2)
    }

    workspace.effort("run", "--config", "out/config.toml", "--no-cache", "--out", "again")
    assert len(workspace.fits()) == 8
    pd.testing.assert_frame_equal(
        outcomes(workspace.results("again")), outcomes(workspace.results())
    )


def test_names_that_differ_get_keys_that_differ():
    names = ["a+b", "a@b", "a_b", "a/b", "..", "x" * 300, "x" * 301]
    assert len({key_part(name) for name in names}) == len(names)
    assert key_part("red-wine") == "red-wine"


def test_failures_and_infinite_lengths_show_everywhere(workspace, prefect_api, receiver):
    workspace.add_method("endless", scale="np.inf")
    workspace.add_method("broken", in_fit="raise RuntimeError('no luck')")
    flags = ["--datasets", "yacht", "--methods", "endless,broken", "--splits", "2", "--out", "out"]
    output = workspace.effort("run", *flags, "--notify", receiver.url, code=1)

    assert "no luck" in output.stdout
    assert "2 of 4 fits failed" in output.stderr
    assert "no luck" in (workspace.folder / "out/report.html").read_text()
    (broken,) = workspace.logged("tags.method = 'broken'")
    assert broken.info.status == "FAILED"
    assert "no luck" in broken.data.tags["error"]
    (endless,) = workspace.logged("tags.method = 'endless'")
    assert (endless.info.status, endless.data.tags["infinite_length"]) == ("FINISHED", "yes")
    assert "length" not in endless.data.metrics

    (run,) = history.list_runs()
    expected = {"yacht · broken": "FAILED", "yacht · endless": "COMPLETED", "log": "COMPLETED"}

    def states():  # the server records tasks a moment after they end
        tasks = prefect_records(prefect_api, run.id)["task_runs"]
        return {task["name"].partition("-")[0]: task["state_type"] for task in tasks}

    wait_for(lambda: expected.items() <= states().items(), 30)
    assert list(states().values()).count("FAILED") == 1
    shown = prefect_records(prefect_api, run.id)
    assert shown["run"]["state_type"] == "FAILED"
    assert {task["state_name"] for task in shown["task_runs"]} == {"Completed", "Failed"}
    (red,) = (task for task in shown["task_runs"] if task["state_type"] == "FAILED")
    assert "2 of 2 fits failed: RuntimeError: no luck (broken.py" in red["state"]["message"]
    assert any("no luck" in e["message"] for e in shown["logs"] if e["task_run_id"] == red["id"])
    assert "4 of 4 fits done, 0 reused." in [entry["message"] for entry in shown["logs"]]
    artifacts = {artifact["key"]: artifact["data"] for artifact in shown["artifacts"]}
    (parent,) = workspace.logged("tags.kind = 'benchmark'")
    assert "endless" in artifacts["real-data-results"]
    assert "2 of 4 fits failed" in artifacts["real-data-verdict"]
    assert parent.info.run_id in artifacts["real-data-mlflow"]

    (alert,) = receiver.alerts
    assert all(text in alert for text in ("broken on yacht", "no luck", run.id, parent.info.run_id))
    assert receiver.secret not in output.stdout + output.stderr + alert + str(shown)
    assert files_holding(receiver.secret, workspace.folder) == []


def test_a_broken_dataset_and_a_refused_alert_do_not_stop_the_rest(workspace, receiver):
    workspace.add_method("plain")
    workspace.write("tasks/mine.py", "\nraise KeyError('oops')")
    workspace.env["EFFORT_NOTIFY"], receiver.status = receiver.url, 403
    flags = ["--datasets", "mine,yacht", "--methods", "plain", "--splits", "2", "--out", "out"]
    stderr = workspace.effort("run", *flags, code=2).stderr
    assert "mine.py, line 2" in stderr
    assert list(workspace.results()["dataset"]) == ["yacht", "yacht"]

    assert re.search("Left out.*: mine", receiver.alerts[0])
    assert "not delivered to the URL: its server answered with HTTP status 403" in stderr
    assert receiver.secret not in stderr
    assert files_holding(receiver.secret, workspace.folder) == []
