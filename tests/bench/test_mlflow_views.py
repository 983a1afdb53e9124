"""What the saved views hold, for new runs and for those that release 0.2 logged."""

import base64
import json
import re
import shutil
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bench.nights import SMALL, log_the_releases_runs, night
from studies.simulated import as_run, simulated_results, with_failures

from effort.bench.analysis.compare import judge_run
from effort.bench.runs import dashboard, history, mlflow_store, outbox
from effort.bench.runs.mlflow_overview import refresh_models
from effort.bench.runs.mlflow_runs import Annotations

RELEASED = Path(__file__).parent / "format_2"


@pytest.fixture
def client(folder, empty_store):
    shutil.copytree(empty_store, "mlruns")
    return mlflow_store.connect()


def view_at(client, address):
    experiment, key = re.search(r"experiments/(\d+)/.*ShareKey=(.+)", address).groups()
    saved = json.loads(client.get_experiment(experiment).tags[f"mlflow.sharedViewState.{key}"])
    packed = base64.b64decode(saved["state"].removeprefix("deflate;"))
    return experiment, json.loads(zlib.decompress(packed))


def table_at(client, address):
    """The rows that MLflow lists at an address, by name, and the columns of tags that it shows."""
    experiment, view = view_at(client, address)
    order = [view["orderByKey"]] if "orderByKey" in view else None
    tags = [column[6:-1] for column in view["selectedColumns"] if column.startswith("tags.")]
    return {
        run.info.run_name: {tag: run.data.tags.get(tag) for tag in tags}
        for run in client.search_runs([experiment], view["searchFilter"], order_by=order)
    }


def log(results, day):
    hashes = {name: name for name in results["dataset"]}
    run = as_run(results, day, settings={"seed": 0}, data_hashes=hashes)
    with history.saving(replace(run, verdict=judge_run(run, reversed(history.list_runs())))):
        outbox.enqueue(run.id, Annotations([], {}))
    assert outbox.deliver(pytest.fail)


def test_a_leaderboard_is_ranked_with_its_failures_last_and_its_published_rows_marked(client):
    lengths = {"broken": 5, "endless": np.inf, "mapie-cqr": 4, "narrow": 1, "mine": 3}
    results = simulated_results(lengths, datasets=("one", "two"), noise=0, flow="leaderboard")
    results["coverage"] = np.where(results["method"] == "narrow", 0.5, 0.9)
    log(with_failures(results.assign(published=results["method"] == "mapie-cqr"), [0]), day=0)

    address = dashboard.latest_page(pytest.fail)
    table = table_at(client, address)
    assert list(table)[:2] == ["mine", "mapie-cqr"]
    assert table["mine"] == {
        "rank": "1",
        "ratio to best peer": "0.75",
        "result": "winner on 2",
        "coverage": "0.900",
        "change": "not compared",
        "on one": "3.000 *",
        "on two": "3.000 *",
        "mean rank": "1.0",
    }
    assert table["mapie-cqr"]["change"] == "published, not measured here"
    assert table["endless"]["on one"] == "∞"
    assert table["narrow"].items() >= {("rank", "–"), ("result", "misses coverage on 2")}
    assert table["broken"].items() >= {("rank", "–"), ("change", "one: fails")}

    experiment, _ = view_at(client, address)
    (parent,) = client.search_runs([experiment], "tags.kind = 'benchmark'")
    assert parent.data.tags["ranked first"] == "mine"
    assert not any("mapie-cqr" in key for key in parent.data.metrics)  # or it would enter trends


def test_the_runs_of_release_0_2_gain_the_ranking_and_lose_nothing(folder, client):
    experiment = mlflow_store.experiment_id(client, "real-data")
    log_the_releases_runs(client, experiment, RELEASED.name)
    for key, text in json.loads((RELEASED / "mlflow_experiment_tags.json").read_bytes()).items():
        client.set_experiment_tag(experiment, key, text)
    parent, before = folder.logged("tags.kind = 'benchmark'")[-1], folder.logged()
    client.log_artifacts(parent.info.run_id, RELEASED / "run")

    address = dashboard.latest_page(pytest.fail)
    assert address.endswith("=effort-latest")  # so the release's bookmarks open the new view
    table = table_at(client, address)
    assert [row["rank"] for row in table.values()] == ["1", "2"]
    length = parent.data.metrics["length/housing/split-cp"]
    assert table["split-cp"]["on housing"].removesuffix(" *") == f"{length:.2f}"
    assert table["split-cp"]["change"] == "length +0.0%"
    by_dataset = table_at(client, address.replace("latest", "datasets"))
    assert [row["rank"] for row in by_dataset.values()] == ["1", "2", "1", "2"]
    assert not re.search(r"\.\d{5}", str(table) + str(by_dataset))

    for old in before:
        new = client.get_run(old.info.run_id).data
        assert old.data.params == new.params
        assert old.data.tags.items() <= new.tags.items()
        assert old.data.metrics.items() <= new.metrics.items()
    client.delete_tag(parent.info.run_id, "ranked first")  # as after a kill just before the end
    assert table_at(client, dashboard.latest_page(pytest.fail)) == table
    (row,) = folder.logged("tags.kind = 'ranking' and tags.method = 'split-cp'")
    trend = client.get_metric_history(row.info.run_id, "Length on housing")
    assert [point.value for point in trend] == [length, length]


def test_a_schedules_address_opens_the_results_of_its_first_run(client):
    notices = []
    assert dashboard.latest_page(notices.append).startswith("/#/experiments")
    assert "no benchmark yet" in notices[0]
    address = dashboard.address_of("real-data", pytest.fail)
    assert table_at(client, address) == {}
    night(1, **SMALL)
    assert outbox.deliver(pytest.fail)
    assert table_at(client, address)["yacht · effort"]["rank"] == "1"


def test_models_are_listed_with_rounded_figures(client):
    experiment = mlflow_store.experiment_id(client, "models")
    run = client.create_run(experiment, tags={"kind": "model"}, run_name="price").info.run_id
    client.log_metric(run, "coverage", 8 / 9)
    client.log_metric(run, "length", 100 / 3)
    table = table_at(client, refresh_models(client, experiment, pytest.fail))
    assert table == {"price": {"coverage": "0.889", "length": "33.33", "findings": None}}


def test_the_ranking_hides_no_loss_and_gives_a_regressions_size_before_their_number(client):
    for growth in 0, 1:
        parts = [
            simulated_results({"mine": length + growth, "cqr": 4}, datasets=[name], noise=0)
            for name, length in {"one": 1, "two": 3, "three": 9}.items()
        ]
        log(pd.concat(parts, ignore_index=True).assign(coverage=0.9), day=growth)
    row = table_at(client, dashboard.latest_page(pytest.fail))["mine"]
    assert row["result"] == "winner on 1, longer on 1"  # and level with cqr on the third
    assert row["change"] == "⚠ REGRESSION on one: length +100.0%, longer; and on 2 more"
