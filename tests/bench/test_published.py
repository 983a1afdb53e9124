"""The published results: their file, the script that makes it, and `--with-published`."""

import runpy
from dataclasses import replace
from datetime import datetime
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from effort.bench.analysis.record import RunRecord
from effort.bench.competitors.roster import PEERS
from effort.bench.execution.cells import plan_cells, results_frame
from effort.bench.execution.evaluation import evaluate
from effort.bench.orchestration.flows import load_flow
from effort.bench.problems.splits import Shares
from effort.bench.published import Published
from effort.bench.settings import parse_settings
from effort.bench.steps import inject, split
from effort.data import load_dataset
from effort.errors import InputError
from effort.user_methods.lookup import Method

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "publish_leaderboard.py"
PUBLISHED = Published.read()
PEER = "catboost-cqr-all-rows"


@pytest.fixture(autouse=True)
def _mine(folder):
    folder.add_method("mine")


def filled(flow="leaderboard", **values):
    settings = parse_settings({"with_published": True, "methods": "methods/mine.py"} | values)
    return load_flow(flow).defaults.fill(settings)


def cells_of(dataset, method, **values):
    settings = filled(datasets=dataset, **values).model_copy(update={"methods": [method]})
    contaminated = inject.fn([load_dataset(dataset)], settings)
    return plan_cells(split.fn(contaminated, preset="library", settings=settings), settings)


@pytest.mark.parametrize(
    ("given", "datasets", "splits", "outliers"),
    [
        ({}, 10, 3, (0, 0.05)),
        ({"suite": "everyday"}, 12, 5, (0,)),
        ({"suite": "text"}, 5, 2, (0,)),
        ({"datasets": ["salaries", "yacht"]}, 2, 3, (0,)),
        ({"datasets": "yacht", "splits": 2, "outliers": 0.05, "max_rows": 2500}, 1, 2, (0.05,)),
    ],
)
def test_what_is_left_out_is_as_published(given, datasets, splits, outliers):
    settings = filled(**given)
    assert (len(settings.datasets), settings.splits) == (datasets, splits)
    assert (settings.outliers, settings.max_rows) == (outliers, 2500)
    assert settings.methods == ("methods/mine.py",)
    assert load_flow("leaderboard").defaults.fill(settings) == settings  # as the flow does again


def test_the_methods_of_a_config_need_no_naming():
    custom = {"ridge": {"method": "split-cp", "base": "sklearn.linear_model.Ridge"}}
    assert filled(datasets="salaries", methods=(), custom=custom).methods == ("ridge",)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"seed": 1}, "have --seed 0, and this run has --seed 1"),
        ({"alphas": [0.1, 0.2]}, "have --alpha 0.1, and this run has --alpha 0.1,0.2"),
        ({"splits": 6}, "have --splits 5, and this run has --splits 6"),
        ({"outliers": 0.05}, "have --outliers 0, and this run has --outliers 0.05"),
        ({"outlier_mode": "add"}, "has --outlier-mode add"),
        ({"outlier_spread": 2}, "has --outlier-spread 2"),
        ({"max_rows": 100}, "have --max-rows 2500"),
        ({"shares": (0.4, 0.4)}, "have --shares 0.56,0.24"),
        ({"trim": False}, "have --trim, and this run has --no-trim"),
        ({"unit": "League"}, "have no --unit"),
        ({"time": "Years"}, "have no --time"),
        ({"datasets": ["salaries", "openml:1"]}, "No results are published for openml-1"),
        ({"methods": ()}, "needs a method of yours"),
        ({"methods": ["mine", PEER]}, f"published for {PEER} already"),
        ({"methods": f"elsewhere/{PEER}.py"}, f"published for {PEER} already"),
        ({"flow": "real-data"}, "only for the leaderboard, not for real-data"),
    ],
)
def test_other_settings_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        filled(**{"datasets": "salaries"} | given)


def test_other_data_or_rows_are_refused():
    (cell,) = cells_of("salaries", "mine", splits=1)
    for change, cause in [
        ({"content_hash": "other"}, "The data of salaries is not that of the published"),
        ({"shares": Shares(0.55, 0.25)}, "Split 0 of salaries has other rows"),
        ({"y": cell.problem.y + 1}, "other rows"),
        ({"X": cell.problem.X.iloc[:, 1:]}, "other rows"),
        ({"outliers": 0.3}, "other rows"),
    ]:
        with pytest.raises(InputError, match=cause):
            PUBLISHED.on_splits_of([replace(cell, problem=replace(cell.problem, **change))])


