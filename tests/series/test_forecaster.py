"""Forecasts use no later value, and keep their promise at each step and for each size."""

import copy

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.linear_model import Ridge

from effort import AutoEffOrt, SplitCP
from effort.series.baseline import Outlook
from effort.series.baseline_fitting import best_baseline
from effort.series.forecaster import Forecaster
from effort.series.rows import SERIES, TIME, Targets, with_keys
from effort.series.steps import StepCalibrator


def table(values, step=1.0, **known):
    """A row of ``values`` for each series."""
    series, periods = np.indices(values.shape).reshape(2, -1)
    X = pd.DataFrame({name: each.ravel() for name, each in known.items()})
    return with_keys(X, series, 4 + step * periods), values.ravel(), periods


def forecaster(horizon, is_date=False, method=None):
    return Forecaster(method or SplitCP(Ridge(), random_state=0), horizon, is_date)


def backtest(values, cut, horizon, is_date=False, step=1.0, **known):
    X, y, periods = table(values, step, **known)
    old = periods < cut
    model = forecaster(horizon, is_date).fit_conformalize(X[old], y[old])
    rows, steps, answers = model.backtest(X[~old], y[~old])
    y, (_, lower, upper) = y[~old][rows], answers.T
    found = {"step": steps, "y": y, "width": upper - lower, "hit": (lower <= y) & (y <= upper)}
    return pd.DataFrame(found | {"row": np.flatnonzero(~old)[rows]})


@pytest.mark.parametrize("seed", range(4))
def test_changing_later_targets_changes_no_earlier_forecast(seed):
    rng, horizon = np.random.default_rng(seed), (1, 3, 9, 4)[seed]
    price = rng.normal(size=(4, 90))
    values = np.exp(rng.normal(size=(4, 90)).cumsum(1) / 9 + np.arange(90) % 7 / 3 - price / 3)
    values[:, 6::7] *= seed % 2
    X, y, periods = table(values, price=price)
    present, origin = rng.random(len(y)) > 0.1, rng.integers(66, 80)
    method = AutoEffOrt(fast=True, random_state=0) if seed == 0 else None
    old, new = present & (periods < 60), present & (periods >= 60)
    model = forecaster(horizon, True, method).fit_conformalize(X[old], y[old])

    changed = np.where(periods > origin, 50 * rng.random(len(y)), y)
    first, second = (copy.copy(model).backtest(X[new], each[new]) for each in (y, changed))
    is_earlier = periods[new][first.rows] - first.steps <= origin
    np.testing.assert_allclose(first.answers[is_earlier], second.answers[is_earlier], rtol=1e-9)
    assert not np.allclose(first.answers[~is_earlier], second.answers[~is_earlier])


def test_calibration_targets_reach_no_training_and_no_earlier_score():
    X, y, periods = table(np.random.default_rng(0).normal(size=(5, 60)).cumsum(1))
    first, second = (
        forecaster(4).fit_conformalize(X, each) for each in (y, y + 99 * (periods >= 50))
    )
    assert first.trained_until_ < 50
    np.testing.assert_array_equal(first.baseline_.weights, second.baseline_.weights)
    slopes = (each.error_model_.method.estimator_.coef_ for each in (first, second))
    np.testing.assert_array_equal(*slopes)
    calibrator = first.calibrator_
    assert (calibrator.periods - calibrator.steps).min() == first.trained_until_


def test_a_backtest_is_what_predicting_and_updating_in_turn_gives():
    X, y, periods = table(np.random.default_rng(1).normal(size=(8, 50)).cumsum(1))
    model = forecaster(3).fit_conformalize(X[periods < 40], y[periods < 40])
    later = np.flatnonzero(periods >= 40)
    rows, steps, answers = copy.copy(model).backtest(X.iloc[later], y[later])
    for now in range(40, 50):
        issued = periods[later[rows]] - steps == now - 1
        np.testing.assert_allclose(model.answers(X.iloc[later[rows[issued]]]), answers[issued])
        model.update(X[periods == now], y[periods == now])


