"""Intervals that follow later rows which have drifted."""

import numpy as np
import pytest
from library.samples import METHODS, ZERO, Function, covered, length, quick
from scipy.stats import norm

from effort import LocallyWeightedCP, SplitCP
from effort.calibration import CalibrationWarning
from effort.conformal.calibrators.adjustment import Forecast
from effort.conformal.calibrators.debt import Debt
from effort.conformal.calibrators.online import ALL_ROWS
from effort.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::effort.errors.UnfamiliarRowsWarning")

DRIFTS = {
    "none": lambda t, noise: noise,
    "a jump": lambda t, noise: noise + 10 * (t > 0.3),
    "two jumps": lambda t, noise: noise + 10 * (t > 0.2) - 25 * (t > 0.5),
    "noisier": lambda t, noise: noise * np.where(t > 0.3, 5, 1),
    "quieter": lambda t, noise: noise * np.where(t > 0.3, 0.2, 1),
    "a ramp": lambda t, noise: noise * (1 + 9 * t) + 50 * t,
}


def around_zero(**options):
    y = np.random.default_rng(0).normal(size=200)
    return SplitCP(ZERO, prefit=True).conformalize(np.zeros((200, 1)), y, **options)


def follow(model, X, y, batches, **options):
    """Each batch is predicted before the model is told its targets."""
    intervals = []
    for rows in np.array_split(np.arange(len(y)), batches):
        given = {name: values[rows] for name, values in options.items()}
        intervals.append(model.predict_interval(X[rows], **given))
        assert model.update(X[rows], y[rows], **given) is model
    return np.vstack(intervals)


@pytest.mark.parametrize("drift", DRIFTS.values(), ids=DRIFTS)
@pytest.mark.parametrize(("rows", "batches"), [(1000, 40), (500, 500)], ids=["batches", "singly"])
def test_long_run_coverage_holds_with_intervals_near_the_oracles(drift, rows, batches):
    t = np.arange(rows) / rows
    y = drift(t, np.random.default_rng(1).normal(size=rows))
    intervals = follow(around_zero(time=np.arange(200)), np.zeros((rows, 1)), y, batches)
    assert covered(y, intervals).mean() == pytest.approx(0.9, abs=0.03)
    oracle = np.mean(drift(t, 1.645) - drift(t, -1.645))
    assert np.median(np.ptp(intervals, axis=1)) < 2 * oracle
    assert length(intervals) < 4 * oracle


def test_a_target_that_dodges_every_interval_within_its_bounds_cannot_keep_coverage_down():
    """Errors stay within 20 and each side's shape is over t, so all are covered once the debt d has
    (d - 1)² > 20 / t. One more batch can overshoot that."""
    model, X, hits = around_zero(), np.zeros((20, 1)), []
    for _ in range(80):
        ((lower, upper),) = model.predict_interval(X[:1])
        y = upper + 0.01 if upper < 9.99 else max(lower - 0.01, -10)
        hits.append(lower <= y <= upper)
        model.update(X, np.full(20, y))
    assert 1 < np.cumsum(0.9 - np.array(hits)).max() < 1 + np.sqrt(20 / model.threshold_) + 0.9


@pytest.mark.parametrize("method", METHODS)
def test_every_method_follows_a_trend_that_bends(method):
    day = np.arange(900.0)
    y = 100 + 0.05 * day + 1e-4 * day**2 + np.random.default_rng(0).normal(size=900)
    model = quick(method).fit_conformalize(day[:300, None], y[:300], time=day[:300])
    intervals = follow(model, day[300:, None], y[300:], 40)
    assert covered(y[300:], intervals).mean() == pytest.approx(0.9, abs=0.03)
    assert length(intervals) < 15  # the target rises by 100
    (lower, upper), (low, high) = (
        model.predict_interval([[900]], level)[0] for level in (0.9, 0.5)
    )
    assert lower < low < model.predict([[900]])[0] < high < upper


def test_growth_by_a_factor_is_followed_by_a_factor():
    rng, size = np.random.default_rng(0), np.tile(np.geomspace(1, 100, 25), 48)[:, None]
    y = size[:, 0] * np.append(np.ones(200), np.full(1000, 3)) * rng.normal(1, 0.05, 1200)
    model = SplitCP(Function(lambda X: X[:, 0]), prefit=True).conformalize(size[:200], y[:200])
    intervals = follow(model, size[200:], y[200:], 40)
    assert covered(y[200:], intervals).mean() == pytest.approx(0.9, abs=0.03)
    assert length(intervals[500:]) < 30  # one shift for all rows would need over 150


