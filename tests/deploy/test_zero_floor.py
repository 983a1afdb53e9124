"""The bounds of a target that is never negative stop at zero, at no cost to the guarantee."""

import json
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from deploy.tables import coverage, warnings_of, words
from sklearn.dummy import DummyRegressor

from effort import SplitCP, deploy
from effort.calibration import conformal_rank
from effort.cli.main import main


class Recorder(SplitCP):
    def conformalize(self, X, y, **given):
        self.calibration_rows = X.index
        return super().conformalize(X, y, **given)

    def fit(self, X, y, **given):
        self.training_rows = X.index
        return super().fit(X, y, **given)


def counts(rows=300, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({"x": rng.normal(size=rows), "y": rng.exponential(size=rows)})


def fit(table, **settings):
    """Its intervals reach below zero, unless they are cut."""
    method = Recorder(DummyRegressor(strategy="constant", constant=0.5))
    return warnings_of(deploy.fit, table, target="y", method=method, **settings)


def lowest(model, **asked):
    return deploy.predict(model, counts(5, 1)[["x"]], **asked)["lower"].min()


def with_negatives(table, rows):
    return table.assign(y=table["y"].mask(table.index.isin(rows), -0.01))


def test_the_command_stops_at_zero_says_so_and_reports_later_negative_labels(capsys):
    counts().to_csv("old.csv", index=False)
    command = ["fit", "old.csv", "--target", "y", "--method", "split-cp", "--test-share", "0"]
    assert main(command) == 0
    assert "Bounds stop at 0" in words(capsys)
    served = mlflow.pyfunc.load_model("model").predict(counts(5, 1)[["x"]])
    assert lowest("model") == served["lower"].min() == 0

    with_negatives(counts(100, 2), [3, 4]).to_csv("later.csv", index=False)
    said = "'y' is negative in 2 rows, such as -0.01"
    assert main(["check", "model", "later.csv"]) == 0
    assert " ".join("".join(capsys.readouterr()).split()).count(said) == 1
    assert said in deploy.check("model", "later.csv").findings[0]
    assert main(["update", "model", "later.csv", "--out", "updated"]) == 0
    assert said in capsys.readouterr().err
    assert lowest("updated") < 0  # or the negative rows would be misses that nothing counts

    card = json.loads((path := Path("model/data/effort/model.json")).read_text())
    del card["stops_at_zero"]  # as release 0.2 wrote it
    path.write_text(json.dumps(card))
    assert lowest("model") < 0

    assert main([*command, "--allow-negative", "--overwrite"]) == 0
    assert "Bounds stop" not in words(capsys)
    assert lowest("model") < 0


@pytest.mark.parametrize(
    ("rows", "settings", "stops"),
    [
        (300, {}, True),
        (80, {}, False),
        (80, {"all_rows": True}, True),
        (300, {"target_bounds": (None, 99)}, True),
        (300, {"target_bounds": (-0.25, None)}, False),
        (300, {"time": "x"}, True),
    ],
)
def test_it_takes_enough_rows_and_no_lower_limit_of_the_users(rows, settings, stops):
    assert (lowest(fit(counts(rows), **settings)[0]) == 0) == stops


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (counts(), {}),
        (counts().assign(shop=np.arange(300) // 2), {"unit": "shop"}),
        (counts().assign(x=np.tile(counts(100)["x"], 3), y=np.tile(counts(100)["y"], 3)), {}),
    ],
    ids=["rows", "units", "copies"],
)
def test_the_training_rows_alone_decide_and_a_negative_calibration_row_is_a_miss(table, settings):
    def fit_used(table):
        return fit(table, test_share=0, **settings)

    training = fit_used(table)[0].estimator.training_rows
    assert lowest(fit_used(with_negatives(table, training[:1]))[0]) < 0

    # Copies keep their twins, so that the rows are split as before.
    others = table[~table["y"].isin(table["y"][training])]
    changed = with_negatives(table, table.index[table["y"].isin(others["y"][:2])])
    model, warned = fit_used(changed)
    y = changed["y"][model.estimator.calibration_rows]
    assert lowest(model) == 0
    assert "--allow-negative" in warned[-1]
    assert list(np.isinf(model.estimator.calibration_.scores)) == list(y < 0)
    held = coverage(deploy.predict(model, changed.loc[y.index]), "y")
    assert held.sum() >= conformal_rank(len(y), 0.9)
    # Where the misses leave no finite bound, the interval holds negative targets too.
    assert lowest(model, confidence_level=0.975) == lowest(model, side="upper") == -np.inf


def test_a_negative_test_row_is_a_miss_and_changes_nothing_in_the_model():
    table = counts()
    before = fit(table)[0]
    used = before.estimator.training_rows.union(before.estimator.calibration_rows)
    after, warned = fit(with_negatives(table, table.index.difference(used)[:6]))
    pd.testing.assert_frame_equal(*(deploy.predict(m, table[["x"]]) for m in (before, after)))
    assert after.evaluation.coverage < before.evaluation.coverage
    assert "'y' is negative in 6 rows" in warned[-1]


def test_with_time_a_newer_negative_row_lifts_the_floor():
    table = counts().sort_values("x", ignore_index=True)
    model = fit(with_negatives(table, [299]), time="x", test_share=0)[0]
    assert lowest(model) < 0


def test_a_label_beyond_the_users_own_limit_is_reported():
    model = fit(counts(), target_bounds=(0, 50))[0]
    for y, said in ((-1, "is below 0 in 1 row"), (51, "is above 50 in 1 row")):
        assert said in warnings_of(deploy.check, model, counts(1, 1).assign(y=y))[1][0]
