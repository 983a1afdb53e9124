"""``fit --all-rows`` and ``predict --side``, from a file to a file."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from deploy.sales import sales
from deploy.tables import words
from library.samples import Line
from sklearn.dummy import DummyRegressor

from effort import SplitCP, deploy
from effort.cli.main import main
from effort.errors import InputError


def demand(rows, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=rows)
    return pd.DataFrame({"x": x, "y": 3 * x + rng.exponential(size=rows)})


def test_the_command_saves_a_model_of_all_rows_and_says_what_was_measured(capsys):
    demand(200).to_csv("old.csv", index=False)
    demand(500, 1).to_csv("new.csv", index=False)
    assert main(["fit", "old.csv", "--target", "y", "--method", "split-cp", "--all-rows"]) == 0
    for text in (words(capsys), Path("model/report.html").read_text(encoding="utf-8")):
        assert "On 40 held-out rows" in text
        assert "those of a trial model" in text
        assert "proved is only 75%" in text  # 1 - 0.2 - 2 · 4 / 205, less 1 / 201 to stop at 0
    model = deploy.load("model")
    assert len(model.estimator.calibration_.scores) == 200
    checked = deploy.check(model, "new.csv", report="check.html")
    assert checked.coverage == pytest.approx(0.9, abs=0.05)
    for text in (" ".join(checked.summary), Path("check.html").read_text(encoding="utf-8")):
        assert "proved is only 75%" in text
        assert "trial" not in text
    assert "flatters the model" in deploy.check(model, "old.csv").findings[0]
    risen = demand(100, 2).eval("y = y + 5")
    updated = deploy.update(model, risen)
    assert "--all-rows" not in " ".join(deploy.check(updated, "new.csv").summary)
    before, after = (deploy.predict(each, risen[["x"]]) for each in (model, updated))
    assert (after["prediction"] - before["prediction"]).mean() == pytest.approx(5, abs=0.7)


def test_the_trial_never_sees_the_rows_that_measure_it():
    seen = []

    class Spy(DummyRegressor):
        def fit(self, X, y):
            self.rows_ = set(X["x"])
            return super().fit(X, y)

        def predict(self, X):
            seen.append((len(self.rows_), len(X), len(self.rows_ & set(X["x"]))))
            return super().predict(X)

    deploy.fit(demand(100), target="y", method=SplitCP(Spy()), all_rows=True)
    assert seen == [(64, 16, 0)] * 5 + [(64, 20, 0)] * 5 + [(80, 20, 0)] * 5


def test_auto_effort_claims_no_proof_and_without_test_rows_no_measurement(capsys):
    demand(60).to_csv("old.csv", index=False)
    flags = ["--method", "auto-effort-fast", "--all-rows", "--test-share", "0"]
    assert main(["fit", "old.csv", "--target", "y", *flags]) == 0
    assert re.search("not measured.* no coverage is proved", printed := words(capsys))
    assert "trial" not in printed
    assert np.isfinite(deploy.predict("model", demand(5, 1))).all(axis=None)


def test_units_and_groups_that_are_too_few_to_split_can_use_all_rows():
    table = demand(150).assign(shop=np.arange(150) // 10, kind=list("ab") * 75)
    settings = {"target": "y", "method": SplitCP(DummyRegressor()), "unit": "shop", "group": "kind"}
    with pytest.raises(InputError, match="Too few units"):
        deploy.fit(table, **settings)
    model = deploy.fit(table, all_rows=True, allow_negative=True, **settings)
    folds, units = model.estimator.calibration_.folds, model.estimator.calibration_.units
    assert pd.Series(folds).groupby(units).nunique().tolist() == [1] * 15
    assert "proved in each group is only 40%" in model.evaluation.summary[-1]  # 0.8 - 8 / 20
    assert np.isfinite(deploy.predict(model, table.drop(columns=["shop", "y"]))["upper"]).all()


@pytest.mark.parametrize(("allow_negative", "proved"), [(True, 65), (False, 63)])
def test_the_proved_coverage_is_that_of_the_smallest_group(allow_negative, proved):
    """0.8 - 8 / 55, less 1 / 51 to stop at 0. The large group would give 76% and 75%."""
    table = demand(250).assign(kind=["small"] * 50 + ["large"] * 200)
    settings = {"method": SplitCP(DummyRegressor()), "allow_negative": allow_negative}
    model = deploy.fit(table, target="y", group="kind", all_rows=True, **settings)
    assert f"proved in each group is only {proved}%" in model.evaluation.summary[-1]


@pytest.mark.parametrize("method", [SplitCP(Line()), "auto-effort-fast"])
def test_the_count_in_the_error_is_the_least_that_works(method):
    settings = {"target": "y", "method": method, "all_rows": True}
    with pytest.raises(InputError, match="Too few rows") as refusal:
        deploy.fit(demand(10), **settings)
    needed = int(re.search(r"need (\d+)", str(refusal.value))[1])
    assert np.isfinite(deploy.fit(demand(needed), **settings).evaluation.length)
    with pytest.raises(InputError, match="Too few rows"):
        deploy.fit(demand(needed - 1), **settings)


def test_time_is_refused_before_the_file_is_read():
    with pytest.raises(InputError, match="--all-rows cannot go with --time"):
        deploy.fit("absent.csv", target="y", time="day", all_rows=True)


@pytest.mark.parametrize(("side", "other"), [("upper", "lower"), ("lower", "upper")])
def test_one_side_misses_alpha_of_the_rows_and_is_not_called_infinite(side, other, saved, capsys):
    sales(1000, seed=1).to_csv("new.csv", index=False)
    assert main(["predict", str(saved[1]), "new.csv", "--side", side, "--alpha", "0.2"]) == 0
    printed, written = words(capsys), pd.read_csv("new.predictions.csv")
    share = written["price"].between(written["lower"], written["upper"]).mean()
    assert share == pytest.approx(0.8, abs=0.12)  # 72 calibration rows
    assert np.isinf(written[other]).all()
    where = {"upper": "above", "lower": "below"}[side]
    assert f"{side} aims to be at or {where} 'price' in 80% of rows" in printed
    assert f"coverage {share:.3f}" in printed
    assert not re.search("width|infinite", printed)


def test_a_subclass_keeps_its_own_verbs():
    class Rounded(SplitCP):
        def predict_interval(self, X):
            return super().predict_interval(X).round()

    model = deploy.fit(demand(100), target="y", method=Rounded(Line()))
    assert (deploy.predict(model, demand(5, 1))["upper"] % 1 == 0).all()
    with pytest.raises(InputError, match="Rounded takes no side"):
        deploy.predict(model, demand(5, 1), side="upper")
