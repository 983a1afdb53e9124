"""Where nothing drifts, an update is as good as calibrating on all the rows."""

import copy

import numpy as np
import pytest
from library.samples import METHODS, ZERO, Line, assert_mean_between, heteroscedastic, quick
from scipy.stats import norm

from effort import SplitCP
from effort.calibration import SIDES, CalibrationWarning
from effort.conformal.calibrators import online
from effort.conformal.calibrators.drift_tests import has_drifted

pytestmark = pytest.mark.filterwarnings("ignore::effort.errors.UnfamiliarRowsWarning")

LEVELS = [0.5, 0.9, 0.99]
ROWS = np.arange(1000)


def prefit():
    return SplitCP(ZERO, prefit=True)


def part(options, rows):
    return {name: value[rows] if np.ndim(value) else value for name, value in options.items()}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"groups": ROWS % 2},
        {"units": ROWS // 4},
        {"units": ROWS // 4, "groups": ROWS % 2},
        {"delta": 0.1},
        {"time": ROWS},
    ],
    ids=" ".join,
)
def test_updates_give_the_intervals_of_calibrating_on_all_rows(options):
    X, y = np.zeros((1000, 1)), np.random.default_rng(0).exponential(size=1000)
    model = prefit().conformalize(X[:600], y[:600], **part(options, slice(600)))
    later = {name: options[name] for name in options.keys() & {"groups", "units"}}
    for rows in np.split(ROWS[600:], [1, 2, 62, 70]):
        model.update(X[rows], y[rows], **part(later, rows))
    whole, groups = prefit().conformalize(X, y, **options), options.get("groups")
    for side in SIDES:
        ours, expected = (
            m.predict_interval(X, LEVELS, side=side, groups=groups) for m in (model, whole)
        )
        assert (ours == expected).all()
    assert model.calibrator_.evidence() == whole.calibrator_.evidence()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_its_own_sets(method):
    X, y = heteroscedastic(400, 0)
    model = quick(method).fit(X[:100], y[:100])
    whole = copy.copy(model).conformalize(X[100:], y[100:])
    model.conformalize(X[100:300], y[100:300]).update(X[300:], y[300:])
    assert model.predict_interval(X, LEVELS) == pytest.approx(whole.predict_interval(X, LEVELS))


def test_a_model_of_all_rows_gains_from_an_update_too():
    rng, coverages = np.random.default_rng(0), []
    for _ in range(40):
        X, y = rng.normal(size=(440, 1)), rng.normal(size=440)
        model = SplitCP(Line(), random_state=0).fit_cross_conformalize(X[:40], y[:40])
        before = model.predict_interval([[0]])[0]
        after = model.update(X[40:], y[40:]).predict_interval([[0]])[0]
        coverages.append(np.diff(norm.cdf([before, after])).ravel())
    before, after = np.transpose(coverages)
    assert_mean_between(after, 0.9, 0.91)
    assert after.std() < before.std() / 2


def test_a_file_that_is_sorted_by_its_target_has_not_drifted():
    X, y = np.zeros((500, 1)), np.sort(np.random.default_rng(0).normal(size=(2, 500)))
    assert not prefit().conformalize(X, y[0]).update(X, y[1]).calibrator_.drifted


@pytest.mark.parametrize("kind", ["normal", "mostly tied", "units"])
def test_exchangeable_scores_are_seldom_said_to_drift_and_a_shift_is(kind):
    rng, units = np.random.default_rng(0), np.repeat(np.arange(60), 5) if kind == "units" else None
    alarms = 0
    for _ in range(500):
        y = rng.normal(size=300) if units is None else rng.normal(size=60)[units]
        y *= rng.random(300) < 0.05 if kind == "mostly tied" else 1
        alarms += has_drifted([np.abs(y), y], units, 50)
    y[-100:] += 3
    assert (alarms <= 3, has_drifted([np.abs(y), y], units, 50)) == (True, True)


def test_units_come_from_their_column_and_trained_ones_are_left_out():
    rng = np.random.default_rng(0)
    X, y = np.column_stack([ROWS // 10, rng.normal(size=1000)]), rng.normal(size=1000)
    model = SplitCP(Line()).fit(X[:200], y[:200], units=X[:200, 0])
    model.conformalize(X[200:400], y[200:400], units=X[200:400, 0])
    assert model.update(X[400:440], y[400:440]).calibrator_.evidence() == 24
    with pytest.warns(CalibrationWarning, match="10 of these rows are left out"):
        model.update(X[np.r_[:10, 440:450]], y[np.r_[:10, 440:450]])
    with pytest.warns(CalibrationWarning, match="all count as one unit"):
        assert model.update(X[500:, 1:], y[500:]).calibrator_.evidence() == 26


def test_the_rows_that_are_kept_are_bounded_in_each_group(monkeypatch):
    monkeypatch.setattr(online, "MOST_KEPT_ROWS", 100)
    X, y = np.zeros((1000, 1)), np.random.default_rng(0).normal(size=1000)
    model = prefit().conformalize(X[:50], y[:50], groups=ROWS[:50] % 2)
    model.update(X[:20], y[50:70], groups=[0] * 20).update(X[70:], y[70:], groups=[1] * 930)
    assert [model.calibrator_.evidence(group) for group in "01"] == [45, 125]