def test_random_walks_of_any_size_get_the_widths_of_the_closed_form():
    rng = np.random.default_rng(0)
    sizes = np.exp(rng.normal(0, 2, (40, 1)))
    found = backtest(sizes * rng.normal(size=(40, 130)).cumsum(1), 90, horizon=4)
    size = sizes[found["row"] // 130, 0]
    found["ratio"] = found["width"] / (2 * norm.ppf(0.95) * size * np.sqrt(found["step"]))
    for parts in (found["step"], pd.qcut(size, 3, labels=False)):
        means = found.groupby(parts).mean()
        assert means["hit"].between(0.87, 0.93).all()
        assert means["ratio"].between(0.95, 1.15).all()


def test_a_price_that_is_known_ahead_is_not_taken_for_the_level():
    rng = np.random.default_rng(0)
    price = rng.normal(size=(10, 100))
    found = backtest(rng.normal(size=(10, 100)).cumsum(1) - 20 * price, 80, 1, price=price)
    assert found["width"].mean() < 1.3 * 2 * norm.ppf(0.95)
    assert found["hit"].mean() > 0.85


def test_closed_hours_are_exactly_zero_and_open_ones_keep_the_promise():
    hours = np.arange(24 * 7 * 12)
    is_open = (hours % 24 >= 8) & (hours % 168 < 120)
    noise = np.random.default_rng(0).lognormal(0, 0.2, len(hours))
    found = backtest((100 * is_open * noise)[None], 24 * 7 * 9, 3, True, 1 / 24)
    assert (found["width"][~is_open[found["row"]]] == 0).all()
    assert 0.86 < found["hit"][is_open[found["row"]]].mean() < 0.94


def test_one_sided_bounds_keep_their_levels_and_do_not_cross():
    X, y, periods = table(np.random.default_rng(0).exponential(size=(400, 24)))
    model = forecaster(2).fit_conformalize(X[periods < 22], y[periods < 22])
    ahead, y = X[periods >= 22], y[periods >= 22]
    levels = np.array([0.2, 0.5, 0.8, 0.95])
    uppers = np.array([model.predict_interval(ahead, q, side="upper")[:, 1] for q in levels])
    np.testing.assert_allclose((y <= uppers).mean(axis=1), levels, atol=0.04)
    assert (np.diff(uppers, axis=0) > 0).all()
    lower, upper = model.predict_interval(ahead, side="lower").T
    assert np.mean(lower <= y) == pytest.approx(0.9, abs=0.03)
    assert np.isposinf(upper).all()


def test_a_miss_counts_against_the_interval_that_was_issued():
    def targets(period):
        return Targets(np.arange(200), np.full(200, period), np.tile([1, 2], 100))

    calibrator = StepCalibrator.of(0.9, 2, targets(0), np.ones(200))
    for period in (1, 2):  # By period 2, only the first step's interval has been widened.
        calibrator, issued = calibrator.following(targets(period), np.full(200, 1.1))
    assert issued[0] > 1.1 > issued[1]
    assert calibrator.debts[0].misses < 90 < calibrator.debts[1].misses


def test_the_order_of_the_rows_changes_nothing():
    X, y, periods = table(np.random.default_rng(0).normal(size=(6, 40)))
    old = np.flatnonzero(periods < 38)
    first, second = (
        forecaster(2).fit_conformalize(X.iloc[rows], y[rows]).answers(X[X[TIME] >= 42])
        for rows in (old, np.random.default_rng(1).permutation(old))
    )
    np.testing.assert_allclose(first, second)


@pytest.mark.parametrize("share", [0.04, 0.1, 0.3])
def test_rare_sales_get_intervals_from_zero_to_about_a_sale(share):
    rng = np.random.default_rng(0)
    found = backtest(rng.poisson(30, (25, 100)) * (rng.random((25, 100)) < share), 80, 4)
    assert found["hit"][found["y"] == 0].mean() > 0.99
    assert found["hit"].mean() > 0.87
    assert found["width"].max() < 10 * found["y"].max()


@pytest.mark.parametrize(
    ("periods", "change", "level"), [(slice(85, None), 200, 300), (88, 9999, 100)]
)
def test_a_steady_series_is_followed_after_a_jump_and_after_an_outlier(periods, change, level):
    values = np.random.default_rng(0).normal(100, 2, (6, 104))
    values[:, periods] += change
    X, y, periods = table(values)
    model = forecaster(4).fit_conformalize(X[periods < 80], y[periods < 80])
    model.update(X[(periods >= 80) & (periods < 100)], y[(periods >= 80) & (periods < 100)])
    prediction, lower, upper = model.answers(X[periods >= 100][:4]).T
    assert np.abs(prediction - level).max() < 0.1 * level
    assert ((lower < level) & (level < upper) & (upper - lower < min(change, level))).all()


def test_intervals_keep_widening_after_a_series_last_value():
    X, y, periods = table(np.random.default_rng(0).normal(size=(6, 104)).cumsum(1))
    known = (periods < 100) & ~((np.arange(len(y)) < 104) & (periods > 90))
    model = forecaster(4).fit_conformalize(X[known], y[known])
    widths = np.diff(model.predict_interval(X[periods >= 100][:4])).ravel()
    assert widths[-1] > widths[0]


def test_days_that_a_column_closes_are_exactly_zero_and_leave_the_level_alone():
    rng = np.random.default_rng(0)
    is_open, sizes = rng.random((8, 100)) > 0.1, np.exp(rng.normal(5, 1, (8, 1)))
    values = sizes * rng.normal(1, 0.05, (8, 100)) * is_open
    found = backtest(values, 80, 2, open=is_open.astype(int))
    found["width"] /= sizes[found["row"] // 100, 0]
    closed, opened = found[found["y"] == 0], found[found["y"] > 0]
    assert (closed["width"] == 0).all()
    assert closed["hit"].all()
    assert opened["width"].mean() < 1.25 * 2 * 0.05 * norm.ppf(0.95)
    assert 0.85 < opened["hit"].mean() < 0.95


def test_a_product_that_is_launched_after_training_is_not_taken_for_closed():
    values = np.random.default_rng(0).normal(50, 5, (4, 100))
    values[0, :60] = 0
    found = backtest(values, 80, 1, product=np.repeat(range(4), 100))
    assert found["hit"][found["row"] < 100].mean() > 0.7


def test_a_model_of_one_series_takes_in_a_second():
    weeks = np.arange(70)
    X, y, periods = table(np.random.default_rng(0).normal(size=(2, 70)) + 5 * (weeks % 7), step=1)
    first = (np.arange(140) < 70) & (periods < 60)
    model = forecaster(2, is_date=True).fit_conformalize(X[first], y[first])
    model.update(X[~first & (periods < 68)], y[~first & (periods < 68)])
    assert np.abs(model.predict(X[periods >= 68]) - y[periods >= 68]).max() < 5


def test_training_and_prediction_see_the_same_rare_sales():
    rng = np.random.default_rng(0)
    X, y, periods = table(rng.choice([0, 1, 2, 900], (10, 80), p=[0.4, 0.3, 0.28, 0.02]))
    model = forecaster(1).fit_conformalize(X, y)
    outlook, _ = best_baseline(model.history_, X[[]], (X[SERIES].astype(int), periods), (), 1, 0.9)
    again = Outlook(outlook.baseline, outlook.history)
    np.testing.assert_array_equal(outlook.values, again.values)


def test_intervals_narrow_again_after_a_jump():
    values = np.random.default_rng(0).normal(100, 2, (6, 125))
    values[:, 85:] += 200
    found = backtest(values, 80, 4)
    widths = found.groupby(found["row"] % 125)["width"].mean()
    assert widths.loc[115:].mean() < 10 * widths.loc[:84].mean()


def forecasts_after(values, cut, horizon, **known):
    """Daily series that are fitted up to the cut, and updated up to a horizon before their end."""
    X, y, periods = table(values, **known)
    is_ahead, old = periods >= values.shape[1] - horizon, periods < cut
    model = forecaster(horizon, is_date=True).fit_conformalize(X[old], y[old])
    model.update(X[~old & ~is_ahead], y[~old & ~is_ahead])
    return model.answers(X[is_ahead]).reshape(len(values), horizon, 3)


@pytest.mark.parametrize("change", ["a long closure ends", "Sundays open"])
def test_a_shop_that_opens_again_is_forecast_at_its_level(change):
    days = np.tile(np.arange(175), (3, 1))
    flag = days % 7 > 0
    flag[0, 143:168] &= change == "Sundays open"
    is_open = flag | (days > 125) if change == "Sundays open" else flag
    values = np.random.default_rng(0).normal(100, 2, days.shape) * is_open
    found = forecasts_after(values, 120, 7, flag=flag.astype(int))[0, :, 0]
    np.testing.assert_allclose(found, 100 * is_open[0, -7:], atol=5)


def test_a_series_that_has_ended_closes_no_other():
    values = np.random.default_rng(0).poisson(0.3, (20, 120)).astype(float)
    values[:10, 20:] = 0
    upper = forecasts_after(values, 100, 7)[:, :, 2]
    assert np.mean(upper[:10] == 0) > 0.95
    assert np.mean(upper[10:] == 0) < 0.05


def test_the_quantiles_of_the_two_sides_do_not_cross_after_a_drift():
    drift = 0.2 * (np.arange(134) - 100).clip(0) ** 2
    X, y, periods = table(np.random.default_rng(0).normal(100, 2, (8, 134)) + drift)
    model, new = forecaster(4), (periods >= 100) & (periods < 130)
    model.fit_conformalize(X[periods < 100], y[periods < 100]).update(X[new], y[new])
    ahead, levels = X[periods >= 130], (0.5, 0.55, 0.6, 0.9)
    below = [model.predict_interval(ahead, q, side="lower")[:, 0] for q in levels]
    above = [model.predict_interval(ahead, q, side="upper")[:, 1] for q in levels]
    assert (np.diff([*below[::-1], *above], axis=0) >= 0).all()
