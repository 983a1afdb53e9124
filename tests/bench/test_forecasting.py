"""The forecasting flow: its origins, its peers, its datasets and its report."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from effort.bench.analysis.standings import against_the_best
from effort.bench.competitors.roster import SERIES_PEERS
from effort.bench.execution.rolling import Forecasts, as_forecaster, coverages, roll
from effort.bench.orchestration.flows import load_flow
from effort.bench.problems.series import SeriesProblem
from effort.bench.settings import Settings
from effort.cli.main import main
from effort.data import load_dataset, read_series
from effort.data.suites import SERIES
from effort.errors import InputError
from effort.series.rows import TIME

FLAGS = ["--time", "year", "--series", "shop", "--horizon", "2"]


def shops(periods=16, count=9):
    """Random walks in sizes from 1 to 10,000, unsorted. One starts late, and one has a gap."""
    rng = np.random.default_rng(0)
    walks = np.exp(0.05 * rng.normal(size=(count, periods)).cumsum(axis=1))
    frame = pd.DataFrame(
        {
            "shop": np.repeat([f"shop {number}" for number in range(count)], periods),
            "year": np.tile(1900 + np.arange(periods), count),
            "sales": (np.geomspace(1, 1e4, count)[:, None] * walks).ravel(),
        }
    )
    return frame.drop([0, 1, 2, periods + 5]).sample(frac=1, random_state=0)


def problem_of(frame, horizon=2):
    return SeriesProblem.of(read_series(frame, time="year", series="shop", horizon=horizon))


class Witness:
    """Answers with the latest time that it has been told of, and the number of its labels."""

    def __init__(self):
        self.times = []

    def update(self, X, y):
        self.times += list(X[TIME])

    fit_conformalize = update

    def predict_interval(self, X):
        return np.tile([max(self.times), len(self.times)], (len(X), 1))


def test_a_forecaster_has_each_label_up_to_the_origin_once_and_no_later_one():
    problem = problem_of(shops(periods=120, count=3))
    times = problem.X[TIME].to_numpy()
    newest, older = (roll(Witness(), problem, split) for split in (0, 1))
    origins, labels = newest.intervals.T
    np.testing.assert_array_equal(origins, times[newest.rows] - newest.steps)
    np.testing.assert_array_equal(labels, [(times <= origin).sum() for origin in origins])
    assert (len(set(origins)), origins.min(), origins.max()) == (20, 1989, 2017)
    assert times[older.rows].max() == 1989


def test_coverage_by_step_and_by_the_size_of_the_series():
    problem = problem_of(shops())
    rows, steps, _ = roll(Witness(), problem, 0)
    up_to_50 = coverages(Forecasts(rows, steps, np.tile([0, 50], (len(rows), 1))), problem)
    assert (up_to_50["smallest_third_coverage"], up_to_50["largest_third_coverage"]) == (1, 0)
    assert (list(up_to_50["covered_by_step"]), list(up_to_50["tested_by_step"])) == (
        [12, 12],
        [27, 27],
    )


@pytest.mark.parametrize("name", [name for name in SERIES_PEERS if "log" not in name])
def test_a_peer_gives_each_row_an_interval_in_its_own_series_scale(name):
    problem = problem_of(shops(periods=24, count=6), horizon=2)
    peer = as_forecaster(SERIES_PEERS[name].make(confidence_level=0.8, random_state=0), problem)
    first, second, *_ = problem.origins(0)
    peer.fit_conformalize(*problem.rows(first.arrived)).predict_interval(
        problem.rows(first.ahead).X
    )
    X, y = problem.rows(second.ahead)
    lower, upper = peer.update(*problem.rows(second.arrived)).predict_interval(X).T
    assert ((y / 2 < lower) & (lower < upper) & (upper < 2 * y)).all()
    assert ((lower <= y) & (y <= upper)).mean() >= 0.5


@pytest.mark.parametrize("log", ["", "-log"])
def test_the_seasonal_peer_finds_the_season_and_keeps_its_coverage(log):
    frame = shops(periods=40, count=30)
    problem = problem_of(frame.assign(sales=frame["sales"] * (1 + frame["year"] % 4)), horizon=5)
    peer = SERIES_PEERS["seasonal" + log].make(confidence_level=0.9, random_state=0)
    rows, _, intervals = roll(as_forecaster(peer, problem), problem, 0)
    lower, upper = intervals.T / problem.y[rows]
    assert ((lower <= 1) & (upper >= 1)).mean() == pytest.approx(0.9, abs=0.05)
    assert (upper - lower).mean() < 1  # the values are 1 to 4 times their level


def test_the_best_length_must_cover_and_the_best_winkler_score_need_not():
    results = pd.DataFrame(
        {
            "method": ["auto-effort", "seasonal", "last-value", "mapie-aci"],
            "length": [3.0, 2.0, 4.0, 5.0],
            "coverage": [0.9, 0.86, 0.87, 0.9],
            "winkler": [4.0, 2.0, 5.0, 6.0],
        }
    ).assign(flow="forecasting", dataset="one", alpha=0.1, outliers=0.0, split=0, status="ok")
    sizes = {"n_learn": 300, "n_calibration": 0, "n_test": 100, "fit_seconds": 1.0}
    summary = against_the_best(results.assign(split_by="rolling origins", **sizes))
    ours = summary.set_index("method").loc["auto-effort"]
    assert (ours["best"], ours["ratio"], ours["winkler_ratio"]) == ("last-value", 0.75, 2)


def test_the_suites_tables_can_be_forecast():
    datasets = [load_dataset(name) for name in SERIES]
    assert [dataset.warnings for dataset in datasets if dataset.warnings] == []
    problems = map(SeriesProblem.of, datasets)
    assert [(p.periods.max() + 1, p.X.shape[1] - 2, p.horizon) for p in problems] == [
        *((30, 0, 1), (6000, 1, 48), (187, 0, 3), (12, 0, 1)),
        *((365, 0, 7), (192, 2, 3), (17, 0, 2)),
    ]


@pytest.mark.parametrize(
    ("flow", "settings", "cause"),
    [
        ("leaderboard", {"horizon": 2}, "does not take --horizon"),
        ("leaderboard", {"methods": "seasonal"}, "does not take seasonal"),
        ("forecasting", {"methods": "chr"}, "does not take chr"),
        ("forecasting", {"outliers": 0.05}, "does not take --outliers"),
        ("forecasting", {"time": "year"}, "--time applies to a file"),
    ],
)
def test_what_belongs_to_another_flow_is_refused(flow, settings, cause):
    with pytest.raises(InputError, match=cause):
        load_flow(flow).defaults.fill(Settings(**settings))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (FLAGS[2:], "needs --time"),
        (FLAGS[:2], "name those in --series"),
        ([*FLAGS[:5], "0"], "--horizon takes a number"),
        ([*FLAGS[:5], "5"], "shorter --horizon"),
    ],
)
def test_series_that_cannot_be_forecast_are_not_added(flags, cause, folder, capsys):
    shops().to_csv("shops.csv", index=False)
    assert main(["datasets", "add", "shops.csv", *flags]) == 2
    assert cause in " ".join(capsys.readouterr().err.split())


def test_an_added_table_keeps_its_series_and_horizon(folder):
    shops().to_csv("shops.csv", index=False)
    assert main(["datasets", "add", "shops.csv", *FLAGS]) == 0
    added = load_dataset("shops")
    read = read_series("shops.csv", time="year", series="shop", horizon=2)
    assert SeriesProblem.of(added).fingerprint == SeriesProblem.of(read).fingerprint
    with pytest.raises(InputError, match="no table of series"):
        SeriesProblem.of(replace(added, series=None))


def test_the_flow(workspace):
    shops().to_csv(workspace.folder / "shops.csv", index=False)
    chosen = ["--datasets", "shops.csv", *FLAGS, "--methods", "split-cp,last-value"]
    done = workspace.effort("run", "forecasting", *chosen, "--out", "out", "--workers", "1")
    assert "split-cp has intervals" in done.stdout
    assert list(workspace.results()["n_test"]) == [9 * 3 * 2] * 2
    assert (workspace.folder / "out" / "coverage-by-step.png").exists()
    client = workspace.mlflow()
    experiment = [client.get_experiment_by_name("effort-forecasting").experiment_id]
    (parent,) = client.search_runs(experiment, "tags.kind = 'benchmark'")
    assert "Coverage at each step ahead" in parent.data.tags["mlflow.note.content"]
    assert len(client.search_runs(experiment, "metrics.largest_third_coverage > 0")) == 2
