"""What `fit` prints must be true for the user's next rows, or say why not."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from deploy.tables import HOSTILE, advised_flag, coverage, districts, on, patients, trend
from matplotlib.figure import Figure
from scipy.stats import binomtest
from sklearn.dummy import DummyRegressor

from effort import SplitCP, deploy, plots
from effort.cli.main import main
from effort.errors import InputError
from effort.metrics.measured_coverage import MeasuredCoverage
from effort.splitting import Dependence


def test_with_time_the_newest_rows_measure_and_the_figure_is_the_one_to_expect():
    table = trend(500)
    with pytest.warns(deploy.DataWarning, match="below the promised 90%"):
        model = deploy.fit(
            table[:400].sample(frac=1),
            target="sales",
            time="date",
            method=SplitCP(DummyRegressor()),
        )
    assert model.estimator.estimator_.constant_ == pytest.approx(table["sales"][:224].mean())
    with pytest.warns(deploy.DataWarning):
        newest = deploy.predict(model, table[320:400])
    assert model.evaluation.coverage == coverage(newest, "sales").mean() < 0.5
    assert model.evaluation.below_promise


@pytest.mark.filterwarnings("ignore::effort.deploy.DataWarning")
def test_the_default_method_covers_later_dates():
    table = trend(500)
    model = deploy.fit(table[:400], target="sales", time="date", method="auto-effort-fast")
    assert coverage(deploy.predict(model, table[400:]), "sales").mean() >= 0.85
    assert model.evaluation.coverage >= 0.85


def test_with_a_unit_whole_units_are_held_out_and_new_rows_need_no_such_column():
    table = patients(400, 3)
    model = deploy.fit(table[:600], target="score", unit="patient", method="cqr")
    assert (model.features, model.evaluation.rows) == (["age", "visit"], 120)
    assert "40 values of 'patient' that the model never saw" in " ".join(model.evaluation.summary)
    assert (
        coverage(deploy.predict(model, table[600:].drop(columns="patient")), "score").mean() > 0.8
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "auto-effort-fast"},
        {"method": "auto-effort-fast", "confidence_level": 0.5, "test_share": 0.3},
        {"method": "cqr", "confidence_level": 0.95, "test_share": 0.1},
        {"method": "cqr", "unit": "patient"},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::effort.deploy.DataWarning")
def test_the_count_in_an_error_is_the_least_that_works(settings):
    def fit(count):
        return deploy.fit(
            patients(count, 2 if "unit" in settings else 1), target="score", **settings
        )

    with pytest.raises(InputError, match="Too few") as error:
        fit(6)
    needed = int(re.search(r"need (\d+)", str(error.value))[1])
    assert np.isfinite(fit(needed).evaluation.length)
    with pytest.raises(InputError, match=f"need {needed}"):
        fit(needed - 1)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"time": "the district"}, "--time needs dates, numbers or"),
        ({"unit": "price"}, "--unit cannot be the target"),
        ({"unit": "aera"}, "Did you mean 'area'"),
        ({"group": "area"}, "groups of 'area' are all too small"),
        ({"unit": "area", "group": "area"}, "both --unit and --group"),
        ({"group": "the district", "drop": "the district"}, "cannot be dropped"),
        ({"method": "auto-efort"}, "Did you mean auto-effort"),
    ],
)
def test_a_misused_column_or_method_is_explained(settings, cause):
    with pytest.raises(InputError, match=cause):
        deploy.fit(districts(200), target="price", **settings)


def test_fit_opens_with_its_figures_and_names_a_weak_group_whose_remedy_works(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    districts(2500).to_csv("old.csv", index=False)
    fit = ["fit", "old.csv", "--target", "price", "--method", "split-cp", "--overwrite"]
    assert main(fit) == 0
    printed = capsys.readouterr()
    opening, weak, *_ = printed.out.split("\n\n")
    assert re.match(r"On 500 held-out rows: coverage.*mean width.*no-model.*trust", opening, re.S)
    assert len(opening.splitlines()) <= 10
    assert max(map(len, printed.out.splitlines())) <= 80
    assert "Fitting split-cp on 2,000 rows" in printed.err
    assert (f"the district = {HOSTILE}:" in " ".join(weak.split()), "north" in weak) == (
        True,
        False,
    )
    page = Path("model/report.html").read_text(encoding="utf-8")
    assert ("<script>" in page, "&lt;script&gt;" in page) == (False, True)
    assert {source[:5] for source in re.findall(r'(?:src|href)="(.*?)"', page)} == {"data:"}

    assert main([*fit, *advised_flag(weak)]) == 0
    assert "the district =" not in capsys.readouterr().out
    result = deploy.predict("model", districts(4000, 1))
    assert coverage(result, "price").groupby(result["the district"]).mean().min() > 0.8


@pytest.mark.parametrize(
    ("rows", "shift", "said"),
    [(20, 0, "Measure it on more"), (2000, 0, "You can trust it"), (2000, 30, "Do not trust")],
)
def test_trust_takes_enough_rows_that_are_covered(rows, shift, said):
    old, new = (
        districts(n, seed).query("`the district` == 'north'") for n, seed in ((3000, 0), (rows, 1))
    )
    model = deploy.fit(old[["area", "price"]], method=on("area"), target="price", test_share=0)
    assert said in " ".join(deploy.check(model, new.assign(price=new["price"] + shift)).summary)


def test_the_ensembles_make_up_is_in_the_report(saved):
    make_up = saved[0].estimator.describe().splitlines()[0]
    assert make_up in (saved[1] / "report.html").read_text(encoding="utf-8")


def test_parts_that_all_keep_the_promise_are_seldom_called_weak():
    rng, named = np.random.default_rng(0), 0
    for seed in range(40):
        x = rng.normal(size=500)
        table = pd.DataFrame(
            {"kind": rng.choice(list("abcdefgh"), 500), "x": x, "y": x + rng.normal(size=500)}
        )
        named += bool(
            deploy.fit(table, target="y", method=on("x"), random_state=seed).evaluation.findings
        )
    assert named <= 2


def test_the_range_of_independent_rows_is_clopper_and_pearsons():
    for hits in (0, 45, 50):
        expected = binomtest(hits, 50).proportion_ci()
        assert MeasuredCoverage.of(np.arange(50) < hits).range == pytest.approx(tuple(expected))


def test_each_unit_counts_once_however_many_rows_it_has():
    units = np.array([0] * 97 + [1, 2, 3])
    assert MeasuredCoverage.of(units == 0, Dependence(100, units)).share == pytest.approx(0.25)
    assert MeasuredCoverage.of(units == 0, Dependence(100, time=units)).share == pytest.approx(0.97)


def test_the_range_allows_for_rows_of_one_unit_that_miss_together():
    rng, units, holds = np.random.default_rng(0), np.repeat(np.arange(20), 30), []
    for _ in range(300):
        covered = rng.random(600) < rng.beta(0.9, 0.1, 20)[units]
        ranges = (
            MeasuredCoverage.of(covered, known).range for known in (Dependence(600, units), None)
        )
        holds.append([low <= 0.9 <= high for low, high in ranges])
    by_unit, by_row = np.mean(holds, axis=0)
    assert (by_unit > 0.93, by_row < 0.6) == (True, True)


@pytest.mark.parametrize("name", ["joint-effort-even", "ensemble-cqr"])
def test_a_variant_can_be_fitted_saved_and_loaded(name):
    model = deploy.fit(districts(80), target="price", method=name, test_share=0, out="model")
    new = districts(5, 1).drop(columns="price")
    pd.testing.assert_frame_equal(deploy.predict("model", new), deploy.predict(model, new))


OWN_METHODS = {
    "wrapped": """
