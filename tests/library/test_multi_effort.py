import pickle
import sys
from copy import copy

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import chi2, qmc
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from effort import AutoEffOrt, MultiEffOrt
from effort.calibration import CalibrationWarning, conformal_rank
from effort.errors import InputError, UnfamiliarRowsWarning
from effort.metrics import mean_volume, region_coverage, region_size
from effort.plots import plot_region
from effort.regions import volume
from effort.regions.ellipsoid import log_ball
from effort.regions.mixture import Mixture, Parts

SHAPES = ["box", "ellipsoid", "free"]


def quick(shape="box", **settings):
    return MultiEffOrt(shape, fast=True, random_state=0, **settings)


def curved(rows, seed):
    """The errors lie along a parabola that leans to one side."""
    rng = np.random.default_rng(seed)
    X, (along, across) = rng.random((rows, 2)), rng.normal(size=(2, rows))
    errors = np.column_stack([along, along + along**2 / 3 + across / 6])
    return X, pd.DataFrame(3 * X + errors, columns=["a", "b"])


X, Y = curved(300, 0)
X_CALIBRATION, Y_CALIBRATION = curved(300, 1)
X_NEW, Y_NEW = curved(1000, 2)


@pytest.fixture(scope="module")
def models():
    return {s: quick(s).fit(X, Y).conformalize(X_CALIBRATION, Y_CALIBRATION) for s in SHAPES}


@pytest.fixture(params=SHAPES)
def model(request, models):
    return copy(models[request.param])


