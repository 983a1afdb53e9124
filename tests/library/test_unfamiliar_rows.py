"""Rows unlike the training rows are named by every method; AutoEffOrt also widens them."""

import numpy as np
import pandas as pd
import pytest
from library.samples import METHODS, ZERO, covered, length, quick
from scipy import sparse
from scipy.stats import norm
from sklearn.dummy import DummyRegressor

from effort import AutoEffOrt, SplitCP
from effort.calibration import CalibrationWarning
from effort.conformal.rows.unfamiliar import KnownNumbers
from effort.data import load_dataset
from effort.errors import UnfamiliarRowsWarning
from effort.learning.ranges import extrapolation_limits

quietly = pytest.mark.filterwarnings("ignore::effort.errors.UnfamiliarRowsWarning")


def houses(rows, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "area": rng.lognormal(4.5, 0.35, rows),
            "floor": rng.integers(0, 9, rows),
            "town": rng.choice(["Ayr", "Ely", "Rye"], rows),
            "name": [f"{seed}-{row}" for row in range(rows)],
        }
    )
    price = 3 * table["area"] * rng.lognormal(0, 0.05, rows) + 150 * (table["town"] == "Rye")
    return table, price.to_numpy()


@pytest.fixture(scope="module")
def model():
    return quick(AutoEffOrt).fit_conformalize(*houses(500, 0))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("error")
def test_one_warning_names_the_rows_and_columns(method):
    table, y = houses(200, 0)
    model, new = quick(method).fit_conformalize(table, y), houses(300, 1)[0]
    model.predict_interval(new)
    assert not model.unfamiliar(new).any()
    new.loc[3, "area"], new.loc[[5, 8], "floor"] = 6 * table["area"].max(), np.nan
    new.loc[9, "town"], new.loc[11, "town"] = "Wem", None
    with pytest.warns(UnfamiliarRowsWarning) as caught:
        model.predict_interval(new)
    assert np.flatnonzero(model.unfamiliar(new)).tolist() == [3, 5, 8, 9, 11]
    (message,) = (str(warning.message) for warning in caught)
    assert message.startswith("5 of 300 rows")
    assert "'area' is far out of range in 1 row (position 3)" in message
    assert "'floor' is blank in 2 rows (positions 5, 8)" in message
    assert "'town' is an unseen category in 1 row (position 9)" in message


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, shape: rng.normal(size=shape),
        lambda rng, shape: rng.uniform(size=shape),
        lambda rng, shape: rng.lognormal(size=shape),
        lambda rng, shape: rng.poisson(2, size=shape),
        lambda rng, shape: rng.exponential(size=shape) * (rng.random(shape) < 0.1),
    ],
    ids=["normal", "uniform", "lognormal", "counts", "mostly zero"],
)
def test_few_ordinary_files_have_an_unfamiliar_row(draw):
    rng, warned = np.random.default_rng(0), 0
    for _ in range(60):
        X, y = draw(rng, (1000, 5)), rng.normal(size=500)
        warned += SplitCP(DummyRegressor()).fit_conformalize(X[:500], y).unfamiliar(X[500:]).any()
    assert warned <= 3


def test_a_very_heavy_tail_makes_under_one_ordinary_row_in_a_thousand_unfamiliar():
    rng, shares = np.random.default_rng(0), []
    for X in rng.standard_t(4, size=(30, 2500, 5)):
        model = SplitCP(DummyRegressor()).fit_conformalize(X[:500], rng.normal(size=500))
        shares.append(model.unfamiliar(X[500:]).mean())
    assert np.mean(shares) < 1e-3


def test_eight_standard_deviations_are_far_and_input_that_is_no_table_is_never_unfamiliar():
    X = np.tile(norm.ppf(np.linspace(0.001, 0.999, 500))[:, None], 2)
    model = SplitCP(ZERO, prefit=True).conformalize(X, X[:, 0])
    assert model.unfamiliar([[0, 8], [-8, 0], [4.5, 0]]).tolist() == [True, True, False]
    model = SplitCP(DummyRegressor()).fit_conformalize(sparse.csr_array(X), X[:, 0])
    assert not model.unfamiliar(sparse.csr_array(100 * X)).any()


def test_a_value_is_never_unfamiliar_before_it_is_extrapolated():
    rng = np.random.default_rng(0)
    columns = [*rng.standard_t(2, (50, 30)), *rng.poisson(1, (50, 30)), np.r_[np.zeros(30), 1:4, 9]]
    for column in columns:
        (low, high), (far_low, far_high) = (
            extrapolation_limits(column),
            KnownNumbers.of(column).limits,
        )
        assert far_low <= low + 1e-12 <= high + 2e-12 <= far_high + 3e-12


@quietly
@pytest.mark.parametrize("even", [False, True])
def test_width_grows_as_a_row_leaves_the_data_and_the_centre_follows(model, even):
    table, y = houses(500, 0)
    model = quick(AutoEffOrt, even_coverage=True).fit_conformalize(table, y) if even else model
    area = table["area"].max() * np.array([0.5, 1.5, 3, 6])
    new = table.iloc[[0] * 4].assign(area=area, town="Ayr")
    intervals = model.predict_interval(new)
    assert (np.diff(np.ptp(intervals, axis=1)) > 0).all()
    assert covered(3 * area, intervals).all()
    assert model.predict(new) == pytest.approx(3 * area, rel=0.2)


