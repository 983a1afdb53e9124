"""--series and --horizon, from the table to the served model."""

import logging
import warnings
from pathlib import Path

import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from effort import SplitCP, deploy
from effort.cli.main import main
from effort.deploy.series_rows import describe_forecast
from effort.errors import InputError

OUTPUTS = ["prediction", "lower", "upper"]
WEEKS = pd.date_range("2022-01-03", periods=70, freq="7D").strftime("%Y-%m-%d")
FORECAST = {"target": "sales", "time": "week", "series": "shop", "horizon": 3}


def shops(first=0, last=60):
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([list("abcdef"), WEEKS], names=["shop", "week"])
    price = rng.choice([8.0, 10.0], (6, 70))
    logs = np.arange(6)[:, None] + rng.normal(0, 0.05, (6, 70)).cumsum(1) - price / 5 + 4
    table = rows.to_frame(index=False).assign(price=price.ravel(), sales=np.exp(logs).ravel())
    return table[table["week"].isin(WEEKS[first:last])].reset_index(drop=True)


def quick(table, **options):
    return deploy.fit(table, method=SplitCP(Ridge()), **FORECAST | options)


@pytest.fixture(scope="module")
def model():
    return quick(shops())


def test_the_commands_and_the_served_model_agree(capsys):
    shops().to_csv("sales.csv", index=False)
    shops(60, 63).drop(columns="sales").to_csv("planned.csv", index=False)
    shops(0, 66).to_csv("grown.csv", index=False)
    flags = "--target sales --time week --series shop --horizon 3 --method auto-effort-fast"
    assert main(["fit", "sales.csv", *flags.split()]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "Rows come every week" in printed
    assert f"6 series up to 3 periods after {WEEKS[59]}" in printed
    assert "'price' as known ahead" in printed
    report = Path("model/report.html").read_text(encoding="utf-8")
    assert "History and forecasts" in report
    assert "By step ahead" in report

    assert main(["predict", "model"]) == 0
    assert main(["predict", "model", "--overwrite", "planned.csv"]) == 0
    alone, planned = (pd.read_csv(f"{name}.predictions.csv") for name in ("model", "planned"))
    assert alone[["shop", "week"]].equals(planned[["shop", "week"]])
    assert (alone["upper"] - alone["lower"]).sum() > (planned["upper"] - planned["lower"]).sum()
    served = mlflow.pyfunc.load_model("model")
    np.testing.assert_allclose(served.predict(pd.read_csv("planned.csv")), planned[OUTPUTS])
    with pytest.warns(deploy.DataWarning, match="history alone"):
        np.testing.assert_allclose(served.predict(alone[["shop", "week"]]), alone[OUTPUTS])

    assert main(["check", "model", "grown.csv"]) == 0
    assert main(["update", "model", "grown.csv", "--out", "later"]) == 0
    assert main(["predict", "later"]) == 0
    assert set(pd.read_csv("later.predictions.csv")["week"]) == set(WEEKS[66:69])


def test_the_held_out_figure_is_that_of_checking_a_model_without_those_rows(model):
    checked = deploy.check(quick(shops(0, 48), test_share=0), shops(48, 60))
    assert (checked.rows, checked.coverage) == (model.evaluation.rows, model.evaluation.coverage)
    assert checked.length == pytest.approx(model.evaluation.length)


def test_a_corrected_value_replaces_the_old_one_each_time(model):
    before, wrong = deploy.predict(model, shops(60, 61)), shops()
    wrong.loc[59, "sales"] *= 2
    with pytest.warns(deploy.DataWarning) as caught:
        corrected = deploy.update(model, wrong)
    with pytest.warns(deploy.DataWarning):
        restored = deploy.update(corrected, shops())
    assert f"Corrected 1 past row: 'a' at {WEEKS[59]}" in str(caught[0].message)
    assert deploy.predict(corrected, shops(60, 61))["prediction"][0] > before["prediction"][0]
    pd.testing.assert_frame_equal(deploy.predict(restored, shops(60, 61)), before)


def test_new_short_and_stopped_series_are_forecast_and_marked():
    table = shops()
    table = table.drop(table.index[(table["shop"] == "a") & (table["week"] > WEEKS[50])])
    table = table.drop(table.index[(table["shop"] == "b") & (table["week"] < WEEKS[58])])
    with pytest.warns(deploy.DataWarning) as caught:
        found = deploy.predict(quick(table), shops(60, 61).replace("c", "new"), unfamiliar=True)
    said = " ".join(str(each.message) for each in caught)
    for words in ("'new', with no history", "'b', with fewer than 3", "'a', whose values stopped"):
        assert words in said
    assert found["unfamiliar"].tolist() == [True] * 3 + [False] * 3
    assert np.isfinite(found[OUTPUTS]).all(axis=None)


def test_rows_that_the_history_has_stay_blank(model):
    with pytest.warns(deploy.DataWarning, match="Left blank: 6 rows"):
        found = deploy.predict(model, shops(59, 61))
    assert found["prediction"].isna().tolist() == [True, False] * 6


def test_a_column_that_never_changes_need_not_be_passed_again():
    table = shops().drop(columns="price").assign(region=lambda rows: rows["shop"] > "c")
    model = quick(table)
    ahead = deploy.predict(model)
    given = deploy.predict(model, ahead[["shop", "week"]].assign(region=ahead["shop"] > "c"))
    np.testing.assert_array_equal(ahead[OUTPUTS], given[OUTPUTS])


def test_the_hour_that_comes_twice_in_autumn_is_dropped_once():
    hours = pd.date_range("2023-10-22", periods=300, freq="h", tz="Europe/Paris").tz_localize(None)
    table = pd.DataFrame({"week": hours, "sales": np.random.default_rng(0).normal(size=300)})
    with pytest.warns(deploy.DataWarning, match="clocks went back: 2023-10-29 02:00"):
        model = quick(table, series=None)
    assert pd.to_datetime(deploy.predict(model)["week"])[0] == hours[-1] + pd.Timedelta(hours=1)


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (pd.concat([shops(), shops()[7:8]]), {}, f"several for 'a' at {WEEKS[7]}"),
        (shops(), {"series": None}, "name those in --series"),
        (shops(), {"time": None}, "needs --time"),
        (shops(), {"horizon": 0}, "--horizon must be"),
        (shops(), {"horizon": 30}, "Too few periods"),
        (shops(), {"unit": "price"}, "--unit cannot go with"),
        (shops(), {"group": "price"}, "--group cannot go with"),
        (shops(), {"all_rows": True}, "--all-rows cannot go with"),
    ],
)
def test_what_cannot_be_forecast_is_refused_by_name(table, options, words):
    with pytest.raises(InputError, match=words):
        quick(table, **options)


