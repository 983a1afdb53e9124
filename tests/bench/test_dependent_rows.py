"""`effort run --unit` and `--time`: splits that do not flatter the methods."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from bench.workspace import numbered_rows
from prefect import flow

from effort.bench.defaults import Defaults
from effort.bench.execution.cache import cell_keys
from effort.bench.execution.cells import fit_cells, plan_cells
from effort.bench.execution.evaluation import Cell
from effort.bench.problems.dependent_datasets import read_dependent_dataset, with_dependence
from effort.bench.problems.splits import check_splits, split_rows
from effort.bench.settings import Settings, config_text, read_config
from effort.bench.steps import fetch, fit, inject, split
from effort.cli.benchmark_flags import benchmark_settings
from effort.cli.main import build_parser
from effort.data import Dataset, read_dataset
from effort.data.options import ReadOptions
from effort.data.tables.schema import Roles
from effort.errors import InputError
from effort.splitting import Dependence
from effort.user_methods.lookup import Method


def generators(count):
    return [np.random.default_rng(seed) for seed in range(count)]


def splits_of(dependence, count=10):
    return [split_rows(dependence, n, rng) for n, rng in enumerate(generators(count))]


def visits(patients=60, each=8):
    """Each patient has a level that the age gives away, once the patient has been seen."""
    rng = np.random.default_rng(0)
    patient = np.repeat(np.arange(patients), each)
    age, level = rng.uniform(20, 90, patients), rng.normal(size=patients)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.permutation(len(patient)), "D")
    score = level[patient] + 0.05 * rng.normal(size=len(patient))
    names = [f"p{number}" for number in patient]
    return pd.DataFrame({"patient": names, "day": days, "age": age[patient], "score": score})


def test_a_unit_is_in_one_part_only():
    units = np.repeat(np.arange(50), np.arange(50) % 7 + 1)
    splits = splits_of(Dependence(len(units), units))
    for parts in splits:
        assert [len(set(units[part])) for part in parts] == [20, 20, 10]
        assert sorted(np.concatenate(parts)) == list(range(len(units)))
    assert len({test.tobytes() for *_, test in splits}) == 10


@pytest.mark.parametrize("units", [None, np.arange(3000) % 97])
def test_each_window_learns_on_older_rows_and_tests_on_newer_ones(units):
    time = np.random.default_rng(0).integers(300, size=3000).astype(float)
    splits = splits_of(Dependence(3000, units, time))
    for learn, calibration, test in splits:
        assert time[learn].max() < time[calibration].min()
        assert time[calibration].max() < time[test].min()
        if units is not None:
            own = [set(units[part]) for part in (learn, calibration, test)]
            assert len(set.union(*own)) == sum(map(len, own))
    assert len({time[test].max() for *_, test in splits}) == 10
    assert time[splits[0][2]].max() == time.max()
    assert time[splits[1][0]].min() == time.min()


@pytest.mark.parametrize(
    ("of", "enough", "message"),
    [
        (lambda n: Dependence(5 * n, np.arange(5 * n) % n), 23, "22 units.*takes 23 units"),
        (lambda n: Dependence(n, None, np.arange(float(n))), 39, "38 rows.*takes 39 rows"),
    ],
)
def test_the_count_that_is_asked_for_is_one_that_works(of, enough, message):
    with pytest.raises(InputError, match=message):
        check_splits("t", of(enough - 1), generators(3), 0.1)
    check_splits("t", of(enough), generators(3), 0.1)
    assert all(of(enough).take(parts[1]).count >= 9 for parts in splits_of(of(enough)))


def test_windows_that_would_repeat_are_refused():
    years = Dependence(1000, None, np.repeat(np.arange(10.0), 100))
    with pytest.raises(InputError, match=r"too few distinct times.*--splits \d") as refusal:
        check_splits("t", years, generators(10), 0.1)
    check_splits("t", years, generators(int(str(refusal.value)[-2])), 0.1)


def test_a_file_and_a_task_give_the_same_units_and_times(folder):
    visits().to_csv("visits.csv", index=False)
    roles = Roles(unit="Patient", time="day")
    from_file = read_dependent_dataset("visits.csv", ReadOptions(), roles)
    from_task = with_dependence(read_dataset("visits.csv", categorical="patient"), roles)
    assert "patient" not in from_file.X
    assert from_file.dependence.count == 60
    assert from_file.content_hash == from_task.content_hash

    few = from_file.sample(100)
    np.testing.assert_array_equal(few.dependence.time, few.X["day (days)"])
    with pytest.raises(InputError, match=r"--unit names no feature.*Did you mean .age"):
        with_dependence(Dataset("d", from_file.X, from_file.y), Roles(unit="agee"))


@pytest.mark.parametrize("time", [["quarter"], ["year", "q"]])
def test_a_file_and_a_task_read_periods_alike(folder, time):
    at = pd.period_range("1995Q1", periods=40, freq="Q").repeat(3)
    columns = {"quarter": at.strftime("Q%q %Y"), "year": at.year, "q": at.quarter}
    pd.DataFrame(columns | {"y": np.sin(np.arange(120))}).to_csv("t.csv", index=False)
    flags = build_parser().parse_args(["run", *(f"--time={name}" for name in time)])
    folder.write("again.toml", config_text(benchmark_settings(flags)))
    roles = Roles(time=read_config(folder.folder / "again.toml")["time"])
    for dataset in (
        read_dependent_dataset("t.csv", ReadOptions(), roles),
        with_dependence(read_dataset("t.csv"), roles),
    ):
        assert (pd.to_datetime(dataset.dependence.time, unit="D") == at.start_time).all()


def test_the_flags_reach_the_config_and_the_cells_key(folder):
    settings = benchmark_settings(build_parser().parse_args(["run", "--time=a", "--unit=b"]))
    folder.write("again.toml", config_text(settings))
    assert {"time": "a", "unit": "b"}.items() <= read_config(folder.folder / "again.toml").items()
    with pytest.raises(InputError, match="no --time or --unit"):
        Defaults(flow="drawn", datasets=("a",), drawn=True).fill(settings)
    with pytest.raises(InputError, match="does not know its rows' time"):
        fit.fn([numbered_rows(50)], Settings(methods=("cqr",), splits=1, time="a"))

    rows = np.arange(50)
    kinds = [None, *(Dependence(50, *a) for a in [(rows,), (rows // 2,), (None, rows * 1.0)])]
    problems = [replace(numbered_rows(50), dependence=kind) for kind in kinds]
    assert len(set(cell_keys([Cell(p, Method("cqr"), 0, 0.1, 0) for p in problems]))) == 4


@pytest.mark.usefixtures("flows_in_this_process")
def test_new_patients_need_longer_intervals_than_a_random_split_shows(folder):
    visits().to_csv("visits.csv", index=False)
    folder.add_method(
        "told", in_fit="assert len(set(units)) == 24 and 'patient' not in X; X = X[[]]"
    )
    source = (folder.folder / "methods/told.py").read_text()
    source = source.replace("def fit(self, X, y)", "def fit(self, X, y, units)")
    source = source.replace("X @ self.weights[:-1]", "np.zeros(len(X))")
    folder.write("methods/told.py", source + "RAW_FEATURES = True\n")
    folder.add_method("plain")
    methods = ("split-cp", "crepes-forest", "plain")

    @flow
    def problems_of(settings):
        return split(inject(fetch(settings), settings), preset="library")

    def lengths(**more):
        settings = Settings(datasets=("visits.csv",), outliers=(0.0,), splits=3, workers=1, **more)
        results = fit_cells(plan_cells(problems_of(settings), settings), settings)
        assert set(results["error"]) == {""}
        assert results.groupby("split")["n_test"].nunique().max() == 1
        return results.groupby("method")["length"].mean()

    honest = lengths(methods=(*methods, "told"), unit="patient")
    flattering = lengths(methods=("crepes-forest",))
    assert honest["crepes-forest"] > 1.5 * flattering["crepes-forest"]

    lengths(methods=methods, time="day")  # every test row is later than all that were learned
    assert "Unfamiliar" not in (folder.folder / ".effort/logs/workers.log").read_text()