@quietly
@pytest.mark.parametrize(
    "shape",
    [lambda day: 100 + 0.2 * day, lambda day: 200 - 0.2 * day, lambda day: 50 - 0.1 * day],
    ids=["rising", "falling towards zero", "falling through zero"],
)
@pytest.mark.parametrize("whole", [False, True], ids=["continuous", "whole numbers"])
def test_a_linear_trend_is_covered_past_the_targets_seen(shape, whole):
    day = np.arange(900.0)[:, None]
    y = shape(day[:, 0]) + 2 * np.random.default_rng(1).normal(size=900)
    y = (y / 4).round() if whole else y
    intervals = quick(AutoEffOrt).fit_conformalize(day[:730], y[:730]).predict_interval(day[730:])
    assert covered(y[730:], intervals).mean() >= 0.85
    assert length(intervals) < 0.25 * np.ptp(y)


@quietly
def test_a_trend_that_the_edge_rows_contradict_is_not_followed():
    x = np.linspace(0, 10, 600)[:, None]
    y = np.minimum(x[:, 0], 7) + 0.1 * np.random.default_rng(0).normal(size=600)
    assert quick(AutoEffOrt).fit(x, y).predict([[20]]) == pytest.approx(7, abs=1)


@quietly
@pytest.mark.parametrize(
    ("name", "column"), [("concrete", "cement"), ("housing", "LSTAT"), ("yacht", "froude_number")]
)
def test_the_top_rows_of_a_real_table_are_mostly_covered(name, column):
    data = load_dataset(name)
    below, top = (data.X[column] < data.X[column].quantile(share) for share in (0.8, 0.93))
    model = quick(AutoEffOrt).fit_conformalize(data.X[below], data.y[below])
    assert covered(data.y[~top], model.predict_interval(data.X[~top])).mean() > 0.6


@quietly
def test_a_column_that_says_nothing_widens_by_as_much_as_it_matters(model):
    table, y = houses(1000, 1)
    usual = length(model.predict_interval(table))
    for change in ({"area": np.nan}, {"town": "Wem"}, {"area": np.nan, "town": None}):
        assert covered(y, model.predict_interval(table.assign(**change))).mean() > 0.85
    assert length(model.predict_interval(table.assign(floor=np.nan))) < 1.6 * usual


@quietly
def test_one_blank_in_learning_does_not_make_blanks_safe():
    (table, y), (new, new_y) = houses(400, 0), houses(400, 1)
    table.loc[0, "area"] = np.nan
    model = quick(AutoEffOrt).fit(table, y).conformalize(*houses(200, 2))
    assert covered(new_y, model.predict_interval(new.assign(area=np.nan))).mean() > 0.85


@quietly
@pytest.mark.parametrize("typo_at", [0, 599], ids=["learning", "calibration"])
def test_one_mistyped_value_does_not_make_all_below_it_familiar(typo_at):
    rng = np.random.default_rng(0)
    X, new = rng.uniform(0, 10, (600, 1)), np.linspace(20, 30, 50)[:, None]
    y = 5 * X[:, 0] + rng.normal(size=600)
    X[typo_at] = 999
    model = quick(AutoEffOrt).fit(X[:400], y[:400]).conformalize(X[400:], y[400:])
    assert model.unfamiliar(new).all()
    assert covered(5 * new[:, 0], model.predict_interval(new)).all()


def test_the_noisiest_rows_never_get_a_single_point():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(2000, 1))
    y = np.where(X[:, 0] > 0.95, 100, 1) * rng.normal(size=2000)
    model = quick(AutoEffOrt).fit_conformalize(X, y)
    assert np.ptp(model.predict_interval([[0.98]])) > np.ptp(model.predict_interval([[0.5]]))


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_with_95_percent_zeros_every_interval_holds_zero(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(2000, 3))
    y = (rng.random(2000) < 0.05 * np.exp(0.3 * X[:, 0])) * rng.lognormal(7, 1, 2000)
    model = quick(AutoEffOrt).fit_conformalize(X[:1000], y[:1000])
    intervals = model.predict_interval(X[1000:])
    assert covered(0, intervals).all()
    assert length(intervals) < 0.02 * y[y > 0].mean()


@pytest.mark.parametrize("rows", [100, 20_000])
def test_calibrating_on_learning_rows_draws_a_warning(rows):
    table, y = houses(2 * rows, 0)
    model = SplitCP(DummyRegressor()).fit(table[:rows], y[:rows])
    for start, share in [(0, "100"), (rows // 2, "(4.|5.)")]:
        with pytest.warns(
            CalibrationWarning, match=f"about {share}% are rows that the model has learned"
        ):
            model.conformalize(table[start : start + rows][::-1], y[start : start + rows][::-1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [2, 10, 40, 200])
def test_rows_that_repeat_of_their_own_accord_draw_none(values):
    rng = np.random.default_rng(0)
    for seed in range(30):
        X, y = rng.integers(values, size=(600, 1)), rng.integers(values, size=600)
        model = SplitCP(DummyRegressor(), random_state=seed)
        assert model.fit_conformalize(X, y).threshold_ < values
