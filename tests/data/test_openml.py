"""The real OpenML client against a stand-in server."""

import json
import os
import socket
import subprocess
import threading
from pathlib import Path

import pytest
from data import openml_server as ids

from effort.cli.main import main
from effort.data import load_dataset, read_dataset
from effort.data.suites import find_suite
from effort.errors import InputError


@pytest.fixture(scope="module", autouse=True)
def server(tmp_path_factory):
    with ids.OpenMLServer() as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("EFFORT_OPENML_SERVER", f"{server.address}/api/v1/xml")
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
        patch.setenv("no_proxy", "127.0.0.1")
        patch.setenv("OPENML_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()


@pytest.fixture
def _in_this_process(monkeypatch):
    """The client without the seconds that a new process and its pauses between attempts take."""
    from effort.data import openml_client

    def run(command, env, **_):
        with monkeypatch.context() as patch:
            patch.setattr(os, "environ", env)
            patch.setattr("openml.config._root_cache_directory", Path(env["OPENML_CACHE_DIR"]))
            reply = openml_client.ask(command[-2], int(command[-1]))
        return subprocess.CompletedProcess(command, 0, json.dumps(reply))

    monkeypatch.setattr("openml._api_calls._human_delay", lambda attempt: 0)
    monkeypatch.setattr(subprocess, "run", run)


in_this_process = pytest.mark.usefixtures("_in_this_process")


def test_the_openml_source_gives_the_same_housing_as_the_snapshot(server):
    fetched = load_dataset("housing", source="openml")
    assert fetched.content_hash == load_dataset("housing").content_hash
    assert (fetched.name, fetched.licence) == ("housing", "Public")
    assert server.requests["download", ids.HOUSING] == 1
    assert server.requests["parquet", ids.HOUSING] == 0


@in_this_process
def test_a_dataset_is_read_as_described_and_cached_under_a_checksum(server):
    reference = f"openml:{ids.PLAIN}"
    dataset = read_dataset(reference)
    assert list(dataset.y) == [7, 10, 9]  # The nominal values, not their codes.
    assert list(dataset.X) == ["sex", "weight"]
    assert "'serial', 'leak', 'note'" in dataset.warnings[0]

    assert main(["datasets", "add", reference, "--name", "shells"]) == 0
    assert load_dataset("shells").content_hash == dataset.content_hash
    assert server.requests["download", ids.PLAIN] == 1

    copy = Path(f".effort/openml/{ids.PLAIN}.arff")
    copy.write_text(copy.read_text().replace("0.5", "0.9"))
    assert read_dataset(reference).content_hash == dataset.content_hash
    assert server.requests["download", ids.PLAIN] == 2

    copy.with_suffix(".json").write_text(json.dumps({"version": 2}))
    with pytest.raises(InputError, match="cache version 2"):
        read_dataset(reference)


@in_this_process
def test_without_a_default_target_one_is_asked_for():
    with pytest.raises(InputError, match=r"no default target.*--target.*'rings'"):
        read_dataset(f"openml:{ids.NO_TARGET}")
    assert list(read_dataset(f"openml:{ids.NO_TARGET}", target="leak").y) == [1, 2, 3]


@in_this_process
def test_each_failure_names_its_cause_after_bounded_retries(server):
    causes = {
        ids.UNKNOWN: "no dataset with this number",
        ids.DEACTIVATED: "deactivated",
        ids.TRUNCATED: "cut short.*--source snapshot",
        ids.CORRUPT: "checksum.*--source snapshot",
        ids.FAILING: "status code: 503.*--source snapshot",
    }
    for number, cause in causes.items():
        with pytest.raises(InputError, match=f"openml:{number}: .*{cause}"):
            read_dataset(f"openml:{number}")
    assert list(read_dataset(f"openml:{ids.FLAKY}").y) == [7, 10, 9]
    assert server.requests["data", ids.UNKNOWN] == 1
    assert server.requests["data", ids.FAILING] == server.requests["download", ids.TRUNCATED] == 3
    assert {path.stem for path in Path(".effort/openml").iterdir()} == {str(ids.FLAKY)}


def test_a_hanging_server_is_given_up_on(monkeypatch):
    monkeypatch.setenv("EFFORT_OPENML_TIMEOUT", "5")
    with pytest.raises(InputError, match=r"within 5 seconds.*EFFORT_OPENML_TIMEOUT"):
        read_dataset(f"openml:{ids.HANGING}")


@in_this_process
def test_a_refused_connection_is_explained(monkeypatch):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{not_listening.getsockname()[1]}"
        monkeypatch.setenv("EFFORT_OPENML_SERVER", address)
        with pytest.raises(InputError, match=f"could not connect to {address}"):
            read_dataset(f"openml:{ids.PLAIN}")


@in_this_process
def test_a_suite_gives_its_regression_tasks_and_is_asked_for_once(server):
    suite = find_suite(f"openml:{ids.SUITE}")
    assert suite.datasets == ("openml:531",)
    classes, other_target = suite.warnings
    assert classes.startswith("openml:61 is left out")
    assert "openml:62 is left out of the suite: its task predicts 'weight'" in other_target
    assert find_suite(f"openml:{ids.SUITE}") == suite
    assert server.requests["study", ids.SUITE] == 1


@in_this_process
@pytest.mark.parametrize(
    ("number", "cause"),
    [
        (ids.UNKNOWN_SUITE, "no suite with this number"),
        (ids.STUDY_OF_RUNS, "a study of runs"),
        (ids.SUITE_OF_CLASSES, "none of its tasks is a regression"),
    ],
)
def test_a_suite_that_cannot_be_run_is_explained(number, cause):
    with pytest.raises(InputError, match=f"The suite openml:{number}: .*{cause}"):
        find_suite(f"openml:{number}")