@pytest.mark.parametrize(("dataset", "outliers"), [("salaries", 0), ("yacht", 0.05)])
def test_this_code_gives_the_published_numbers(dataset, outliers):
    """Those of the quickest of our methods, and of the quickest peer."""
    (cell,) = cells_of(dataset, "mine", outliers=outliers, splits=1)
    published = PUBLISHED.on_splits_of([cell]).set_index("method")
    for method in published.groupby(published.index.isin(PEERS))["fit_seconds"].idxmin():
        measured = evaluate(replace(cell, method=Method(method)))
        del measured["fit_seconds"]
        assert measured == pytest.approx(published.loc[method, list(measured)].to_dict(), rel=1e-6)


def test_a_method_that_is_published_on_only_some_of_the_datasets_is_left_out():
    everyday, text = (cells_of(name, "mine", splits=1) for name in ("salaries", "artworks"))
    assert "lw-cp" in set(PUBLISHED.on_splits_of(everyday)["method"])
    fits = PUBLISHED.on_splits_of([*everyday, *text])["method"].value_counts()
    assert set(fits) == {2}
    assert set(PEERS) < set(fits.index)


def test_a_file_of_another_version_or_a_damaged_one_is_refused():
    results = PUBLISHED.results[:1]
    results.attrs = {"version": 2}
    results.to_parquet("file")
    with pytest.raises(InputError, match="has version 2"):
        Published.read(Path("file"))
    Path("file").write_text("cut")
    with pytest.raises(InputError, match="Cannot read file"):
        Published.read(Path("file"))


@cache
def fits_of(method):
    case = {"flow": "leaderboard", "dataset": "salaries", "method": method, "outliers": 0.0}
    return results_frame(
        [
            case | {"alpha": cell.alpha, "split": cell.split} | evaluate(cell)
            for cell in cells_of("salaries", method, splits=2)
        ]
    )


def run_of(method, *, splits=2, stretch=1, status="ok", **changes):
    results = fits_of(method)[:splits].assign(status=status)
    results["length"] *= stretch
    hashes = {"salaries": PUBLISHED.data_hashes["salaries"]}
    run = RunRecord(method, "leaderboard", datetime.now(), results, PUBLISHED.settings, hashes)
    return replace(run, **changes)


def test_the_script_merges_runs_and_finds_their_rows_again():
    runs = [run_of("cqr", stretch=2), run_of("cqr"), run_of("mapie-split")]
    runpy.run_path(SCRIPT)["merge"](runs).write(Path("file"))
    again = Published.read(Path("file"))
    assert list(again.results["length"]) == [*runs[1].results["length"], *runs[2].results["length"]]
    assert again.settings == PUBLISHED.settings
    assert len(again.on_splits_of(cells_of("salaries", "mine", splits=2))) == 4


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"splits": 1}, "No run has mapie-split on split 1 of salaries"),
        ({"status": "failed"}, "some of its fits failed"),
        ({"flow": "real-data"}, "it is a real-data run"),
        ({"settings": PUBLISHED.settings | {"seed": 1}}, "its seed is 1"),
        ({"settings": PUBLISHED.settings | {"with_published": True}}, "holds published results"),
        ({"data_hashes": {"salaries": "other"}}, "its data of salaries differs"),
    ],
)
def test_the_script_refuses_runs_that_do_not_fit_together(changes, cause):
    with pytest.raises(InputError, match=cause):
        runpy.run_path(SCRIPT)["merge"]([run_of("cqr"), run_of("mapie-split", **changes)])


def test_the_script_refuses_results_that_this_code_does_not_give():
    with pytest.raises(InputError, match="mapie-split now has the length"):
        runpy.run_path(SCRIPT)["merge"]([run_of("mapie-split", stretch=1.01)])


def test_only_the_users_method_is_fitted_and_it_is_ranked_among_the_rest(workspace):
    chosen = ["--datasets", "salaries", "--splits", "2", "--workers", "1", "--out", "out"]
    done = workspace.effort("run", "leaderboard", "--methods", "mine", "--with-published", *chosen)
    assert [name for name, _ in workspace.fits()] == ["mine", "mine"]
    assert len(workspace.stored_cells()) == 2
    assert "not measured on this machine" in done.stderr
    assert f"{PEER} †" in done.stdout

    results = pd.read_parquet(workspace.folder / "out" / "results.parquet")
    assert results["published"].equals(results["method"] != "mine")
    expected = PUBLISHED.results.query("dataset == 'salaries' and split < 2")
    assert sorted(results["length"][results["published"]]) == sorted(expected["length"])
    assert results["normalized_length"].equals(results["length"] / results["length"].max())
    assert "with_published = true" in (workspace.folder / "out" / "config.toml").read_text()
    assert "Not logged" not in done.stderr
