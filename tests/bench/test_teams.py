"""Sharing a store: nobody's runs, deletions or edits are lost, and no run holds up another."""

import base64
import json
import shutil
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from bench.nights import SMALL, log_the_releases_runs, night
from mlflow import MlflowClient
from mlflow.entities import ViewType

from effort.bench.runs import dashboard, history, links, mlflow_store, outbox
from effort.bench.runs.mlflow_runs import Annotations, write_run

VIEW, NOTE = "mlflow.sharedViewState.", "mlflow.note.content"
TREND = "trend/length/yacht outliers 0.05 alpha 0.1"


@pytest.fixture
def client(folder, empty_store):
    shutil.copytree(empty_store, "mlruns")
    return mlflow_store.connect()


def logged_night(day, **options):
    run = night(day, **SMALL | options)
    assert outbox.deliver(pytest.fail)
    return run


def parents(folder):
    return folder.logged("tags.kind = 'benchmark'")


def benchmarks(folder):
    return [parent.data.tags["benchmark"] for parent in parents(folder)]


def experiment(client):
    return client.get_experiment_by_name("effort-real-data")


def shown_filter(client, page):
    view = json.loads(experiment(client).tags[VIEW + page.rpartition("=")[2]])
    state = zlib.decompress(base64.b64decode(view["state"].removeprefix("deflate;")))
    return json.loads(state)["searchFilter"]


def trend(client, child, key=TREND):
    points = client.get_metric_history(child.info.run_id, key)
    return [point.value for point in sorted(points, key=lambda point: point.timestamp)]


def test_a_trend_holds_only_nights_with_the_same_outliers(folder, client):
    logged_night(1)
    logged_night(2, outliers=(0.2,))
    logged_night(3, outlier_spread=9.0, grown={("yacht", "effort"): 7})
    logged_night(4, outliers=(0.05, 0.2), grown={("yacht", "effort"): 2})

    few, many = folder.logged("tags.kind = 'method'", max_results=2)[::-1]
    assert trend(client, few) == pytest.approx([9.6, 19.2], rel=0.02)
    assert trend(client, many) == []
    assert trend(client, many, TREND.replace("0.05", "0.2")) == pytest.approx(
        [14.4, 28.8], rel=0.02
    )
    names = [parent.info.run_name for parent in parents(folder)]
    assert [name.startswith("⚠ REGRESSION") for name in names] == [False, False, False, True]
    assert "· 5% outliers" in names[0]
    assert "· 20% outliers" in names[1]


def test_views_and_descriptions_that_a_user_edited_are_kept(folder, client):
    logged_night(1)
    tags, (parent,) = experiment(client).tags, parents(folder)
    theirs = {
        VIEW + "effort-latest": json.dumps(
            json.loads(tags[VIEW + "effort-latest"]) | {"state": "{}"}
        ),
        VIEW + "effort-runs": "not even JSON",
        VIEW + "mine": "{}",
        NOTE: "Ask pricing first. " + tags[NOTE],
    }
    for key, value in theirs.items():
        client.set_experiment_tag(parent.info.experiment_id, key, value)
    client.set_tag(parent.info.run_id, NOTE, "My notes")

    logged_night(2)
    latest = logged_night(3)
    assert latest.id in shown_filter(client, dashboard.latest_page(pytest.fail))
    tags = experiment(client).tags
    assert {key: tags[key] for key in theirs} == theirs
    assert sum(key.startswith(VIEW) for key in tags) == 3 + 3 + 3  # theirs, ours, the nights'
    assert parents(folder)[0].data.tags[NOTE] == "My notes"


def test_the_releases_runs_gain_the_view_and_lose_nothing(folder, client):
    log_the_releases_runs(client, mlflow_store.experiment_id(client, "real-data"))
    before = folder.logged()
    assert benchmarks(folder)[-1] in shown_filter(client, dashboard.latest_page(pytest.fail))

    for old, new in zip(before, folder.logged(), strict=True):
        assert old.data.params == new.data.params
        assert old.data.tags.items() <= new.data.tags.items()
        assert old.data.metrics.items() <= new.data.metrics.items()
    steady, mine = folder.logged("tags.kind = 'method'", max_results=2)[::-1]
    assert steady.data.tags["change"] == "length +0.0%"
    assert mine.data.tags["change"] == "⚠ REGRESSION: length +45.5%"
    assert trend(client, mine) == pytest.approx([50.995, 74.175], abs=0.001)