from sklearn.linear_model import LinearRegression
from effort import SplitCP
def build(confidence_level, random_state):
    return SplitCP(LinearRegression(), confidence_level=confidence_level)
""",
    "whole": """
import numpy as np
class Mine:
    def __init__(self, level): self.level = level
    def fit(self, X, y): self.slope = np.linalg.lstsq(X, y)[0]
    def conformalize(self, X, y): self.t = np.quantile(abs(y - X @ self.slope), self.level)
    def predict_interval(self, X): return (X @ self.slope)[:, None] + [-self.t, self.t]
def build(confidence_level, random_state):
    return Mine(confidence_level)
""",
}


@pytest.mark.parametrize("name", OWN_METHODS)
@pytest.mark.filterwarnings("ignore:The model is saved as a pickle")
def test_a_users_own_method_is_fitted_and_travels_without_its_file(name):
    Path("methods").mkdir()
    Path(f"methods/{name}.py").write_text(OWN_METHODS[name])
    deploy.fit(
        districts(900), target="price", method=name, confidence_level=0.8, test_share=0, out="model"
    )
    Path(f"methods/{name}.py").unlink()
    assert b"effort_method_" not in Path("model/requirements.txt").read_bytes()
    result = deploy.predict("model", districts(2000, 1), allow_pickle=True)
    assert coverage(result, "price").mean() == pytest.approx(0.8, abs=0.07)
    assert (result["upper"] - result["lower"]).mean() < 60


def test_an_error_in_a_users_method_names_its_line():
    Path("mine.py").write_text(OWN_METHODS["whole"].replace("np.linalg.lstsq(X, y)[0]", "1 / 0"))
    with pytest.raises(InputError, match=r"ZeroDivisionError.*mine.py, line 5"):
        deploy.fit(districts(100), target="price", method="mine.py")


def test_the_plots_draw_on_the_axes_given():
    left, right = Figure().subplots(1, 2)
    y, intervals = [0, 1, 5, 3], [[-1, 1], [0, np.inf], [1, 3], [2, 4]]
    assert plots.plot_intervals(y, intervals, ax=left) is left
    inside, missed = (sorted(line.get_ydata()) for line in left.lines)
    assert (inside, missed) == ([0, 1, 3], [5])
    assert plots.plot_coverage(y, intervals, ["a", "a", "b", "b"], ax=right) is right
    assert [label.get_text() for label in right.get_yticklabels()] == ["a (2)", "b (2)"]
    assert [line.get_xdata()[0] for line in right.lines[1:4:2]] == [1, 0.5]
    with pytest.raises(InputError, match="one value for each of 4 rows"):
        plots.plot_coverage(y, intervals, ["a"], ax=right)


@pytest.mark.parametrize("days", [pd.date_range("2024-01-01", periods=3), [7, 8, 10], [7, 7, 7]])
def test_rows_that_share_a_date_are_drawn_side_by_side_within_it(days):
    along = pd.Series(days).repeat(4)
    ax = plots.plot_intervals(range(12), [[0, 12]] * 12, along=along, ax=Figure().subplots())
    places = pd.Series(ax.lines[0].get_xdata())
    assert places.is_unique
    assert list(ax.lines[0].get_ydata()) == list(range(12))
    assert list(places.dt.floor("D") if places.dtype.kind == "M" else places // 1) == list(along)


def test_fit_logs_the_model_and_its_report_to_mlflow(monkeypatch, capsys):
    import mlflow

    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    districts(100).to_csv("old.csv", index=False)
    assert main(["fit", "old.csv", "--target", "price", "--method", "split-cp", "--mlflow"]) == 0
    client = mlflow.MlflowClient(f"sqlite:///{Path.cwd()}/mlruns/mlflow.db")
    (run,) = client.search_runs([client.get_experiment_by_name("effort-models").experiment_id])
    assert "viewStateShareKey=effort-models" in capsys.readouterr().out
    assert run.data.metrics["coverage"] == deploy.load("model").evaluation.coverage
    Path("logged").mkdir()
    logged = Path(client.download_artifacts(run.info.run_id, "", "logged"))
    assert (logged / "report.html").read_bytes() == Path("model/report.html").read_bytes()
    files = [
        {p.relative_to(top) for p in top.rglob("*.*")} for top in (logged / "model", Path("model"))
    ]
    assert files[1] - files[0] == {Path("report.html")}
