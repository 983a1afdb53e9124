"""Unions of intervals: the sets by themselves, AutoEffOrt's use of them, and their measures."""

import copy
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.optimize import isotonic_regression
from scipy.stats import norm

from effort import AutoEffOrt
from effort.calibration import CalibrationWarning, conformal_rank
from effort.conformal.sets.level_sets import CentralSets, ShortestSets, WidenedSets
from effort.conformal.sets.peaks import _rising
from effort.conformal.sets.unions import UnionSets
from effort.errors import InputError, UnfamiliarRowsWarning
from effort.learning.ensemble.rounding import rounding_widths
from effort.learning.ensemble.sharp_distribution import Cells
from effort.metrics import mean_pieces, mean_set_length, set_coverage
from effort.metrics.sets import is_in_set, piece_counts
from effort.plots import plot_sets
from tests.library.samples import quick

NOISE = 0.2
SHORTEST = 2 * 2 * norm.ppf(0.95) * NOISE
PADDING = [np.nan, np.nan]


def two_modes(rows, seed):
    """They move with x, and the mean lies between them."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(size=(rows, 2))
    return X, 4 * X[:, 0] + rng.choice([-3, 3], rows) + NOISE * rng.normal(size=rows)


NEW_X, NEW_Y = two_modes(600, 2)


def fitted(X, y, **settings):
    return quick(AutoEffOrt, **{"max_intervals": 3} | settings).fit_conformalize(X, y)


@pytest.fixture(scope="module")
def model():
    model = AutoEffOrt(max_intervals=3, random_state=0)
    return model.fit(*two_modes(600, 0)).conformalize(*two_modes(500, 1))


def assert_well_formed(sets):
    ends = sets.reshape(len(sets), -1)
    is_padding, steps = np.isnan(ends), np.diff(ends, axis=1)
    assert not is_padding[:, :2].any()
    assert (is_padding[:, :-1] <= is_padding[:, 1:]).all()
    assert not (steps[:, ::2] < 0).any()
    assert not (steps[:, 1::2] <= 0).any()


def assert_inside(inner, outer):
    holds = (outer[:, None, :, 0] <= inner[:, :, :1]) & (inner[:, :, 1:] <= outer[:, None, :, 1])
    assert (holds.any(axis=2) | np.isnan(inner[:, :, 0])).all()


# The sets of any distribution


def sets_of(masses, most, *, even=False, step=0.0, doubt=0.0):
    """On cells of width 1, or on whole numbers if there is a step."""
    rows = len(masses)
    knots = np.tile(np.arange(masses.shape[1], dtype=float), (rows, 1))
    single = WidenedSets(
        (CentralSets if even else ShortestSets)(knots, masses, 20.0),
        np.full(rows, 0.2),
        np.broadcast_to(doubt, (rows, 2)),
        0.6,
        masses,
    )
    half = 0 if step else 0.5
    cells = Cells(knots - half, knots + half, masses, np.full(masses.shape, 1 / 20))
    return UnionSets.of(cells, single, most, 0.9, step)


def bumps(*centres_and_masses):
    masses = sum(mass * norm.pdf(np.arange(200), centre, 3) for centre, mass in centres_and_masses)
    return masses[None] / masses.sum()


@pytest.mark.parametrize("most", [1, 2, 5])
@pytest.mark.parametrize(("even", "step"), [(False, 0.0), (True, 0.0), (False, 1.0)])
def test_ragged_distributions_give_nested_sets_that_agree_with_their_scores(most, even, step):
    rng = np.random.default_rng(most)
    masses = rng.exponential(size=(60, 80)) ** rng.uniform(0, 6, (60, 1))
    masses *= rng.random((60, 10)).repeat(8, axis=1) < 0.6
    masses[:, 40] += 1e-3
    masses /= masses.sum(axis=1, keepdims=True)
    doubt = rng.exponential(size=(60, 2)) * (rng.random((60, 1)) < 0.3)
    sets = sets_of(masses, most, even=even, step=step, doubt=doubt)
    y = np.where(rng.random(60) < 0.5, rng.integers(0, 80, 60), rng.uniform(-20, 100, 60))
    scores = sets.scores(y)

    thresholds = np.sort([*scores, *np.linspace(0.001, 1.5, 60), np.inf])
    ladder = [sets.pieces(np.full(60, t)) for t in thresholds]
    for t, pieces in zip(thresholds, ladder, strict=True):
        assert_well_formed(pieces)
        assert (is_in_set(y, pieces) == (scores <= t)).all()
        assert is_in_set(sets.centre, pieces).all()
    for inner, outer in pairwise(ladder):
        assert_inside(inner, outer)
    assert max(piece_counts(pieces).max() for pieces in ladder) == most


def test_with_too_few_pieces_the_narrowest_gap_is_filled():
    sets = sets_of(bumps((20, 1), (45, 1), (170, 1)), 2)
    pieces = sets.pieces(sets.scores(np.array([175.0])))
    assert pieces[0] == pytest.approx(np.array([[15, 50], [165, 175]]), abs=2.5)


@pytest.mark.parametrize(("mass", "count"), [(0.004, 1), (0.1, 2)])
def test_a_piece_must_hold_enough_probability(mass, count):
    sets = sets_of(bumps((20, 1), (150, mass)), 3)
    assert piece_counts(sets.pieces(sets.scores(np.array([32.0])))) == count


def test_many_isotonic_regressions_in_one_call_are_those_of_a_call_each():
    rng = np.random.default_rng(0)
    density, widths = np.exp(rng.uniform(-20, 20, (9, 50))), rng.uniform(0.01, 1, (9, 50))
    starts = np.tile(np.isin(np.arange(50), [0, 1, 7, 20, 21, 44]), (9, 1))
    runs = (np.split(each.ravel(), np.flatnonzero(starts)[1:]) for each in (density, widths))
    expected = [isotonic_regression(run, weights=w).x for run, w in zip(*runs, strict=True)]
    assert (_rising(density, widths, starts).ravel() == np.concatenate(expected)).all()


def test_heaps_count_as_rounded_to_the_next_heap_but_a_lone_spike_does_not():
    y = np.concatenate([np.arange(40.0, 81).repeat(3), np.repeat([50, 60, 70], 30), np.zeros(400)])
    widths = dict(zip(y, rounding_widths(y), strict=True))
    assert (widths[53], widths[60], widths[0]) == (1, 10, 1)


# AutoEffOrt


def test_two_modes_get_two_pieces_near_the_shortest(model):
    sets = model.predict_set(NEW_X)
    assert sets.shape == (600, 3, 2)
    assert_well_formed(sets)
    assert mean_pieces(sets) == pytest.approx(2, abs=0.02)
    assert mean_set_length(sets) < 1.3 * SHORTEST
    assert set_coverage(NEW_Y, sets) == pytest.approx(0.9, abs=0.04)
    assert "up to 3 pieces" in model.describe()
    assert "Distribution of one-sided bounds:" in model.describe()


def test_each_level_covers_its_rank_of_the_calibration_rows_and_holds_the_last(model):
    (X, y), levels = two_modes(500, 1), [0.5, 0.9, 0.99]
    ladder = [model.predict_set(X, level) for level in levels]
    assert [is_in_set(y, sets).sum() for sets in ladder] == [conformal_rank(500, q) for q in levels]
    for inner, outer in pairwise(ladder):
        assert_inside(inner, outer)
    with pytest.warns(CalibrationWarning):
        everything = model.predict_set(X[:1], 0.9999)
    np.testing.assert_array_equal(everything, [[[-np.inf, np.inf], PADDING, PADDING]])


def test_the_interval_is_the_outer_ends_and_the_prediction_is_in_a_piece(model):
    X = NEW_X[:100]
    sets = model.predict_set(X, 0.3)
    ends = np.column_stack([sets[:, 0, 0], np.nanmax(sets[:, :, 1], axis=1)])
    assert (model.predict_interval(X, 0.3) == ends).all()
    assert is_in_set(model.predict(X), sets).all()


def test_groups_and_weights_choose_each_row_s_threshold(model):
    (X, y), model = two_modes(200, 3), copy.copy(model)
    groups = np.arange(200) % 2
    y = y + groups * np.random.default_rng(0).normal(size=200)
    covered = is_in_set(y, model.conformalize(X, y, groups=groups).predict_set(X, groups=groups))
    assert [covered[groups == each].sum() for each in (0, 1)] == [conformal_rank(100, 0.9)] * 2
    model.conformalize(X, y, weights=1 + 20 * groups)
    light, heavy = (model.predict_set(X[:9], weights=np.full(9, each)) for each in (1, 150))
    assert mean_set_length(heavy) > mean_set_length(light)


def test_a_row_beyond_the_data_is_widened_and_warned_of(model):
    with pytest.warns(UnfamiliarRowsWarning) as caught:
        near, far = model.predict_set([[0.9, 0.5], [3.0, 0.5]])
    assert caught[0].filename == __file__
    assert mean_set_length([far]) > 3 * mean_set_length([near])


def test_quantiles_are_those_of_one_interval():
    one, three = (fitted(*two_modes(300, 0), max_intervals=most) for most in (1, 3))
    X, levels = NEW_X[:50], [0.05, 0.5, 0.9]
    assert mean_pieces(three.predict_set(X)) > 1.5
    assert (three.predict_quantiles(X, levels) == one.predict_quantiles(X, levels)).all()
    assert (one.predict_set(X)[:, 0] == one.predict_interval(X)).all()


@pytest.mark.parametrize("kind", ["normal", "counts", "heaps", "zeros", "constant"])
def test_one_mode_gets_exactly_the_interval_that_it_would_have_got(kind):
    rng = np.random.default_rng(0)
    X, noise = rng.uniform(size=(400, 2)), rng.normal(size=400)
    rounding = rng.choice([1, 5, 10], 400)
    y = {
        "normal": X[:, 0] + noise,
        "counts": rng.poisson(2 + 5 * X[:, 0]),
        "heaps": rounding * np.round((70 + 10 * X[:, 0] + 10 * noise) / rounding),
        "zeros": np.maximum(X[:, 0] + noise, 0),
        "constant": np.full(400, 3.0),
    }[kind]
    sets = fitted(X, y).predict_set(X[:50])
    assert np.isnan(sets[:, 1:]).all()
    assert (sets[:, 0] == fitted(X, y, max_intervals=1).predict_interval(X[:50])).all()


def test_ratings_that_pile_up_at_both_ends_are_not_cut_apart():
    y = np.random.default_rng(0).choice([1, 2, 3, 4, 5], 600, p=[0.45, 0.02, 0.01, 0.02, 0.5])
    assert mean_pieces(fitted(NEW_X, y).predict_set(NEW_X[:50])) == 1


@pytest.mark.parametrize("whole", [False, True])
def test_zeros_far_from_the_rest_are_a_piece_within_the_bounds(whole):
    rng = np.random.default_rng(0)
    y = np.minimum(rng.normal(50 + 10 * NEW_X[:, 0], 3), 58) * (rng.random(600) < 0.5)
    y = y.round() if whole else y
    sets = fitted(NEW_X, y, target_bounds=(0, 58)).predict_set(NEW_X[:100])
    assert_well_formed(sets)
    assert (sets[:, 0, 0] == 0).all()
    assert np.median(sets[:, 0, 1]) < 1 < 35 < np.nanmin(sets[:, 1]) < np.nanmax(sets) <= 58
    assert not (whole and np.nansum(sets % 1))


def test_even_coverage_covers_noisy_rows_as_often_as_quiet_ones():
    def draw(rows, seed):
        rng = np.random.default_rng(seed)
        noisy = rng.random(rows) < 0.2
        return noisy[:, None], rng.choice([-9, 9], rows) + rng.normal(0, np.where(noisy, 2, 0.2))

    X, y = draw(1000, 1)
    coverages = [
        set_coverage(y[X[:, 0]], fitted(*draw(900, 0), even_coverage=even).predict_set(X[X[:, 0]]))
        for even in (False, True)
    ]
    assert coverages[0] < 0.8 < coverages[1]


@pytest.mark.parametrize("values", [1, 4])
def test_modes_are_found_where_many_rows_have_equal_features(values):
    rng = np.random.default_rng(0)
    X = rng.integers(values, size=(400, 1))
    y = X[:, 0] + rng.choice([-9, 9], 400) + rng.normal(size=400)
    assert mean_set_length(fitted(X, y).predict_set(X[:20])) < 10


@pytest.mark.parametrize("gap", [1e3, 1e6])
def test_narrow_modes_far_apart_get_narrow_pieces(gap):
    y = NEW_Y + gap * (4 * NEW_X[:, 0] < NEW_Y)
    sets = fitted(NEW_X, y).predict_set(NEW_X[:100])
    assert mean_pieces(sets) == 2
    assert mean_set_length(sets) < 1.5 * SHORTEST


def test_sets_are_given_without_a_column_of_free_text_as_intervals_are():
    rng = np.random.default_rng(0)
    words = rng.choice([f"{a}{b}o" for a in "bdfgklm" for b in "aeiu"], (600, 6))
    X = pd.DataFrame({"x": NEW_X[:, 0], "note": [" ".join(row) for row in words]})
    model, rows = fitted(X, NEW_Y + (words == "bao").any(axis=1)), X[["x"]][:20]
    with pytest.warns(UserWarning, match="lacks the text"):
        sets, intervals = model.predict_set(rows), model.predict_interval(rows)
    assert (sets[:, 0, 0] == intervals[:, 0]).all()
    assert mean_pieces(sets) > 1


def test_all_rows_and_units_work():
    (X, y), units = two_modes(400, 0), np.arange(400) // 4
    model = quick(AutoEffOrt, max_intervals=2).fit_cross_conformalize(X, y, units=units)
    sets = model.predict_set(NEW_X)
    assert mean_pieces(sets) > 1.9
    assert set_coverage(NEW_Y, sets) > 0.86


def test_what_needs_one_interval_is_refused_by_name(model):
    X, y, time = NEW_X, NEW_Y, np.arange(600)
    for name, call in [
        ("time", lambda: model.fit_conformalize(X, y, time=time)),
        ("time", lambda: model.conformalize(X, y, time=time)),
        ("update", lambda: model.update(X, y)),
        ("folds", lambda: model.fit_cross_conformalize(X, y, folds=3)),
    ]:
        with pytest.raises(InputError, match=f"max_intervals above 1 does not combine with {name}"):
            call()


@pytest.mark.parametrize("most", [0, 2.5, "3", None, True])
def test_max_intervals_must_be_a_count(most):
    with pytest.raises(InputError, match="max_intervals must be a whole number"):
        fitted(NEW_X, NEW_Y, max_intervals=most)


# Measures and the plot


def test_overlaps_count_once_and_empty_pieces_not_at_all():
    sets = [[[5, 6], [0, 4], [1, 2]], [[3, 1], PADDING, [7, 7]], [PADDING] * 3]
    assert mean_set_length(sets) == 5 / 3
    assert mean_pieces(sets) == 4 / 3
    assert is_in_set([4.5, 7, 0], sets).tolist() == [False, True, False]
    assert mean_set_length([[[-np.inf, np.inf], [0, np.inf]]]) == np.inf


@pytest.mark.parametrize(
    ("y", "sets", "cause"),
    [
        ([0], [[0, 1]], "shape"),
        ([0], [[[0, np.nan]]], "NaN at one end"),
        ([0, 1], [[[0, 1]]], "y has shape"),
    ],
)
def test_measures_refuse_what_is_not_a_set_for_each_target(y, sets, cause):
    with pytest.raises(InputError, match=cause):
        set_coverage(y, sets)


def test_the_plot_has_a_bar_for_each_piece_and_crosses_a_target_in_a_gap():
    sets = [[[0, 1], [4, 6]], [[0, 2], PADDING]]
    ax = plot_sets([2, 1], sets, along=[10, 20], ax=Figure().subplots())
    bars = [bar.tolist() for bar in ax.collections[0].get_segments()]
    assert bars == [[[10, 0], [10, 1]], [[10, 4], [10, 6]], [[20, 0], [20, 2]]]
    assert ax.lines[1].get_xydata().tolist() == [[10, 2]]