def test_a_long_table_is_cut_between_rows_and_says_so(folder, client):
    logged_night(1, methods={f"{number}{'_' * 200}": 1 + number for number in range(8)})
    *_, last_row, _, pointer = parents(folder)[0].data.tags[NOTE].splitlines()
    assert last_row.endswith("|")
    assert "report.html" in pointer


def test_a_half_logged_run_is_no_benchmark(folder, client):
    whole = logged_night(1)
    half = night(2, **SMALL)
    shutil.rmtree(".effort/outbox")  # its machine is gone

    class Dying(MlflowClient):
        def log_artifacts(self, *arguments):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_run(
            Dying(client.tracking_uri), experiment(client).experiment_id, half, Annotations([], {})
        )
    (leftover,) = folder.logged("tags.kind = 'incomplete'")
    assert leftover.info.run_name.startswith("(incomplete)")
    assert benchmarks(folder) == [whole.id]
    assert links.link_to_run(half) is None
    assert whole.id in shown_filter(client, dashboard.latest_page(pytest.fail))


@pytest.mark.parametrize("fault", ["invalid", "unexplained"])
def test_a_refused_run_is_reported_once_and_holds_up_no_other(folder, client, fault):
    refused = night(1, **SMALL)
    if fault == "invalid":
        stored = history.run_folder(refused.id) / "run.json"
        stored.write_text(stored.read_text().replace('"time_limit"', '"no key has a ?"'))
    else:
        (history.run_folder(refused.id) / "dangling").symlink_to("nowhere")
    later, notices = night(2, **SMALL), []
    assert outbox.deliver(notices.append)
    (notice,) = notices
    assert f"refuses the run {refused.id}" in notice
    last = logged_night(3)
    assert benchmarks(folder) == [later.id, last.id]
    assert len(folder.logged()) == 4
    assert Path(f".effort/outbox/refused/{refused.id}.json").exists()


def test_runs_wait_while_the_artifact_store_takes_none(folder, client):
    Path("mlruns/artifacts").write_text("a file in the folder's way")
    runs, notices = [night(day, **SMALL).id for day in (1, 2)], []
    assert not outbox.deliver(notices.append)
    assert "Not logged" in notices[0]
    Path("mlruns/artifacts").unlink()
    assert outbox.deliver(pytest.fail)
    assert benchmarks(folder) == runs


def test_a_run_deleted_by_hand_stays_deleted(folder, client):
    kept, deleted = logged_night(1), logged_night(2)
    client.delete_run(parents(folder)[-1].info.run_id)
    outbox.enqueue(deleted.id, Annotations([], {}))  # as after a kill just before it was ticked off
    assert outbox.deliver(pytest.fail)
    assert benchmarks(folder) == [kept.id]
    assert kept.id in shown_filter(client, dashboard.latest_page(pytest.fail))

    old = experiment(client).experiment_id
    client.delete_experiment(old)
    fresh = logged_night(3)
    assert benchmarks(folder) == [fresh.id]
    assert client.search_runs([old]) == []
    assert len(client.search_runs([old], run_view_type=ViewType.DELETED_ONLY)) == 4


def test_two_first_runs_at_once_share_one_experiment(client):
    both_have_looked = threading.Barrier(2, timeout=60)

    class Simultaneous(MlflowClient):
        def create_experiment(self, *arguments):
            both_have_looked.wait()
            return super().create_experiment(*arguments)

    def first_run(_):
        return mlflow_store.experiment_id(Simultaneous(client.tracking_uri), "real-data")

    with ThreadPoolExecutor(2) as machines:
        assert set(machines.map(first_run, range(2))) == {experiment(client).experiment_id}


@pytest.mark.parametrize("change", [shutil.move, shutil.copytree])
def test_a_moved_or_copied_folder_keeps_its_artifacts(folder, empty_store, monkeypatch, change):
    shutil.copytree(empty_store, "old ü/mlruns")
    monkeypatch.chdir("old ü")
    logged_night(1)
    change(folder.folder / "old ü", folder.folder / "new 100%")
    monkeypatch.chdir(folder.folder / "new 100%")
    logged_night(2)
    shutil.rmtree(folder.folder / "old ü", ignore_errors=True)

    client = mlflow_store.connect()
    found = mlflow_store.latest_benchmarks(client, [experiment(client).experiment_id], 9)
    for parent, day in zip(found, (2, 1), strict=True):
        report = client.download_artifacts(parent.info.run_id, "report.html")
        assert f"day {day}" in Path(report).read_text()
