"""When a random split flatters a model, `fit` says so, and following its advice helps."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from deploy.tables import advised_flag, coverage, districts, patients, trend, warnings_of
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.tree import DecisionTreeRegressor

from effort import SplitCP, deploy
from effort.data.loading import read_table
from effort.data.options import ReadOptions
from effort.deploy.assessment.split_warnings import cautions_about

TREE = SplitCP(DecisionTreeRegressor(random_state=0))
"""It learns every row by heart."""


def doubts(table, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        deploy.fit(table, **{"method": SplitCP(DummyRegressor())} | settings)
    return [str(each.message) for each in caught if each.category is deploy.model.DoubtWarning]


@pytest.mark.parametrize(
    ("table", "flag"),
    [
        (trend(), "--time date"),
        (trend().sample(frac=1, random_state=0), "--time date"),
        (trend().assign(date=1980 + np.arange(400) / 12).rename(columns={"date": "x"}), "--time x"),
        (
            trend().assign(date=2020 + np.arange(400) // 134).rename(columns={"date": "year"}),
            "--time year",
        ),
        (
            trend().assign(date=1.7e9 + 3600 * np.arange(400)).sample(frac=1, random_state=0),
            "--time date",
        ),
        (trend().assign(date=lambda t: t["date"].dt.to_period("Q").astype(str)), "--time date"),
        (patients(), "--unit patient"),
        (patients().rename(columns={"patient": "x"}), "--unit x"),
        (
            patients(800, 2)
            .drop(columns="visit")
            .assign(patient=lambda t: "P" + t["patient"].astype(str))[1:],
            "--unit patient",
        ),
    ],
    ids=[
        "dates",
        "shuffled",
        "years",
        "three years",
        "seconds",
        "quarters",
        "patients",
        "unnamed",
        "left out as an identifier",
    ],
)
def test_an_optimistic_random_split_is_noticed_with_both_coverages_and_the_flag(table, flag):
    (message,) = doubts(table, target=table.columns[-1])
    usual, new = map(
        int, re.search(r"covers (\d+)% of random rows covers (\d+)%", message).groups()
    )
    assert (advised_flag(message), usual, new < 80) == (flag.split(), 90, True)
    option, column = flag[2:].split()
    assert not [d for d in doubts(table, target=table.columns[-1], **{option: column}) if flag in d]


def test_independent_rows_with_dates_and_identifiers_seldom_draw_a_doubt():
    rng, warned = np.random.default_rng(0), 0
    for seed in range(40):
        x = rng.normal(size=300)
        table = trend(300).assign(
            shop_id=rng.integers(30, size=300), x=x, sales=x + rng.normal(size=300)
        )
        read = read_table(table, ReadOptions(target="sales")).table
        warned += any("random split" in d for d in cautions_about(read, np.arange(240), seed))
    assert warned <= 2


def test_a_column_that_all_but_determines_the_target_is_named():
    table = districts(300).assign(commission=lambda t: (0.03 * t["price"]).round(1))
    (message,) = doubts(table, target="price")
    assert advised_flag(message) == ["--drop", "commission"]
    assert doubts(table, target="price", drop="commission") == []


def fitted(table, **settings):
    return warnings_of(deploy.fit, table, **{"method": TREE, "target": "last"} | settings)


def covered(model, rows):
    return coverage(warnings_of(deploy.predict, model, rows)[0], model.target).mean()


def listings(rows, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(size=(rows, 3)), columns=["size", "age", "distance"])
    table["zone"] = rng.integers(2, size=rows)
    return table.assign(price=np.exp(3 + 2 * table["size"] + 0.5 * rng.normal(size=rows)))


def scraped(table, days):
    """Each row three times, on its day and the next two."""
    start = pd.Timestamp("2024-03-01")
    parts = (table.assign(seen=start + pd.to_timedelta(days + day, "D")) for day in range(3))
    return pd.concat(parts, ignore_index=True)[["seen", *table]]


ONCE = listings(400)
NEW = scraped(listings(400, seed=1), 0).assign(shop=0)
SHOPS = np.tile(np.arange(400) // 4, 3) + np.repeat([0, 100, 200], 400)
COPIES = {
    "split": (scraped(ONCE, 0), {}),
    "all rows": (scraped(ONCE, 0), {"all_rows": True}),
    "no test rows": (scraped(ONCE, 0), {"test_share": 0}),
    "groups": (scraped(ONCE, 0), {"group": "zone", "all_rows": True}),
    "under other units": (scraped(ONCE, 0).assign(shop=SHOPS), {"unit": "shop"}),
    "new rows keep coming": (scraped(ONCE, np.arange(400) % 7), {"time": "seen"}),
}


@pytest.mark.parametrize("case", COPIES)
def test_copies_stay_on_one_side_so_new_rows_are_covered(case):
    table, settings = COPIES[case]
    model, said = fitted(table, target="price", **settings)
    assert said[0].startswith("800 of the 1,200 rows are copies of others, apart from 'seen'. They")
    assert covered(model, NEW) > 0.82
    assert model.evaluation is None or "None" not in " ".join(model.evaluation.summary)


def test_a_model_of_copied_rows_is_saved_checked_and_updated_like_any_other():
    fitted(scraped(ONCE, 0), method="split-cp", out="model")
    assert warnings_of(deploy.check, "model", NEW[:400])[0].coverage > 0.82
    assert covered(warnings_of(deploy.update, "model", NEW[:200])[0], NEW[200:400]) > 0.82


def test_the_model_remembers_the_true_times_of_copies():
    table = scraped(ONCE, np.arange(400) % 7)
    model = fitted(table, time="seen", test_share=0)[0]
    assert model._training.latest_time == (table["seen"].max() - pd.Timestamp(0)).days


def test_where_later_rows_are_all_copies_the_doubt_names_a_way_out():
    _, (doubt, *_) = fitted(scraped(pd.concat([ONCE] * 2), np.repeat([0, 3], 400)), time="seen")
    assert "For rows that are really new, fit without --time" in doubt  # as in the case "split"


def test_copies_that_no_split_can_part_or_that_are_few_go_unmentioned():
    table = districts(100).assign(shop=np.arange(100))
    for copied, settings in [
        (pd.concat([table, table]), {"unit": "shop", "target": "price"}),
        (pd.concat([table, table[:5]]), {"target": "price"}),
        (
            scraped(ONCE, 0)[:400].loc[[*range(400)] * 2].assign(day=[*range(400)] * 2),
            {"time": "day", "target": "price"},
        ),
    ]:
        assert "copies" not in str(fitted(copied, method=SplitCP(DummyRegressor()), **settings)[1])


def test_a_subclass_that_takes_no_units_gets_a_doubt_and_no_error():
    class Own(SplitCP):
        def fit(self, X, y, sample_weight=None):
            return super().fit(X, y, sample_weight=sample_weight)

    (doubt,) = doubts(pd.concat([ONCE] * 2), method=Own(DummyRegressor()))
    assert "remove the copies" in doubt


FORMULAS = {
    "a * b": "'a' and 'b'",
    "a / b": "'a' and 'b'",
    "a / b ** 2": "'a' and 'b'",
    "a + b + c": "'a', 'b' and 'c'",
    "end - start": "'start' and 'end'",
    "a * b + 40 * c": "'a', 'b' and 'c'",
    "a * b * (1 - share)": "'a', 'b' and 'share'",
    "a * b * (1 - 0.3 * (other > 1.5))": "'a' and 'b'",
}


def ingredients(rows=300):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(50, 150, (rows, 3)), columns=["a", "b", "c"])
    table["share"], table["other"] = rng.uniform(0, 0.5, rows), rng.normal(size=rows)
    table["start"] = rng.uniform(0, 1e5, rows)
    return table.assign(end=table["start"] + rng.uniform(0, 50, rows))


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_columns_of_a_formula_are_named_and_dropping_one_ends_it(formula):
    table = ingredients().eval(f"y = {formula}").round(6)
    table.loc[::20, "b"] = np.nan
    (message,) = doubts(table.round({"a": 1, "c": 1}), target="y")
    assert message.startswith(f"Columns {FORMULAS[formula]} together determine the target")
    assert doubts(table, target="y", drop=advised_flag(message)[1]) == []


@pytest.mark.parametrize("formula", ["a * b * (1 + noise / 20)", "(noise > 1) * (a + 9 * noise)"])
def test_a_close_fit_or_many_zeros_are_no_formula(formula):
    table = ingredients().assign(noise=np.random.default_rng(1).normal(size=300))
    assert doubts(table.eval(f"y = {formula}").drop(columns="noise"), target="y") == []


def engines(count, seed=0):
    """Nothing is constant within an engine, and its number says nothing by its name."""
    rng = np.random.default_rng(seed)
    lives = rng.integers(10, 30, count)
    who, age = np.repeat(np.arange(count), lives), np.concatenate([*map(np.arange, lives)])
    sensors = (age / lives[who])[:, None] ** 2 + rng.normal(size=(count, 6))[who]
    table = pd.DataFrame(sensors + 0.02 * rng.normal(size=sensors.shape)).add_prefix("s")
    return table.assign(x=who + 1, cycle=age, left=lives[who] - age)


@pytest.mark.parametrize(
    "arrange",
    [
        lambda table: table,
        lambda table: table.sample(frac=1, random_state=0),
        lambda table: table.assign(x=table["x"] + 2000),
    ],
    ids=["by engine", "shuffled", "numbered like years"],
)
def test_units_with_a_plain_number_are_noticed_and_the_flag_restores_coverage(arrange):
    table, new = arrange(engines(150)), engines(100, seed=1)
    forest = SplitCP(ExtraTreesRegressor(10, random_state=0))
    model, (message, *_) = fitted(table, method=forest)
    assert advised_flag(message) == ["--unit", "x"]
    by_unit = fitted(table, method=forest, unit="x")[0]
    assert covered(model, new) < 0.83 < covered(by_unit, new)


def test_units_that_are_too_few_for_the_flag_are_not_advised_to_use_it():
    (message,) = doubts(patients(12, 40), target="score")
    assert "too few for --unit" in message


def series(shape, rows=600):
    rng, at = np.random.default_rng(0), np.arange(rows)
    level = {
        "season": 6 * np.sin(2 * np.pi * at / 170),
        "random walk": np.cumsum(rng.normal(size=rows)),
        "regime that passed": 8.0 * ((at > 0.5 * rows) & (at < 0.62 * rows)),
        "noisy spell": np.where((at > 0.5 * rows) & (at < 0.7 * rows), 8, 0)
        * rng.normal(size=rows),
        "more noise of late": np.where(at > 0.6 * rows, 8, 0) * rng.normal(size=rows),
    }[shape]
    x = rng.normal(size=rows)
    dates = pd.date_range("2022-01-01", periods=rows)
    return pd.DataFrame({"date": dates, "x": x, "y": 5 * x + level + 0.5 * rng.normal(size=rows)})


@pytest.mark.parametrize(
    "shape", ["season", "random walk", "regime that passed", "noisy spell", "more noise of late"]
)
def test_time_is_noticed_without_a_steady_trend(shape):
    (message,) = doubts(series(shape), target="y")
    assert advised_flag(message) == ["--time", "date"]


@pytest.mark.parametrize("shape", ["random walk", "regime that passed", "more noise of late"])
def test_time_is_noticed_where_only_the_order_shows_it(shape):
    table = series(shape).drop(columns="date")
    (message,) = doubts(table, target="y")
    assert "If the rows are in order of time, add a column" in message
    (message,) = doubts(table.assign(id=np.arange(len(table)) + 7), target="y")
    assert advised_flag(message) == ["--time", "id"]


def test_following_the_advice_on_the_order_covers_the_next_rows():
    table = series("more noise of late", 900).drop(columns="date")
    past, later = table[:750], table[750:].assign(id=range(750, 900))
    plain, said = fitted(past, method="split-cp", all_rows=True)
    assert "in place of --all-rows, and then give the model its newest rows" in said[0]
    past = past.assign(id=range(750))
    timed = fitted(past, method="split-cp", target="y", time="id")[0]
    assert (
        covered(plain, later)
        < 0.7
        < 0.8
        < covered(warnings_of(deploy.update, timed, past[600:])[0], later)
    )


@pytest.mark.parametrize("by", ["y", "x"])
def test_a_sorted_table_is_not_taken_for_one_in_order_of_time(by):
    assert doubts(series("season").drop(columns="date").sort_values(by), target="y") == []


PLAIN_TIMES = {
    "serial days": lambda at: 45000 + at // 3,
    "serial weeks": lambda at: 45000 + 7 * (at // 3),
    "serial times of day": lambda at: 45000 + at / 3,
    "months as 202401": lambda at: 201001 + 100 * (at // 120) + at // 10 % 12,
    "ever more rows a year": lambda at: 2000 + (3 * np.log(1 + at)).astype(int),
}


@pytest.mark.parametrize("written", PLAIN_TIMES.values(), ids=PLAIN_TIMES)
def test_times_are_noticed_in_plain_numbers_under_any_name(written):
    table = series("random walk").drop(columns="date").assign(sold=written(np.arange(600)))
    (message,) = doubts(table, target="y")
    assert advised_flag(message) == ["--time", "sold"]
    assert doubts(table, target="y", time="sold", method="split-cp", test_share=0) == []


def test_a_year_of_building_and_a_sorted_salary_are_no_times():
    rng = np.random.default_rng(0)
    built, salary = 2020 - rng.gamma(3, 8, 600).round(), np.sort(rng.integers(30000, 58000, 600))
    table = pd.DataFrame({"year_built": built, "salary": salary})
    assert doubts(table.assign(y=built + salary / 500 + rng.normal(size=600)), target="y") == []


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("log(a * b)", "'a' and 'b'"),
        ("1 / (a + c - 99) ** 2", "'a' and 'c'"),
        ("a ** 3 / (a ** 3 + c ** 3)", "'a' and 'c'"),
        ("a * b * rate", "'a', 'b' and 'currency'"),
    ],
)
def test_a_formula_is_found_on_another_scale_and_with_a_factor_for_each_category(formula, names):
    table = ingredients().assign(currency=["EUR", "USD", "CHF"] * 100, rate=[1, 1.3, 0.7] * 100)
    (message,) = doubts(table.eval(f"y = {formula}").drop(columns="rate"), target="y")
    assert message.startswith(f"Columns {names} together determine the target")
