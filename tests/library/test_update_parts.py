"""The parts of `update`, each on a case small enough to work out by hand."""

import numpy as np
import pytest
from library.samples import ZERO, Line

from effort import CQR, SplitCP
from effort.calibration import Calibration
from effort.conformal.calibrators.adjustment import Adjustment, Forecast, _batch_starts
from effort.conformal.calibrators.debt import Debt
from effort.conformal.calibrators.drift_tests import FALSE_ALARMS, has_drifted
from effort.conformal.calibrators.online import ALL_ROWS
from effort.conformal.calibrators.stream import Stream

pytestmark = pytest.mark.filterwarnings("ignore::effort.errors.UnfamiliarRowsWarning")

NOISE = np.random.default_rng(0).normal(size=400)


def around_zero(**options):
    return SplitCP(ZERO, prefit=True).conformalize(np.zeros((200, 1)), NOISE[:200], **options)


def from_minus_one_to_one(rows):
    return Forecast(np.zeros(rows), -np.ones(rows), np.ones(rows))


def test_a_backlog_counts_as_an_ordinary_batch_unless_it_becomes_the_rule():
    first = Debt().after(2000, missed=1, level=0.9, evidence=1000)
    second = first.after(2000, missed=1, level=0.9, evidence=3000)
    assert (first.misses, second.misses) == pytest.approx((0.9 * 20, 0.9 * 2020))


@pytest.mark.parametrize(("evidence", "is_significant"), [(100_000, True), (400, False)])
def test_the_luck_of_few_calibration_rows_explains_more_misses(evidence, is_significant):
    debt = Debt(largest_batch=400).after(400, missed=0.185, level=0.9, evidence=evidence)
    assert debt.was_significant == is_significant


def test_a_unit_owes_one_miss_however_many_rows_it_has():
    units = np.repeat(1000 + np.arange(20), [1] * 5 + [10] * 15)
    model = around_zero(units=np.arange(200))
    model.update(np.zeros((155, 1)), 9.0 * (units < 1005), units=units)
    assert model.calibrator_.streams[ALL_ROWS].debt.misses == pytest.approx(5 - 0.1 * 20)


def test_drift_that_is_taken_for_granted_is_tested_once_its_rows_have_come():
    stream, adjusted = Stream(rows_until_tested=150), []
    for y in np.split(NOISE[:200], 2):
        stream = stream.remembering(y, from_minus_one_to_one(100), None)
        evidence = Calibration(np.abs(stream.history[0]))
        stream = stream.after(np.abs(y) > 1.645, Calibration(np.abs(y)), evidence, 0.9)
        adjusted.append(stream.adjustment is not None)
    assert adjusted == [True, False]


@pytest.mark.parametrize(
    ("units", "delta", "stretch"),
    [
        (None, 0.05, 96),  # Of 100 scores, the 96th covers 90% with probability 0.976.
        (np.arange(100).clip(60), None, 97),  # of 40 units, the 37th
    ],
    ids=["delta", "units"],
)
def test_a_drifted_interval_keeps_the_margin_of_delta_and_counts_units(units, delta, stretch):
    scores = np.arange(1.0, 101)
    adjustment = Adjustment(False, 0, 0, scores, units, steady=np.arange(100), recent=100)
    _, upper = adjustment.bounds(from_minus_one_to_one(1), 0.9, "both", Debt(), delta)
    assert upper.item() == stretch


def test_no_row_is_corrected_by_the_errors_of_its_own_unit():
    assert _batch_starts(6, 2, np.array([*"aaabbb"])).tolist() == [0, 0, 0, 0, 3, 3, 6]


def test_errors_that_resemble_their_neighbours_have_drifted_though_their_level_stays():
    waves = np.tile([1, 1, 1, 1, -1, -1, -1, -1], 50) + NOISE
    shuffled = np.random.default_rng(0).permutation(waves)
    assert [has_drifted([np.abs(y), y], None, 400) for y in (waves, shuffled)] == [True, False]


def test_an_update_proves_a_little_less_and_nothing_after_drift():
    steady, drifted = (around_zero().update(np.zeros((200, 1)), NOISE[200:] + s) for s in (0, 9))
    assert steady.calibrator_.proved_coverage(0.9) == pytest.approx(0.9 - FALSE_ALARMS)
    assert drifted.calibrator_.proved_coverage(0.9) == 0


def test_tied_rows_that_come_one_at_a_time_each_get_their_own_draw():
    model = CQR([ZERO, ZERO], prefit=True).conformalize(np.zeros((200, 1)), NOISE[:200])
    for _ in range(10):
        model.update([[0]], [0])
    assert len(set(model.calibration_.one_sided[0, -10:])) == 10


def test_a_later_unit_joins_one_fold_whole():
    X, y, units = NOISE[:200, None], NOISE[200:], np.arange(200) // 4
    model = SplitCP(Line(), random_state=0)
    model.fit_cross_conformalize(X[:100], y[:100], units=units[:100])
    kept = model.update(X[100:], y[100:], units=units[100:]).calibration_
    assert len(set(zip(kept.units, kept.folds, strict=True))) == 50
    assert len(set(kept.folds[100:])) == 5
