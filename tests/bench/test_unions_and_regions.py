"""The unions and regions flows, and datasets with several targets."""

import numpy as np
import pandas as pd
import pytest

from effort.bench.execution.cells import plan_cells
from effort.bench.execution.evaluation import evaluate
from effort.bench.orchestration.flows import load_flow
from effort.bench.settings import Settings
from effort.bench.steps import fetch, fetch_series, inject, split
from effort.cli.main import main
from effort.data import Dataset, load_dataset, read_dataset
from effort.data.catalog import list_datasets
from effort.data.mixtures import oracle_size, two_modes
from effort.data.suites import REGIONS
from effort.errors import InputError

TARGETS = ["--target", "a", "--target", "b"]
FIXED = """
import numpy as np

class Fixed:
    def fit(self, X, y): assert np.isfinite(X).all()
    def conformalize(self, X, y): pass
    def {verb}(self, X): return np.tile({bounds}, (len(X), 1, 1))

def build(confidence_level): return Fixed()
"""


def table(rows=200):
    rng = np.random.default_rng(0)
    a, x, b = rng.normal(size=(3, rows))
    return pd.DataFrame({"a": a, "x": x, "b": b, "shop": rng.integers(40, size=rows).astype(str)})


def test_an_added_table_keeps_its_targets(folder, capsys):
    table().to_csv("pairs.csv", index=False)
    assert main(["datasets", "add", "pairs.csv", *TARGETS]) == 0
    assert "effort run regions --datasets pairs" in capsys.readouterr().out
    added = load_dataset("pairs")
    assert (added.target, list(added.X)) == (("a", "b"), ["x", "shop"])
    np.testing.assert_allclose(added.y, table()[["a", "b"]])
    assert added.content_hash == read_dataset("pairs.csv", target=["a", "b"]).content_hash
    assert {entry.name: entry.target for entry in list_datasets()}["pairs"] == "a, b"


@pytest.mark.parametrize(
    ("y", "target", "cause"),
    [
        ([[1, 2], [3, 4]], "y", "a name for each column"),
        ([[1, 2], [3, 2]], ("a", "b"), "'b' is 2 in every row"),
        ([[1, 2], [np.nan, np.nan]], ("a", "b"), "in 1 rows"),
    ],
)
def test_unusable_targets_are_refused(y, target, cause):
    with pytest.raises(InputError, match=cause):
        Dataset("d", pd.DataFrame({"x": [1, 2]}), y, target)


def test_the_suites_tables_have_their_targets():
    assert [load_dataset(name).y.shape for name in REGIONS] == [
        *((8000, 4), (507, 5), (8000, 2), (215, 3), (1000, 2), (420, 2)),
        *[(9000, 2)] * 3,
    ]


@pytest.mark.parametrize(
    ("flow", "settings", "cause"),
    [
        ("unions", {"time": "day"}, "does not take --time"),
        ("unions", {"with_published": True}, "does not take --with-published"),
        ("unions", {"methods": "multi-effort-box"}, "effort run regions does"),
        ("regions", {"horizon": 2}, "does not take --horizon"),
        ("regions", {"methods": "auto-effort"}, "For several: multi-effort-box"),
        ("leaderboard", {"methods": "cti"}, "effort run unions does"),
        ("forecasting", {"methods": "local-ellipsoid"}, "effort run regions does"),
        ("regions", {"time": "day"}, "for a single target"),
        (
            "unions",
            {
                "custom": {
                    "mine": {
                        "factory": "effort.bench.competitors.ellipsoids.CovarianceEllipsoid",
                        "parameters": {"local": True},
                    }
                }
            },
            "which effort run regions takes",
        ),
        ("regions", {"custom": {"mine": {"factory": "effort.CQR"}}}, "CQR has no predict_region"),
    ],
)
def test_what_a_flow_cannot_honour_is_refused(flow, settings, cause):
    with pytest.raises(InputError, match=cause):
        load_flow(flow).defaults.fill(Settings(**settings))


@pytest.mark.usefixtures("flows_in_this_process", "folder")
def test_a_dataset_with_the_wrong_number_of_targets_is_refused():
    for step in (fetch, fetch_series):
        with pytest.raises(InputError, match=r"targets y1 and y2.*effort run regions"):
            step(Settings(datasets="crescent"))
    with pytest.raises(InputError, match="yacht has one target"):
        fetch(Settings(datasets="yacht"), several_targets=True)


def test_a_union_is_measured_by_its_pieces_and_only_clean_data_has_an_oracle(folder):
    folder.write("methods/mine.py", FIXED.format(verb="predict_set", bounds=[[2, 5], [-3, 0]]))
    settings = Settings(methods="mine", splits=1, outliers=(0.0, 0.05), max_rows=500)
    contaminated = inject.fn([load_dataset("two-modes")], settings)
    problems = split.fn(contaminated, preset="library", settings=settings, predicts="unions")
    clean, spoilt = plan_cells(problems, settings)
    measures, y = evaluate(clean), clean.draw().test.y
    assert (measures["length"], measures["pieces"]) == (6, 2)
    assert measures["coverage"] == ((abs(y - 3.5) <= 1.5) | (abs(y + 1.5) <= 1.5)).mean()
    assert clean.problem.columns_at(0.2)["oracle_length"] == oracle_size(two_modes, 0.8)
    assert "oracle_length" not in spoilt.problem.columns_at(0.2)


def test_the_regions_flow_names_what_it_measures(workspace):
    table().assign(shop=lambda rows: "shop " + rows["shop"]).to_csv("pairs.csv", index=False)
    for name, bounds in ("small", [[-2, 2], [-4.5, 4.5]]), ("large", [[-8, 8], [-8, 8]]):
        workspace.write(f"methods/{name}.py", FIXED.format(verb="predict_region", bounds=bounds))
    chosen = ["--datasets", "pairs.csv", *TARGETS, "--methods", "small,large", "--splits", "2"]
    done = workspace.effort("run", "regions", *chosen, "--out", "out", "--workers", "1")
    assert "mean volume to the power 1/targets" in " ".join(done.stdout.split())
    results = workspace.results()
    assert (list(results["length"]), list(results["volume"][::2])) == ([6, 6, 16, 16], [36, 256])
    page = (workspace.folder / "out" / "report.html").read_text()
    assert "Regions at 90% coverage" in page
    assert "Winkler" not in page
    client = workspace.mlflow()
    experiment = [client.get_experiment_by_name("effort-regions").experiment_id]
    (small,) = client.search_runs(experiment, "tags.method = 'small'")
    assert small.data.metrics["Side length on pairs"] == 6
    assert small.data.tags["side length"].startswith("6.000")