def test_each_group_adapts_by_itself():
    groups = np.tile(["steady", "moving"], 600)
    y = np.random.default_rng(1).normal(size=1200) + 20 * (groups == "moving")
    model = around_zero(groups=groups[:200], time=np.arange(200))
    intervals = follow(model, np.zeros((1200, 1)), y, 40, groups=groups)
    for group in ("steady", "moving"):
        assert covered(y, intervals)[groups == group].mean() == pytest.approx(0.9, abs=0.03)
    assert length(intervals[groups == "steady"]) < 4
    assert model.predict(np.zeros((2, 1)), groups=groups[:2]) == pytest.approx([0, 20], abs=1)
    with pytest.raises(InputError, match="groups to both"):
        model.update([[0]], [0])
    with pytest.raises(InputError, match="updated with groups"):
        model.predict([[0]])


@pytest.mark.parametrize("rows", [1, 5, 50])
def test_a_small_first_update_does_not_spoil_a_sound_model(rows):
    rng, coverages = np.random.default_rng(0), []
    for _ in range(40):
        model = around_zero().update(np.zeros((rows, 1)), rng.normal(size=rows))
        coverages.append(np.diff(norm.cdf(model.predict_interval([[0]])[0])))
    assert np.mean(coverages) > np.diff(norm.cdf(around_zero().predict_interval([[0]])[0])) - 0.01


def test_one_large_missed_batch_widens_later_ones_only_a_little():
    y = 8 + np.random.default_rng(1).normal(size=2600)
    model = around_zero().update(np.zeros((2000, 1)), y[:2000])
    intervals = follow(model, np.zeros((600, 1)), y[2000:], 100)
    assert np.ptp(intervals, axis=1).max() < 3 * 3.29
    assert covered(y[2000:], intervals).mean() > 0.9


def test_a_target_of_mostly_zeros_keeps_zero_in_every_interval():
    rng = np.random.default_rng(0)
    y, X = (rng.random(1700) < 0.05) * rng.exponential(1000, 1700), np.zeros((1700, 1))
    model = SplitCP(ZERO, prefit=True).conformalize(X[:200], y[:200])
    assert covered(0, follow(model, X[200:], y[200:], 60)).all()


def test_each_level_and_group_gets_its_own_interval_or_a_warning_after_an_update():
    model, X = around_zero(groups=np.tile(["a", "b"], 100)), np.zeros((1, 1))
    before = model.predict_interval(X, 0.5, groups=["b"])
    for seed, group in enumerate(("a", "new")):
        y = np.random.default_rng(seed).normal(size=60)
        model.update(np.zeros((60, 1)), y, groups=[group] * 60)
    assert (model.predict_interval(X, 0.5, groups=["b"]) == before).all()
    assert 2 < length(model.predict_interval(X, groups=["new"])) < 6
    model.update(np.zeros((60, 1)), y + 9, groups=["new"] * 60)
    for group, cause in (("a", "group 'a' has 160"), ("new", "0.999 needs 999 recent rows")):
        with pytest.warns(CalibrationWarning, match=cause):
            assert length(model.predict_interval(X, 0.999, groups=[group])) == np.inf


def test_a_new_calibration_forgets_the_updates_and_weights_are_refused():
    model, y = around_zero(), np.random.default_rng(0).normal(size=200)
    before = model.predict_interval([[0]])
    assert (model.update(np.zeros((50, 1)), np.full(50, 9)).predict_interval([[0]]) != before).all()
    assert (model.conformalize(np.zeros((200, 1)), y).predict_interval([[0]]) == before).all()
    with pytest.raises(InputError, match="calibrated with weights"):
        around_zero(weights=np.ones(200)).update([[0]], [0])


def test_rows_are_covered_and_not_only_batches():
    """A quarter of the rows come in one noisy batch of every 28."""
    rng, model, hits = np.random.default_rng(0), around_zero(time=np.arange(200)), []
    for day in range(224):
        y = 2.5 * rng.normal(size=200) if day % 28 == 27 else rng.normal(size=20)
        hits += list(covered(y, model.predict_interval([[0]])))
        model.update(np.zeros((len(y), 1)), y)
    assert np.mean(hits) > 0.87


