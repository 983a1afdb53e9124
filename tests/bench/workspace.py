"""A working folder in which tests run the real command, with small methods of a user's kind."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress

import httpx
import numpy as np
import pandas as pd
import psutil
import pytest
from mlflow import MlflowClient
from warm_start import WarmPython, start_warm_child

from effort.bench.execution import workers
from effort.bench.execution.cells import fit_cells, plan_cells
from effort.bench.problems.real_data import TableProblem
from effort.bench.settings import parse_settings
from effort.bench.steps import inject, split
from effort.data import load_dataset

METHOD = '''"""Least squares with a constant width."""
import os, signal, time
import numpy as np

class Model:
    def __init__(self, level):
        self.level = level

    def fit(self, X, y):
        with open({ledger!r}, "a") as ledger:
            print({name!r}, os.getpid(), file=ledger)
        {in_fit}
        self.weights = np.linalg.lstsq(np.c_[X, np.ones(len(X))], y)[0]

    def predict(self, X):
        return X @ self.weights[:-1] + self.weights[-1]

    def conformalize(self, X, y):
        self.width = np.quantile(abs(y - self.predict(X)), self.level, method="higher")

    def predict_interval(self, X):
        return self.predict(X)[:, None] + np.array([-1, 1]) * self.width * {scale}

def build(confidence_level, random_state):
    return Model(confidence_level)
'''


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


def all_ended(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


def assert_closed_to_others(address):
    """Check that a Prefect server which the test started wants its password and its own origin."""
    search = f"{address}/api/flow_runs/filter"
    assert httpx.post(search).status_code == 401
    assert httpx.post(search, auth=("effort", "wrong")).status_code == 401
    for origin, status in [(address, 200), ("http://127.0.0.1:1", 400)]:
        asked = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        assert httpx.options(search, headers=asked).status_code == status


def prefect_records(api, name, **options):
    """Return the flow run of this name, with its task runs, logs and artifacts."""

    def search(kind, **wanted):
        answer = httpx.post(f"{api}/{kind}/filter", json=wanted, timeout=60, **options)
        return answer.raise_for_status().json()

    (run,) = search("flow_runs", flow_runs={"name": {"like_": name}})
    own = {"flow_run_id": {"any_": [run["id"]]}}
    kinds = ("task_runs", "logs", "artifacts")
    return {"run": run, **{kind: search(kind, **{kind: own}) for kind in kinds}}


def numbered_rows(n, **fields):
    X, y = pd.DataFrame({"row": np.arange(n)}), np.arange(n, dtype=float)
    return TableProblem(name="n", preset="library", X=X, y=y, content_hash="", source="", **fields)


def results_of(*, cold=False, **values):
    """Run the protocol in the current folder with real workers, but no Prefect or MLflow.

    With `cold`, the workers import their libraries themselves, as a user's do.
    """
    defaults = {"datasets": "yacht", "splits": 2, "outliers": 0.05, "workers": 1}
    settings = parse_settings(defaults | values)
    datasets = [load_dataset(name) for name in settings.datasets]
    problems = split.fn(inject.fn(datasets, settings), preset="paper-network")
    with pytest.MonkeyPatch.context() as patch:
        if not cold:
            patch.setattr(workers, "start_child", start_warm_child)
        return fit_cells(plan_cells(problems, settings), settings)


def outcomes(results):
    """Leave out what may differ between two runs of the same cells."""
    return results.drop(columns=["fit_seconds", "reused"])


class Workspace:
    def __init__(self, folder, **env):
        self.folder = folder
        self.env = env
        self.ledger = folder / "fits.txt"
        self.started = []
        self.empty_store = None  # a copy of it spares the first run MLflow's migrations

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text, encoding="utf-8")

    def add_method(self, name, *, in_fit="pass", scale="1"):
        source = METHOD.format(ledger=str(self.ledger), name=name, in_fit=in_fit, scale=scale)
        self.write(f"methods/{name}.py", source)

    def add_stalling_method(self, name, *, after):
        """Add a method that finishes `after` fits, then waits until `release` is called."""
        waiting = (
            f"len(open({str(self.ledger)!r}).readlines()) > {after} "
            f"and not os.path.exists({str(self.folder / 'released')!r})"
        )
        self.add_method(name, in_fit=f"while {waiting}: time.sleep(0.02)")

    def release(self):
        self.write("released", "")

    def fits(self):
        """Return the method and the process of each fit that was begun here."""
        lines = self.ledger.read_text().splitlines() if self.ledger.exists() else []
        return [(name, int(pid)) for name, pid in (line.rsplit(" ", 1) for line in lines)]

    def stored_cells(self):
        return sorted(self.folder.glob(".effort/cells/*/*/*.json"))

    def start(self, *arguments, module="effort", env=None, cold=False, **options):
        """Start a module. It is warm unless it is to be `cold`, or its imports are the point."""
        inherited = {
            name: value
            for name, value in os.environ.items()
            if name not in ("MLFLOW_TRACKING_URI", "PREFECT_API_URL", "EFFORT_NOTIFY", "PWD")
        }
        own = {"PREFECT_HOME": str(self.folder / ".prefect")}
        variables = inherited | own | self.env | (env or {})  # None leaves one out
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = ["-m", module, *map(str, arguments)]
        cold = cold or {"HOME", "PYTHONPATH", "preexec_fn"} & {*self.env, *(env or ()), *options}
        store = self.folder / "mlruns"
        needs_store = "run" in arguments[:1] and not variables.get("MLFLOW_TRACKING_URI")
        if self.empty_store and needs_store and not cold and not store.exists():
            shutil.copytree(self.empty_store, store)
        process = (subprocess.Popen if cold else WarmPython)(
            [sys.executable, "-P", *command] if cold else command,
            cwd=self.folder,
            env={name: value for name, value in variables.items() if value is not None},
            encoding="utf-8",
            **streams | options,
        )
        self.started.append(process)
        return process

    def serve(self, module, *arguments, port=None, env=None):
        """Start a server that ends with the test, and wait for its port."""
        with (self.folder / f"server-{len(self.started)}.log").open("w") as log:
            process = self.start(*arguments, module=module, env=env, stdout=log, stderr=log)
        if port:
            wait_for(lambda: is_listening(port) or process.poll() is not None)
            assert process.poll() is None
        return process

    def effort(self, *arguments, code=0, **options):
        return self.finish(self.start(*arguments, **options), code)

    def finish(self, process, code=0):
        stdout, stderr = process.communicate(timeout=400)
        assert process.returncode == code, stdout + stderr
        assert "Traceback" not in stdout + stderr
        return subprocess.CompletedProcess(process.args, code, stdout, stderr)

    def results(self, out="out"):
        return pd.read_csv(self.folder / out / "results.csv")

    def mlflow(self, uri=None):
        return MlflowClient(uri or f"sqlite:///{self.folder}/mlruns/mlflow.db")

    def logged(self, query="", *, uri=None, **options):
        """Return the real-data runs in MLflow, oldest first."""
        client = self.mlflow(uri)
        experiment = client.get_experiment_by_name("effort-real-data")
        found = (
            client.search_runs([experiment.experiment_id], query, **options) if experiment else []
        )
        return found[::-1]

    def close(self):
        for process in self.started:
            if process.poll() is None:
                for member in psutil.Process(process.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
                process.kill()
            process.wait()
            for stream in filter(None, (process.stdout, process.stderr)):
                stream.close()