def test_a_row_beyond_the_horizon_is_named(model):
    with pytest.raises(InputError, match=f"Beyond that horizon: 'a' at {WEEKS[63]}"):
        deploy.predict(model, shops(60, 64))


def test_a_column_that_is_measured_with_the_target_is_named():
    noise = np.random.default_rng(1).lognormal(0, 0.03, 360)
    with pytest.warns(deploy.DataWarning, match="--drop customers"):
        quick(shops().assign(customers=lambda rows: rows["sales"] * noise))


@pytest.mark.parametrize("has_memory", [True, False])
def test_plain_time_suggests_the_flags_only_where_history_tells_something(has_memory, caplog):
    table = shops()
    if not has_memory:
        table["sales"] = np.random.default_rng(0).normal(size=len(table))
    with caplog.at_level(logging.INFO, "effort.deploy"), warnings.catch_warnings(action="ignore"):
        deploy.fit(table, target="sales", time="week", method="cqr", test_share=0)
    assert ("fit with --series shop --horizon" in caplog.text) == has_memory


@pytest.mark.parametrize(
    ("times", "following"),
    [
        (pd.bdate_range(end="2023-06-30", periods=90).strftime("%Y%m%d").astype(int), "20230703"),
        (pd.date_range(end="2023-06-30", periods=200, tz="Europe/Berlin"), "2023-07-01"),
        (pd.date_range("2019-02-01", periods=84, freq="MS") + pd.Timedelta(days=27), "2026-02-28"),
        ((2000 + np.arange(96) / 12).round(3), "2008"),
    ],
)
def test_the_next_period_follows_the_calendar(times, following):
    table = pd.DataFrame({"week": times, "sales": np.random.default_rng(0).normal(size=len(times))})
    assert str(deploy.predict(quick(table, series=None))["week"][0]).startswith(following)