def test_drifted_intervals_keep_the_methods_shape():
    rng, scale = np.random.default_rng(0), Function(lambda X: X[:, 0])
    X = rng.uniform(1, 10, (1200, 1))
    y = 50 + X[:, 0] * rng.normal(size=1200)
    model = LocallyWeightedCP(Function(lambda X: np.full(len(X), 50)), scale, prefit=True)
    follow(model.conformalize(X[:200], y[:200]), X[200:], 1.5 * y[200:], 10)
    narrow, wide = np.ptp(model.predict_interval(np.array([[1.0], [10.0]])), axis=1)
    assert model.calibrator_.drifted
    assert wide / narrow == pytest.approx(10, rel=0.2)


def test_one_quiet_batch_narrows_little_and_many_do():
    model, rng, widths = around_zero(time=np.arange(200)), np.random.default_rng(0), []
    for _ in range(12):
        model.update(np.zeros((200, 1)), 0.2 * rng.normal(size=200))
        widths.append(length(model.predict_interval([[0]])) / 3.29)
    assert widths[0] > 0.75
    assert widths[-1] == pytest.approx(0.2, abs=0.04)


def test_evidence_adds_up_again_after_a_change():
    model, rng = around_zero(), np.random.default_rng(0)
    for _ in range(30):
        model.update(np.zeros((50, 1)), 3 * rng.normal(size=50))
    assert len(model.calibrator_.streams[ALL_ROWS].adjustment.steady) > 1000
    assert model.calibrator_.evidence() == 50


def test_the_drift_of_units_is_followed_by_units():
    rng, coverages = np.random.default_rng(0), []
    model = around_zero(units=np.arange(200))
    for batch in range(40):
        units = np.repeat(1000 + 5 * batch + np.arange(5), 8)
        model.update(np.zeros((40, 1)), 6 + np.repeat(rng.normal(size=5), 8), units=units)
        coverages.append(np.diff(norm.cdf(model.predict_interval([[0]])[0] - 6)))
    assert np.mean(coverages) == pytest.approx(0.9, abs=0.03)
    assert length(model.predict_interval([[0]])) < 6


def test_drift_ends_the_guarantee_of_delta_with_one_warning():
    model, y = around_zero(delta=0.05), 9 + np.random.default_rng(0).normal(size=100)
    with pytest.warns(CalibrationWarning, match="guarantee of delta no longer holds") as caught:
        model.update(np.zeros((100, 1)), y).update(np.zeros((100, 1)), y[::-1])
    assert len(caught) == 1


def test_covering_too_often_for_long_buys_little():
    debt = Debt()
    for _ in range(500):
        debt = debt.after(20, missed=0, level=0.9, evidence=1000)
    assert 0.85 < debt.widen(1) < 1
    assert debt.after(20, missed=0.5, level=0.9, evidence=1000).widen(1) == pytest.approx(1.4)


@pytest.mark.parametrize(("side", "end"), [("upper", 1), ("lower", 0)])
def test_a_debt_moves_one_sided_bounds_outwards(side, end):
    model = around_zero().update(np.zeros((500, 1)), 9 + np.random.default_rng(0).normal(size=500))
    adjustment, forecast = model.calibrator_.streams[ALL_ROWS].adjustment, np.array([0, -2, 2])
    median, free, owing = (
        adjustment.bounds(Forecast(*forecast[:, None]), level, side, Debt(misses), None)[end]
        for level, misses in ((0.5, 0), (0.9, 0), (0.9, 10))
    )
    assert (owing - median) / (free - median) == pytest.approx(1.4, abs=0.1)


def test_a_rise_in_noise_is_carried_forward_to_the_next_batch_and_a_jump_is_not():
    def next_width(spread):
        model, y = around_zero(time=np.arange(200)), np.random.default_rng(1).normal(size=1000)
        follow(model, np.zeros((1000, 1)), spread * y, 2)
        return length(model.predict_interval([[0]])) / 3.29

    assert next_width(np.linspace(1, 2.5, 1000)) > 3  # It would go on from 2.5 to 3.25.
    assert next_width(np.repeat([1, 2.5], [700, 300])) < 1.45 * 2.5  # The debt adds up to 40%.
