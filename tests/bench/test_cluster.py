"""A real Dask scheduler and two worker processes, in a folder of their own."""

import os
from contextlib import closing

import pandas as pd
import psutil
import pytest
from bench.workspace import Workspace, all_ended, prefect_records, results_of, wait_for

from effort.bench.runs import history
from effort.bench.system.processes import free_port
from effort.errors import InputError


@pytest.fixture
def cluster(tmp_path_factory):
    with closing(Workspace(tmp_path_factory.mktemp("cluster"))) as machine:
        port = free_port(None)
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        machine.address = f"tcp://127.0.0.1:{port}"
        machine.scheduler = machine.serve("dask", "scheduler", *local, "--port", port, port=port)
        worker = ["dask", "worker", machine.address, *local, "--nthreads", 1, "--no-nanny"]
        machine.add_worker = lambda **env: machine.serve(*worker, env=env)
        yield machine


def test_results_equal_local_ones_though_a_worker_is_killed(workspace, cluster, prefect_api):
    workers = [cluster.add_worker(), cluster.add_worker()]
    workspace.add_stalling_method("mine", after=0)
    workspace.add_method("crashes", in_fit="os._exit(7)")
    methods = ["mine", "crashes", "cqr"]
    flags = ["--datasets", "yacht", "--methods", ",".join(methods), "--splits", 3, "--out", "out"]
    run = workspace.start("run", *flags, "--dask", cluster.address)

    wait_for(lambda: [name for name, _ in workspace.fits()].count("mine") == 2)
    fitting = [psutil.Process(pid) for name, pid in workspace.fits() if name == "mine"]
    assert {process.ppid() for process in fitting} == {worker.pid for worker in workers}
    workers[0].kill()
    workspace.release()
    assert "3 of 9 fits failed" in workspace.finish(run, code=1).stderr
    wait_for(lambda: all_ended(fitting), 20)

    (stored,) = history.list_runs()
    tasks = prefect_records(prefect_api, stored.id)["task_runs"]
    assert {task["name"]: task["state_type"] for task in tasks if "·" in task["name"]} == {
        "yacht · mine": "COMPLETED",
        "yacht · crashes": "FAILED",
        "yacht · cqr": "COMPLETED",
    }

    remote = workspace.results().query("method != 'crashes'").reset_index()
    local = results_of(methods=["mine", "cqr"], splits=3, cache=False)
    measures = ["length", "coverage", "winkler"]
    pd.testing.assert_frame_equal(remote[measures], local[measures], rtol=1e-12)


def test_a_worker_with_other_versions_gives_no_result(folder, cluster):
    cluster.write("other/lightgbm-99.dist-info/METADATA", "Name: lightgbm\nVersion: 99")
    path = [str(cluster.folder / "other"), os.environ.get("PYTHONPATH")]
    cluster.add_worker(PYTHONPATH=os.pathsep.join(filter(None, path)))
    wait_for(lambda: "Registered to" in (cluster.folder / "server-1.log").read_text())
    with pytest.raises(InputError, match="has lightgbm 99"):
        results_of(methods="cqr", dask=cluster.address)


def test_a_lost_scheduler_ends_the_run_and_keeps_its_cells(workspace, cluster):
    cluster.add_worker()
    workspace.add_stalling_method("mine", after=2)
    run = workspace.start(
        "run", "--datasets", "yacht", "--methods", "mine", "--dask", cluster.address
    )
    wait_for(lambda: len(workspace.stored_cells()) == 2)
    cluster.scheduler.kill()
    assert "is gone" in workspace.finish(run, code=1).stderr
    assert len(workspace.stored_cells()) == 2
