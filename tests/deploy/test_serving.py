"""A saved model behind a real ``mlflow models serve`` on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
import requests

from effort import deploy

ROWS = [
    {"sold": "2024-02-01", "zone": "centre", "area": 80, "tax": 1200.5},
    {"sold": "13.02.2024", "zone": "None", "area": None, "tax": 900},
    {"sold": None, "zone": None, "area": 35.5, "tax": None},
]


@pytest.fixture(scope="module")
def post(saved, tmp_path_factory):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    folder = tmp_path_factory.mktemp("server")
    command = [sys.executable, "-m", "mlflow", "models", "serve", "--env-manager", "local"]
    command += ["--model-uri", str(saved[1]), "--host", "127.0.0.1", "--port", str(port)]
    # MLflow starts uvicorn by name.
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    session = requests.Session()
    session.trust_env = False

    def post_json(**body):
        return session.post(f"http://127.0.0.1:{port}/invocations", json=body, timeout=120)

    with (folder / "log").open("w") as log:
        server = psutil.Popen(
            command,
            cwd=folder,
            env=os.environ | {"PATH": path},
            stdout=log,
            stderr=subprocess.STDOUT,
        )
    try:
        deadline = time.monotonic() + 180
        while not answers(session, f"http://127.0.0.1:{port}/ping"):
            assert server.poll() is None, (folder / "log").read_text()
            assert time.monotonic() < deadline, (folder / "log").read_text()
            time.sleep(0.2)
        yield post_json
    finally:
        with suppress(psutil.NoSuchProcess):
            for process in [*server.children(recursive=True), server]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        server.wait()


def answers(session, url):
    try:
        return session.get(url, timeout=120).ok
    except requests.ConnectionError:
        return False


def predictions(response):
    assert response.ok, response.text
    return json.loads(response.text, parse_constant=pytest.fail)["predictions"]


def test_the_server_answers_as_the_library_does(post, saved):
    result = deploy.predict(saved[0], pd.DataFrame(ROWS))[["prediction", "lower", "upper"]]
    expected = [pytest.approx(row) for row in result.to_dict("records")]
    assert predictions(post(dataframe_records=ROWS)) == expected
    # Alone, a row makes whole columns null, or integer.
    assert [predictions(post(dataframe_records=[row]))[0] for row in ROWS] == expected
    columns = list(ROWS[0])[::-1]
    split = {"columns": columns, "data": [[row[name] for name in columns] for row in ROWS]}
    assert predictions(post(dataframe_split=split)) == expected


def test_the_level_is_a_parameter_and_an_infinite_bound_is_null(post):
    def first_at(level):
        return predictions(post(dataframe_records=ROWS, params={"confidence_level": level}))[0]

    assert first_at(0.5)["upper"] < first_at(0.9)["upper"]
    unbounded = first_at(0.9999)
    assert (unbounded["lower"], unbounded["upper"]) == (None, None)
    assert unbounded["prediction"] == first_at(0.9)["prediction"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [({"zone": "centre"}, "area"), (ROWS[0] | {"sold": "yesterday"}, "holds dates")],
)
def test_a_bad_request_is_told_its_cause(post, row, cause):
    response = post(dataframe_records=[row])
    assert response.status_code == 400
    assert cause in response.json()["message"]