def test_a_mistyped_year_is_named(model):
    with pytest.warns(deploy.DataWarning, match=f"no row between {WEEKS[59]} and 2031-01-06"):
        deploy.update(model, shops(60, 61)[:1].assign(week="2031-01-06"))


def test_skipped_periods_and_a_corrected_price_are_named(model):
    with pytest.warns(deploy.DataWarning, match=f"no row between {WEEKS[59]} and {WEEKS[62]}"):
        deploy.update(model, shops(62, 64))
    with pytest.warns(deploy.DataWarning, match="Corrected 6 past rows"):
        deploy.update(model, shops(59, 60).assign(price=9.0))


def test_a_column_that_starts_to_change_late_is_not_carried_forward():
    table = shops().assign(price=lambda rows: 10.0 - (rows["week"] > WEEKS[55]))
    with warnings.catch_warnings(action="ignore"):
        model = quick(table)
    with pytest.warns(deploy.DataWarning, match="Without 'price'"):
        deploy.predict(model)


def test_series_and_periods_keep_the_names_of_the_file():
    table = shops().drop(columns="price").replace("a", "NA")
    table["week"] = pd.to_datetime(table["week"]).dt.strftime("%G-W%V")
    assert deploy.predict(quick(table)).iloc[0, :2].tolist() == ["NA", "2023-W09"]
    with pytest.raises(InputError, match="several for 'NA' at 2022-W01"):
        quick(pd.concat([table, table[:1]]))


def test_a_price_acts_in_proportion_on_shops_of_any_size(model):
    found = deploy.predict(model, shops(60, 61))
    assert (found["upper"] / found["lower"]).max() < 1.3  # Without the price, it is 1.5.


@pytest.mark.parametrize("names", [["1.1", "1.10", "2.5"], [True, False]])
def test_a_series_has_one_name_in_a_file_and_in_a_frame(names):
    table = shops().drop(columns="price")
    table = table.assign(shop=table["shop"].map(dict(zip("abc", names, strict=False)))).dropna()
    table.to_csv("sales.csv", index=False)
    model = quick("sales.csv")
    found = deploy.predict(model, pd.DataFrame({"shop": names, "week": WEEKS[60]}))
    assert (np.diff(np.log(found["prediction"])) > 0.5).all()  # Each shop is e times the last.


def test_a_closing_value_and_a_fresh_jump_are_named():
    table = shops().drop(columns="price")
    table["open"] = np.random.default_rng(0).random(len(table)) > 0.1
    table["sales"] *= table["open"]
    table.loc[59, ["sales", "open"]] = 1e6, True
    with warnings.catch_warnings(action="ignore"):
        model = quick(table.assign(open=table["open"].astype(int)))
    assert "Rows with open = 0 were always 0" in str(
        describe_forecast(model.estimator, model._schema)
    )
    ahead = pd.DataFrame({"shop": ["a", "new"], "week": WEEKS[60], "open": [1, 0]})
    with pytest.warns(deploy.DataWarning) as caught:
        assert deploy.predict(model, ahead)["upper"][1] == 0
    assert "'a', whose values have just jumped" in " ".join(str(w.message) for w in caught)
