"""Unions and regions in a benchmark: the oracles, the measures, the peers and the outliers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.neighbors import NearestNeighbors

from effort import MultiEffOrt
from effort.bench.competitors import ellipsoids
from effort.bench.competitors.ellipsoids import Ellipsoids
from effort.bench.competitors.roster import ALL_PEERS
from effort.bench.execution.sets import of_regions, of_unions
from effort.bench.problems.outliers import with_outliers
from effort.data import mixtures
from effort.data.mixtures import Components, oracle_size

NAN = [np.nan, np.nan]


@pytest.mark.parametrize("deviations", [[2.0], [1.0, 0.25], [1.0, 2.0, 3.0]])
def test_the_oracle_of_two_distant_normal_modes_is_two_ellipsoids(deviations):
    d = len(deviations)

    def modes(u, v):
        means = np.dstack([u + np.array([0, 100])] * d)
        return Components(np.full((1, 2), 0.5), means, np.array(deviations), angle=v[:, 0])

    ball = [2, np.pi, 4 / 3 * np.pi][d - 1] * stats.chi2(d).ppf(0.9) ** (d / 2)
    assert oracle_size(modes, 0.9) == pytest.approx(
        (2 * ball * np.prod(deviations)) ** (1 / d), 5e-3
    )


@pytest.mark.parametrize(("name", "axis"), [("two_modes", 1500), ("turning_ellipse", 150)])
def test_the_oracle_takes_the_densest_cells_of_a_grid(name, axis):
    mixture, features = getattr(mixtures, name), (np.arange(10) + 0.5) / 10
    d = mixture(*np.ones((2, 1, 1))).means.shape[2]
    ticks, step = np.linspace(-7, 9, axis, retstep=True)
    grid = np.stack(np.meshgrid(*[ticks] * d), axis=-1).reshape(-1, d)
    rows = [mixture(np.array([[u]]), np.array([[v]])) for u in features for v in features]
    masses = np.sort(np.concatenate([row.density(grid) for row in rows]))[::-1] * step**d / 100
    assert masses.sum() == pytest.approx(1, abs=1e-3)
    volume = np.searchsorted(masses.cumsum(), 0.9) * step**d / 100
    assert oracle_size(mixture, 0.9) == pytest.approx(volume ** (1 / d), rel=0.01)


def test_pieces_in_any_order_count_once_where_they_overlap():
    pieces = [[[5, 6], NAN, [0, 2], [1, 1.5]], [[0, 1], [1, 3], NAN, NAN], [NAN] * 4]
    covered, lengths, counts, _ = of_unions(pieces, np.array([3.0, 3.0, 3.0]))
    assert (list(covered), list(lengths), list(counts)) == ([0, 1, 0], [3, 3, 0], [2, 1, 0])


def test_on_whole_numbers_a_gap_saves_only_the_values_that_it_leaves_out():
    pieces = [
        [[3, 3], [4, 4], [5, 5]],
        [[2.5, 5.5], NAN, NAN],
        [[2.5, 4.2], [6.2, 6.8], [7.7, 8.1]],
        [[30, 31], NAN, NAN],
    ]
    sets = of_unions(pieces, np.array([4, 4, 5, 20.0]), trim_by=np.tile(np.arange(21.0), 5))
    assert [list(each) for each in sets[:3]] == [[1, 1, 0, 0], [2, 2, 2, 0], [1, 1, 2, 0]]


def test_on_whole_numbers_a_boxs_volume_counts_the_outcomes_that_it_holds():
    boxes = [[[2, 2], [0.5, 4.5]], [[-3, 1], [9, 9]], [[-np.inf, np.inf]] * 2]
    training = np.tile(np.arange(10.0)[:, None], (5, 2))
    assert list(of_regions(boxes, np.ones((3, 2)), training).sizes) == [4, 2, 100]
    assert list(of_regions(np.divide(boxes, 2), np.ones((3, 2)), training / 2).sizes) == [
        1,
        0.5,
        25,
    ]


class Boxes:
    def __init__(self, bounds):
        self.bounds = lambda: bounds
        self.contains = lambda Y: of_regions(bounds, Y).covered
        self.volume = lambda: np.diff(bounds).prod(axis=(1, 2))


def test_boxes_are_trimmed_however_they_are_given_and_other_shapes_are_not():
    Y, bounds = np.array([[1, 1], [1, 9.0]]), np.tile([[-1, 2], [0.5, 3.5]], (2, 1, 1))
    training = np.random.default_rng(0).uniform(0, 10, (50, 2))
    for boxes in (bounds, Boxes(bounds)):
        assert list(of_regions(boxes, Y).sizes) == [9, 9]
        covered, volumes, *_ = of_regions(boxes, Y, training)
        assert (list(covered), list(volumes)) == ([True, False], pytest.approx([6, 6]))
    rounded = Boxes(bounds)
    rounded.volume = lambda: [7, 7]
    assert list(of_regions(rounded, Y, training).sizes) == [7, 7]


@pytest.mark.parametrize(
    ("read", "returned", "cause"),
    [
        (of_unions, [[0, 1]], r"shape \(1, pieces, 2\), not \(1, 2\)"),
        (of_unions, [[[0, 1]], [[0, 1], [2, 3]]], "not this list"),
        (of_unions, [[[0, np.nan]]], "gave NaN"),
        (of_regions, [[[0, 1], NAN]], "gave NaN"),
        (of_regions, [[[0, 1], [1, 0]]], "above the upper"),
        (of_regions, Ellipsoids(np.zeros((1, 2)), np.eye(2)[None], np.nan), "volume must"),
    ],
)
def test_what_cannot_be_measured_is_refused(read, returned, cause):
    with pytest.raises(ValueError, match=cause):
        read(returned, np.zeros(1 if read is of_unions else (1, 2)))


def test_an_ellipsoids_volume_is_that_of_the_points_that_it_contains():
    points = np.random.default_rng(0).uniform(-3, 3, (100_000, 3))
    covariance = np.array([[[1, 0.5, 0], [0.5, 2, 0.3], [0, 0.3, 1]]])
    region = Ellipsoids(np.zeros((1, 3)), covariance, radius=2)
    assert region.volume() == pytest.approx(6**3 * region.contains(points).mean(), rel=0.02)


def sets_of(name, mixture, training_rows):
    data = mixtures.simulate(mixture)
    peer = ALL_PEERS[name].make(confidence_level=0.8, random_state=0)
    peer.fit(data.X[:training_rows], data.y[:training_rows])
    peer.conformalize(data.X[1000:2500], data.y[1000:2500])
    X, y = data.X[2500:4000], data.y[2500:4000]
    return (
        of_unions(peer.predict_set(X), y) if y.ndim == 1 else of_regions(peer.predict_region(X), y)
    )


def test_thresholded_intervals_cover_and_leave_out_the_gaps_between_modes():
    sets = sets_of("cti", mixtures.three_modes, 400)
    assert sets.covered.mean() == pytest.approx(0.8, abs=0.04)
    assert sets.pieces.mean() > 1.5


@pytest.mark.parametrize("name", ["bonferroni-auto-effort", "bonferroni-catboost"])
def test_a_bonferroni_box_covers_at_least_as_promised(name):
    assert 0.78 < sets_of(name, mixtures.turning_ellipse, 60).covered.mean() < 0.88


def test_the_ellipsoids_cover_and_the_local_one_follows_the_turning(monkeypatch):
    monkeypatch.setattr(ellipsoids, "MultiEffOrt", lambda **given: MultiEffOrt(fast=True, **given))
    overall, local = (
        sets_of(name, mixtures.turning_ellipse, 400)
        for name in ("global-ellipsoid", "local-ellipsoid")
    )
    assert [overall.covered.mean(), local.covered.mean()] == pytest.approx([0.8, 0.8], abs=0.04)
    assert local.sizes.mean() < 0.9 * overall.sizes.mean()


def test_the_local_ellipsoid_is_not_tuned_on_neighbours_of_a_rows_own_unit():
    units = np.arange(20) // 5
    search = NearestNeighbors(n_neighbors=3).fit(np.arange(20.0)[:, None])
    assert list(ellipsoids._of_other_units(search, units)[0]) == [5, 6, 7]


def test_several_targets_are_outliers_in_the_same_rows_with_draws_of_their_own():
    Y = np.random.default_rng(0).uniform([0, -5], [100, 5], (2000, 2))
    contaminated = with_outliers(Y, 0.05, seed=0)
    rows = with_outliers(Y[:, 0], 0.05, seed=0) != Y[:, 0]
    np.testing.assert_array_equal(contaminated != Y, np.c_[rows, rows])
    assert contaminated[rows].mean(axis=0) == pytest.approx([200, 15], abs=0.5)
    assert abs(pd.DataFrame(contaminated[rows]).corr().iloc[0, 1]) < 0.3