@parametrize_with_checks([quick()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_the_region_holds_the_conformal_rank_of_calibration_rows_and_as_many_new_ones(model):
    assert model.predict_region(X_CALIBRATION).contains(Y_CALIBRATION).sum() == conformal_rank(
        300, 0.9
    )
    assert region_coverage(Y_NEW, model.predict_region(X_NEW)) == pytest.approx(0.9, abs=0.05)


def test_a_shape_that_can_follow_the_errors_is_smaller(models):
    box, ellipsoid, free = (mean_volume(models[s].predict_region(X_NEW[:30])) for s in SHAPES)
    assert free < 0.8 * ellipsoid < 0.8 * 0.8 * box
    assert free < 2 * np.pi * chi2.ppf(0.9, 2) / 6  # the oracle's area


def test_volumes_match_counting_and_nothing_lies_outside_the_bounds(model):
    regions = model.predict_region(X_NEW[:2])
    for row, bounds in enumerate(regions.bounds()):
        lengths = np.ptp(bounds, axis=1)
        points = bounds[:, 0] + (1.2 * qmc.Sobol(2, seed=0).random(2**13) - 0.1) * lengths
        inside = regions[np.full(len(points), row)].contains(points)
        counted = inside.mean() * (1.2 * lengths).prod()
        assert regions.volume()[row] == pytest.approx(counted, rel=0.02)
        assert ((bounds[:, 0] <= points[inside]) & (points[inside] <= bounds[:, 1])).all()
        assert (np.ptp(points[inside], axis=0) > 0.8 * lengths).all()


@pytest.mark.parametrize("targets", [2, 5, 20])
def test_the_volume_of_a_level_set_matches_a_closed_form(targets):
    """Two copies of one ellipsoid, and a smaller one far away."""
    factor = np.tril(np.random.default_rng(0).normal(size=(targets, targets)), -1) + np.eye(targets)
    means, sizes = np.outer([0, 0, 60], np.ones(targets)), np.array([1, 1, 0.9])
    skews, factors = np.full_like(means, 1e-4), factor / sizes[:, None, None]
    parts = Parts.of(Mixture(np.log([0.3, 0.4, 0.3]), means, skews, factors))
    peaks = np.log([0.7, 0.3]) - targets * np.log(np.sqrt(2 * np.pi) * sizes[1:])
    level = peaks[0] - chi2.ppf(0.9, targets) / 2
    exact = (
        np.exp(log_ball(targets)) * ((sizes[1:] * np.sqrt(2 * (peaks - level))) ** targets).sum()
    )
    assert np.exp(volume.log_volume(parts, level)) == pytest.approx(exact, rel=0.02)


def test_regions_are_nested_and_never_empty(model):
    narrow, usual, wide = (model.predict_region(X_NEW, level) for level in (0.01, 0.9, 0.99))
    assert (narrow.contains(Y_NEW) <= usual.contains(Y_NEW)).all()
    assert (usual.contains(Y_NEW) <= wide.contains(Y_NEW)).all()
    assert (narrow[:10].volume() > 0).all()


def test_a_rows_region_does_not_depend_on_the_other_rows(model):
    alone, among = model.predict_region(X_NEW[299:300]), model.predict_region(X_NEW[:300])[-3:]
    assert alone.volume() == pytest.approx(among.volume()[2:], rel=1e-5)
    assert alone.bounds() == pytest.approx(among.bounds()[2:])
    assert alone.centre == pytest.approx(model.predict(X_NEW[299:300]))


def test_a_targets_unit_changes_nothing_else(model):
    scale, zero = np.array([1e-5, 1800]), np.array([0.002, -4e5])
    other = clone(model).fit(X, Y * scale + zero)
    other.conformalize(X_CALIBRATION, Y_CALIBRATION * scale + zero)
    expected, found = model.predict_region(X_NEW[:3]), other.predict_region(X_NEW[:3])
    assert (found.bounds() - zero[:, None]) / scale[:, None] == pytest.approx(
        expected.bounds(), abs=1e-3
    )
    assert found.volume() / scale.prod() == pytest.approx(expected.volume(), rel=1e-3)


def test_a_pickle_predicts_without_torch(model, monkeypatch):
    expected = model.predict_region(X_NEW[:2]).bounds()
    monkeypatch.setitem(sys.modules, "torch", None)
    regions = pickle.loads(pickle.dumps(model)).predict_region(X_NEW[:2])
    assert (pickle.loads(pickle.dumps(regions)).bounds() == expected).all()
    if model.shape != "box":
        with pytest.raises(InputError, match="pip install torch"):
            model.fit(X, Y)


def test_named_targets_are_matched_by_name(models):
    model = copy(models["ellipsoid"]).conformalize(X_CALIBRATION, Y_CALIBRATION[["b", "a"]])
    assert model.threshold_ == models["ellipsoid"].threshold_
    regions = model.predict_region(X_NEW)
    assert (regions.contains(Y_NEW[["b", "a"]]) == regions.contains(Y_NEW.to_numpy())).all()
    assert regions[0].contains(Y_NEW.iloc[0, ::-1]) == regions.contains(Y_NEW)[0]
    assert model.score(X_NEW, Y_NEW[["b", "a"]]) == model.score(X_NEW, Y_NEW)
    with pytest.raises(InputError, match=r"the model's targets are \['a', 'b'\]"):
        regions.contains(Y_NEW.rename(columns={"b": "c"}))


def test_each_group_has_its_own_threshold_and_a_small_one_gets_everything(model):
    groups = np.where(np.arange(300) < 295, "many", "few")
    model.conformalize(X_CALIBRATION, Y_CALIBRATION, groups=groups)
    with pytest.warns(CalibrationWarning, match="group 'few' has 5"):
        regions = model.predict_region(X_CALIBRATION, groups=groups)
    assert regions.contains(Y_CALIBRATION)[:295].sum() == conformal_rank(295, 0.9)
    assert regions[-1].contains([[1e9, -1e9]])
    assert (regions[-1].bounds() == [-np.inf, np.inf]).all()
    assert mean_volume(regions[-2:]) == region_size(regions[-2:]) == np.inf


def test_units_stay_whole_and_their_column_is_no_feature():
    table = pd.DataFrame(X, columns=["u", "v"]).assign(shop=np.arange(300) // 5)
    model = quick("ellipsoid").fit_conformalize(table, Y, units="shop")
    assert model.calibration_.count() == 18
    assert model.held_out_predictions_.shape == (210, 2)
    assert len(model.predict_region(table[["u", "v"]])) == 300


def test_reused_and_unfamiliar_rows_are_noticed(models):
    with pytest.warns(CalibrationWarning, match="has learned from"):
        copy(models["box"]).conformalize(X, Y)
    with pytest.warns(UnfamiliarRowsWarning):
        models["box"].predict_region([[50, 0.5]])


def test_a_box_of_awkward_targets_ends_on_their_values_and_beats_separate_intervals():
    rng = np.random.default_rng(0)
    X = rng.random((1800, 2))
    cost = rng.lognormal(size=1800) * (rng.random(1800) < X[:, 0])
    Y = np.column_stack([cost, (rng.poisson(2 + 5 * X[:, 1]) - 7) / 10, 100 - cost])
    pipeline = make_pipeline(StandardScaler(), quick()).fit(X[:400], Y[:400])
    X = pipeline[0].transform(X)
    regions = pipeline[-1].conformalize(X[400:], Y[400:]).predict_region(X[400:])
    lower, upper = regions.bounds().transpose(2, 0, 1)
    assert (regions.contains(Y[400:]) == ((lower <= Y[400:]) & (Y[400:] <= upper)).all(1)).all()
    assert np.isin(regions.bounds()[:, 1], Y[:, 1]).all()
    single = AutoEffOrt(confidence_level=1 - 0.1 / 3, fast=True, random_state=0)
    separate = [
        single.fit(X[:400], y[:400]).conformalize(X[400:], y[400:]).predict_interval(X[400:])
        for y in Y.T
    ]
    assert mean_volume(regions) < np.ptp(separate, axis=2).prod(axis=0).mean()


@pytest.mark.parametrize(("shape", "rows", "value"), [("box", 12, -1e4), ("ellipsoid", 1, 1e9)])
def test_gross_outliers_hardly_enlarge_a_region(models, shape, rows, value):
    spoiled = Y + value * np.random.default_rng(0).random((300, 1)) * (Y.index < rows)[:, None]
    model = quick(shape).fit(X, spoiled).conformalize(X_CALIBRATION, Y_CALIBRATION)
    sizes = [region_size(each.predict_region(X_NEW)) for each in (model, models[shape])]
    assert sizes[0] < 1.15 * sizes[1]


def test_no_rows_ellipsoid_follows_a_code_for_missing_values():
    rng = np.random.default_rng(5)
    X, (first, second) = rng.uniform(0, 3, (2000, 2)), rng.normal(size=(2000, 2)).T
    Y = np.column_stack([2 * X[:, 0] + first, -X[:, 0] + 0.8 * first + 0.6 * second])
    Y[rng.random(2000) < 0.03] = -9999
    volumes = quick("ellipsoid").fit_conformalize(X[:600], Y[:600]).predict_region(X[600:]).volume()
    assert volumes.mean() < 1.3 * np.median(volumes)


def test_rows_without_their_free_text_have_a_threshold_of_their_own():
    rng = np.random.default_rng(0)
    words = rng.choice(["red", "old", "large", "quiet", "sunny", "cheap", "new", "dark"], (300, 6))
    table = pd.DataFrame({"x": X[:, 0], "note": [*map(" ".join, words)]})
    targets = Y + 5 * (words == "large").sum(axis=1, keepdims=True)
    model = quick().fit_conformalize(table, targets)
    with pytest.warns(UserWarning, match="lacks the text"):
        assert region_coverage(targets, model.predict_region(table[["x"]])) > 0.8


def test_an_ellipsoid_is_thin_around_parts_that_nearly_sum_to_a_total():
    def parts(Y):
        return Y.assign(c=(100 - Y["a"] - Y["b"]).round(1))

    model = quick("ellipsoid").fit(X, parts(Y)).conformalize(X_CALIBRATION, parts(Y_CALIBRATION))
    regions = model.predict_region(X_NEW)
    assert region_coverage(parts(Y_NEW) + np.array([0, 0, 0.25]), regions) < 0.02


def test_a_part_of_no_weight_does_not_stretch_the_bounds():
    skews, factors = np.array([[[1e-4] * 2, [1, 1]]]), np.array([[np.eye(2), np.eye(2) / 20]])
    parts = Parts.of(Mixture(np.log([[1, 1e-6]]), np.zeros((1, 2, 2)), skews, factors))
    lower, upper = parts.bounds(np.array([-np.log(2 * np.pi) - 2]))
    assert np.hstack([lower, upper])[0] == pytest.approx([-2, -2, 2, 2], abs=0.01)


@pytest.mark.parametrize(
    ("shape", "targets", "message"),
    [
        ("ball", Y, "shape must be"),
        ("box", Y["a"], "use AutoEffOrt"),
        ("box", Y.assign(c=4), "'c' is 4 in all training rows"),
        ("box", Y.assign(b=Y["b"].mask(Y.index == 7)), "'b' contains NaN.* position 7"),
        ("box", Y[["a", "a"]], "more than one column named 'a'"),
        ("free", Y.assign(c=100 - Y["a"]), "targets 'a', 'c' follows from"),
        ("ellipsoid", Y.to_numpy()[:, [0, 1, 1]], r"Y\[:, 1\], Y\[:, 2\] follows from"),
    ],
)
def test_unusable_targets_are_named(shape, targets, message):
    with pytest.raises(InputError, match=message):
        quick(shape).fit_conformalize(X, targets)


@pytest.mark.parametrize(
    ("call", "option"),
    [
        *((call, "time") for call in ("fit", "conformalize", "fit_conformalize")),
        *((call, "sample_weight") for call in ("fit", "fit_conformalize")),
        *((call, None) for call in ("update", "fit_cross_conformalize", "predict_interval")),
        *((call, None) for call in ("predict_set", "predict_quantiles")),
    ],
)
def test_what_regions_cannot_do_is_refused_by_name(models, call, option):
    with pytest.raises(InputError, match=f"does not support {option or call}"):
        getattr(models["box"], call)(X, Y, **{option: np.arange(300)} if option else {})


def test_the_picture_shows_the_region_and_whether_it_holds_the_row(model):
    regions = model.predict_region(X_NEW[:2])
    ax = plot_region(regions, 1, y=Y_NEW.iloc[1] + 9, targets=("b", "a"), ax=Figure().subplots())
    assert (ax.get_xlabel(), ax.lines[-1].get_label()) == ("b", "true values, missed")
    drawn = ax.collections[0].get_paths()[0]
    points = np.random.default_rng(0).uniform(*regions.bounds()[1].T, (300, 2))
    inside = regions[np.ones(300, dtype=int)].contains(points)
    assert np.mean(drawn.contains_points(points[:, ::-1]) == inside) > 0.95
