"""A saved model meets later rows: `predict`, `check` and `update`."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from deploy.sales import sales
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from effort import SplitCP, deploy
from effort.cli.main import main
from effort.errors import InputError

LINE = SplitCP(make_pipeline(make_column_transformer(("passthrough", ["x"])), LinearRegression()))


def line(rows, seed):
    rng = np.random.default_rng(seed)
    x, kind = rng.normal(size=rows), rng.choice(["a", "b", "c"], rows)
    return pd.DataFrame({"x": x, "kind": kind, "y": x + rng.normal(size=rows)})


def daily(days=900):
    noise = np.random.default_rng(0).normal(size=days)
    dates = pd.date_range("2020-01-01", periods=days)
    return pd.DataFrame(
        {"day": dates, "load": noise + 0.02 * np.arange(days) + 8 * (dates.year > 2020)}
    )


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_check_passes_like_rows_and_fails_a_price_rise_that_predict_also_reports(saved, capsys):
    folder, later = str(saved[1]), sales(300, seed=1)
    later.to_csv("same.csv", index=False)
    later.assign(price=1.3 * later["price"]).to_csv("risen.csv", index=False)
    assert main(["check", folder, "same.csv"]) == 0
    assert "No column has drifted" in capsys.readouterr().out
    assert "Can I trust this?" in Path("same.check.html").read_text(encoding="utf-8")
    assert main(["check", folder, "risen.csv", "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["format_version"], result["drifted_columns"]) == (1, ["price"])

    assert main(["predict", folder, "risen.csv"]) == 0
    printed, written = capsys.readouterr(), pd.read_csv("risen.predictions.csv")
    share = written["price"].between(written["lower"], written["upper"]).mean()
    assert share == result["coverage"]
    assert f"On 300 labelled rows: coverage {share:.3f}" in printed.out
    assert "below the promised 90%" in printed.err
    assert main(["check", folder, "same.csv", "--report", "risen.csv"]) == 2


def test_check_seldom_cries_wolf_and_sees_a_real_drop():
    alarms = []
    for seed in range(40):
        model = deploy.fit(line(400, seed), target="y", method=LINE, test_share=0)
        later = line(1000, 100 + seed)
        same, shifted = (deploy.check(model, later.assign(y=later["y"] + by)) for by in (0, 1.2))
        alarms.append([same.below_promise, bool(same.drifted_columns), shifted.below_promise])
    false_alarms, false_drifts, detections = np.sum(alarms, axis=0)
    assert (false_alarms <= 2, false_drifts <= 2, detections >= 36) == (True, True, True), alarms


def test_check_says_how_each_column_drifted_and_needs_the_target():
    model, later = deploy.fit(line(500, 0), target="y", method=LINE), line(200, 1)
    evaluation = deploy.check(model, later.assign(kind="a", x=later["x"] + 1))
    assert evaluation.drifted_columns == ("kind", "x")
    assert "'kind' ('a': 100% of rows, was 3" in evaluation.findings[-1]
    assert "flatters the model" in deploy.check(model, line(500, 0)).findings[0]
    for unlabelled, cause in [
        (later.drop(columns="y"), "lacks the true"),
        (later.assign(y=None), "no row"),
    ]:
        with pytest.raises(InputError, match=cause):
            deploy.check(model, unlabelled)
        assert len(deploy.predict(model, unlabelled)) == 200
    assert len(deploy.predict(model, later.assign(y="to come"))) == 200


def test_unfamiliar_rows_get_one_warning_and_a_column_only_on_request(saved):
    new = sales(4, seed=1).drop(columns="price")
    new.loc[1, "tax"], new.loc[2, "zone"], new.loc[3, "sold"] = 1e6, "moon", pd.NaT
    new.to_csv("new.csv", index=False)
    with pytest.warns(deploy.DataWarning) as caught:
        assert deploy.predict(saved[0], "new.csv").columns[-1] == "upper"
    (message,) = (str(warning.message) for warning in caught)
    for cause in (
        "3 of 4 rows",
        "such as 1000000 at line 3",
        "'moon' at line 4",
        "'sold' is blank",
    ):
        assert message.count(cause) == 1
    assert main(["predict", str(saved[1]), "new.csv", "--unfamiliar"]) == 0
    assert pd.read_csv("new.predictions.csv")["unfamiliar"].tolist() == [False, True, True, True]


@pytest.mark.parametrize("out", ["out.csv", "out.tsv", "out.xlsx", "out.parquet"])
def test_predictions_replace_earlier_predictions_and_no_other_file_unasked(out):
    model, new = deploy.fit(line(100, 0), target="y", method=LINE), line(3, 1)
    deploy.predict(model, new, out=out, unfamiliar=True)
    deploy.predict(model, new, out=out)
    Path(out).write_text("my,own\n1,2\n")
    with pytest.raises(InputError, match="not a file of predictions"):
        deploy.predict(model, new, out=out)
    assert Path(out).read_text() == "my,own\n1,2\n"
    deploy.predict(model, new, out=out, overwrite=True)
    assert Path(out).read_bytes() != b"my,own\n1,2\n"


def test_a_workbook_has_numbers_as_numbers_and_text_as_text():
    model = deploy.fit(line(100, 0), target="y", method=LINE)
    line(3, 1).assign(**{"=note": ["=1+1", "007", "bell\a"]}).to_csv("new.csv", index=False)
    result = deploy.predict(model, "new.csv", out="out.xlsx")
    *_, notes, _, _, upper = openpyxl.load_workbook("out.xlsx").active.columns
    assert [cell.value for cell in notes] == ["=note", "=1+1", "007", "bell\ufffd"]
    assert {cell.data_type for cell in notes} == {"s"}
    assert [cell.value for cell in upper[1:]] == pytest.approx(list(result["upper"]))


def test_an_alpha_that_looks_like_a_level_draws_a_warning(saved, capsys):
    sales(3).drop(columns="price").to_csv("new.csv", index=False)
    assert main(["predict", str(saved[1]), "new.csv", "--alpha", "0.9"]) == 0
    assert "10% intervals. For 90%, pass --alpha 0.1" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::effort.deploy.DataWarning")
def test_updates_keep_the_promise_under_drift_and_leave_the_old_model_untouched():
    table = daily()
    first = model = deploy.fit(
        table[:300], target="load", time="day", method=SplitCP(DummyRegressor())
    )
    before, results = deploy.predict(first, table[300:]), []
    for start in range(300, 900, 15):
        batch = table[start : start + 15]
        results.append(deploy.predict(model, batch))
        model = deploy.update(model, batch[::-1])
    result = pd.concat(results)
    assert result["load"].between(result["lower"], result["upper"]).mean() == pytest.approx(
        0.9, abs=0.03
    )
    assert before["load"].between(before["lower"], before["upper"]).mean() < 0.1
    pd.testing.assert_frame_equal(deploy.predict(first, table[300:]), before)


def test_the_update_command_writes_a_new_model_and_counts_no_row_twice(capsys):
    table = daily(400)
    table.to_csv("all.csv", index=False)
    table.drop(columns="day").assign(x=1).to_csv("undated.csv", index=False)
    old = deploy.fit(
        table[:300], target="load", time="day", method="split-cp", test_share=0, out="old"
    )
    saved = contents("old")
    assert main(["update", "old", "all.csv", "--out", "new"]) == 0
    printed = capsys.readouterr()
    assert ("Skipped 300 rows" in printed.err, "on 100 new rows" in printed.out) == (True, True)
    expected = deploy.predict(deploy.update(old, table[300:]), table[-3:])
    pd.testing.assert_frame_equal(deploy.predict("new", table[-3:]), expected)
    for command, cause in [
        (["new", "all.csv", "--out", "newer"], "already counted every one"),
        (["old", "all.csv", "--out", "old", "--overwrite"], "stays as it is"),
        (["old", "all.csv", "--out", "new"], "--overwrite"),
        (["old", "undated.csv", "--out", "newer"], "'day'"),
    ]:
        assert main(["update", *command]) == 2
        assert cause in capsys.readouterr().err
    assert contents("old") == saved


@pytest.mark.filterwarnings("ignore::effort.deploy.DataWarning")
def test_a_run_of_misses_in_time_is_no_excuse_and_a_mistyped_year_blocks_nothing():
    table = line(1500, 0).assign(day=pd.date_range("2020-01-01", periods=1500, freq="h"))
    model, later = deploy.fit(table[:500], target="y", time="day", method=LINE), table[500:]
    assert not deploy.predict(model, later[:90], unfamiliar=True)["unfamiliar"].any()
    assert not deploy.check(model, later).below_promise
    assert deploy.check(
        model, later.assign(y=later["y"] + 99 * (later.index >= 1300))
    ).below_promise
    two_days = deploy.check(model, later.assign(y=99, day=["2021-01-01", "2021-01-02"] * 500))
    assert (two_days.below_promise, "too low for" in " ".join(two_days.findings)) == (True, False)
    assert "well under the promised" in deploy.check(model, later[:2].assign(y=99)).summary[1]

    mistyped = later[:60].assign(day=[*later["day"][:59], pd.Timestamp("2042-01-01")])
    assert deploy.update(deploy.update(model, mistyped), later[60:120]).evaluation is None
