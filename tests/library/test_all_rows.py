"""`fit_cross_conformalize`: against MAPIE, against its definition, and by Monte Carlo."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from library.samples import (
    METHODS,
    ZERO,
    Line,
    assert_mean_between,
    covered,
    heteroscedastic,
    length,
    quick,
)
from mapie.regression import CrossConformalRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import PredefinedSplit
from sklearn.neighbors import KNeighborsRegressor

from effort import CQR, AdEffOrt, AutoEffOrt, LocallyWeightedCP, SplitCP
from effort.calibration import CalibrationWarning
from effort.errors import InputError
from effort.learning.ensemble.stack import Stack

pytestmark = pytest.mark.filterwarnings("ignore::effort.errors.UnfamiliarRowsWarning")

ON_LINES = {
    "constant": lambda **settings: SplitCP(Line(), **settings),
    "scaled": lambda **settings: LocallyWeightedCP(Line(), Line(), **settings),
    "additive": lambda **settings: AdEffOrt(Line(), Line(), **settings),
    "quantiles": lambda **settings: CQR(Line(), **settings),
}


@pytest.mark.parametrize(("rows", "folds"), [(53, 5), (200, 10), (31, 31)])
def test_the_bounds_and_the_centre_are_those_of_mapies_cv_plus(rows, folds):
    (X, y), (new, _), levels = heteroscedastic(rows, 0), heteroscedastic(40, 1), [0.8, 0.9, 0.95]
    ours = SplitCP(KNeighborsRegressor(3), random_state=0).fit_cross_conformalize(X, y, folds=folds)
    theirs = CrossConformalRegressor(
        KNeighborsRegressor(3), levels, cv=PredefinedSplit(ours.calibration_.folds), method="plus"
    ).fit_conformalize(X, y)
    centre, bounds = theirs.predict_interval(new)
    np.testing.assert_allclose(ours.predict_interval(new, levels), bounds)
    # MAPIE weighs each fold's model by its rows, and these folds differ by one.
    np.testing.assert_allclose(ours.predict(new), centre, atol=0.05 if rows % folds else 1e-12)


def by_definition(model, new, level, in_group):
    """The conformal quantiles of all rows' proposals, with each unit counted once."""
    kept, folds = model.calibration_, model.calibration_.folds
    rows = np.flatnonzero(in_group)
    sets = [each._sets(new) for each in model.calibrator_.models]
    lower, upper = np.stack([sets[folds[row]].bounds(kept.scores[row]) for row in rows], 2)
    units = pd.Series(rows if kept.units is None else kept.units[rows])
    weights = np.append(1 / units.map(units.value_counts()), 1)

    def quantile(proposals):
        padded = np.append(proposals, np.inf)
        return np.quantile(padded, level - 1e-12, weights=weights, method="inverted_cdf")

    return [(-quantile(-low), quantile(high)) for low, high in zip(lower, upper, strict=True)]


@pytest.mark.parametrize("with_units", [False, True])
@pytest.mark.parametrize("shape", ON_LINES)
def test_every_shape_meets_the_definition_with_ties_groups_and_units(shape, with_units):
    rng = np.random.default_rng(0)
    X, y = (values.round() for values in heteroscedastic(150, 0))
    groups, units = rng.choice(["a", "b"], 150), rng.integers(45, size=150) if with_units else None
    model = ON_LINES[shape](random_state=0).fit_cross_conformalize(X, y, groups=groups, units=units)
    new = heteroscedastic(20, 1)[0]
    for level, group in [(0.9, "a"), (0.75, "b")]:
        bounds = model.predict_interval(new, level, groups=[group] * 20)
        assert (
            bounds.tolist() == np.array(by_definition(model, new, level, groups == group)).tolist()
        )
    with pytest.warns(CalibrationWarning, match="group 'c' has 0"):
        bounds = model.predict_interval(new[:2], groups=["c", "a"])
    assert np.isinf(bounds).tolist() == [[True, True], [False, False]]


@pytest.mark.parametrize(("shape", "rows"), [("constant", 50), ("quantiles", 50), ("scaled", 200)])
def test_coverage_is_near_the_promise_from_fifty_rows_up(shape, rows):
    shares = []
    for seed in range(40):
        (X, y), (new, truth) = heteroscedastic(rows, seed), heteroscedastic(300, 1000 + seed)
        model = ON_LINES[shape](random_state=seed).fit_cross_conformalize(X, y)
        sides = [model.predict_interval(new, side=side) for side in ("both", "upper", "lower")]
        shares.append([covered(truth, bounds).mean() for bounds in sides])
    for of_one_side in np.transpose(shares):
        assert_mean_between(of_one_side, 0.9, 0.92)


def test_a_new_unit_is_covered_although_the_model_learns_units_by_heart():
    def patients(count, seed):
        rng = np.random.default_rng(seed)
        who = np.repeat(np.arange(count), 5)
        X = pd.DataFrame({"age": rng.random(count)[who], "who": who + 1000 * seed})
        return X, rng.normal(size=count)[who] + 0.1 * rng.normal(size=len(who))

    (X, y), (new, truth) = patients(200, 0), patients(400, 1)
    model = SplitCP(KNeighborsRegressor(3), random_state=0)
    naive = model.fit_cross_conformalize(X[["age"]], y).predict_interval(new[["age"]])
    honest = model.fit_cross_conformalize(X, y, units="who").predict_interval(new)
    assert covered(truth, naive).mean() < 0.8 < 0.87 < covered(truth, honest).mean()
    assert model.n_features_in_ == 1


def test_auto_effort_is_fitted_once_and_every_row_calibrates(monkeypatch):
    fits, cross_fit = [], Stack.cross_fit
    monkeypatch.setattr(Stack, "cross_fit", lambda *given: fits.append(0) or cross_fit(*given))
    (X, y), (new, truth) = heteroscedastic(600, 0), heteroscedastic(1000, 1)
    model = AutoEffOrt(fast=True, random_state=0).fit_cross_conformalize(X, y)
    assert (len(fits), len(model.calibration_.scores)) == (1, 600)
    assert covered(truth, model.predict_interval(new)).mean() == pytest.approx(0.9, abs=0.04)
    below = truth[:, None] <= model.predict_quantiles(new, [0.1, 0.5, 0.9])
    assert below.mean(axis=0) == pytest.approx([0.1, 0.5, 0.9], abs=0.05)


def test_memory_does_not_grow_as_rows_times_new_rows():
    X, y = heteroscedastic(20_000, 0)
    model = SplitCP(Line(), random_state=0).fit_cross_conformalize(X, y)
    tracemalloc.start()
    bounds = model.predict_interval(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # all proposals of one end would take 3.2e9
    assert covered(y, bounds).mean() == pytest.approx(0.9, abs=0.005)


def test_the_model_of_each_fold_is_told_the_units_of_its_rows():
    class Told(LinearRegression):
        def fit(self, X, y, units=None):
            assert units.astype(float).tolist() == (y // 4).tolist()
            return super().fit(X, y)

    y = np.arange(80.0)
    model = SplitCP(Told()).fit_cross_conformalize(y[:, None], y, units=y // 4)
    assert len(model.calibrator_.models) == 5


def test_sample_weight_target_bounds_unfamiliar_and_update_work():
    X, y = heteroscedastic(200, 0)
    y, is_noise = np.abs(y), np.arange(200) % 20 == 0
    model = SplitCP(LinearRegression(), target_bounds=(0, None), random_state=0)
    plain = length(model.fit_cross_conformalize(X, y + 500 * is_noise).predict_interval(X))
    model.fit_cross_conformalize(X, y + 500 * is_noise, sample_weight=~is_noise)
    assert length(model.predict_interval(X)) < plain / 5
    assert model.predict_interval(X).min() == 0
    assert model.unfamiliar([[0, 0], [50, 0]]).tolist() == [False, True]
    before = model.predict(X)
    assert np.mean(model.update(X + 0.01, y + 10).predict(X) - before) == pytest.approx(10, abs=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": np.arange(50)}, "cannot take time: .* Use fit_conformalize"),
        ({"delta": 0.1}, "cannot take delta"),
        ({"weights": np.ones(50)}, "cannot take weights"),
        ({"folds": 1}, "folds must be a whole number of at least 2"),
        ({"units": np.arange(50) % 8}, "Too few units: 8, where SplitCP needs 9"),
    ],
)
def test_what_it_cannot_back_is_refused_and_the_model_stays_as_it_was(options, message):
    X, y = heteroscedastic(50, 0)
    model = SplitCP(Line(), random_state=0).fit_conformalize(X, y)
    before = model.predict_interval(X)
    with pytest.raises(InputError, match=message):
        model.fit_cross_conformalize(X, y, **options)
    assert (model.predict_interval(X) == before).all()


def test_prefit_models_and_a_second_calibration_are_refused_until_the_next_fit():
    X, y = heteroscedastic(50, 0)
    with pytest.raises(InputError, match="cannot be prefit"):
        SplitCP(ZERO, prefit=True).fit_cross_conformalize(X, y)
    model = SplitCP(Line(), random_state=0).fit_cross_conformalize(X, y)
    with pytest.raises(InputError, match="already calibrated"):
        model.conformalize(*heteroscedastic(50, 1))
    fresh = SplitCP(Line(), random_state=0).fit_conformalize(X, y)
    assert (model.fit_conformalize(X, y).predict_interval(X) == fresh.predict_interval(X)).all()
    with pytest.warns(CalibrationWarning, match="8 calibration rows"):
        assert np.isinf(model.fit_cross_conformalize(X[:8], y[:8]).predict_interval(X)).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_target_gets_width_zero_unless_calibration_finds_another(method):
    X, y = heteroscedastic(40, 0)[0], np.full(40, 3.0)
    model = quick(method).fit_conformalize(X, y)
    assert (model.predict_interval(X) == 3).all()
    assert (model.predict_quantiles(X, [0.1, 0.9]) == 3).all()
    assert model.conformalize(X + 0.01, y + 1).predict_interval(X[:1]).tolist() == [[2, 4]]


def test_all_rows_give_a_constant_target_width_zero():
    X, y = heteroscedastic(40, 0)[0], np.full(40, 0.1)
    for model in (CQR(Line()), quick(AutoEffOrt)):
        assert (model.fit_cross_conformalize(X, y).predict_interval(X) == 0.1).all()


@pytest.mark.parametrize("verb", ["fit_conformalize", "fit_cross_conformalize"])
@pytest.mark.filterwarnings("error::effort.calibration.CalibrationWarning")
def test_a_table_that_holds_every_row_twice_draws_a_warning(verb):
    X, y = heteroscedastic(60, 0)
    fit, twice = getattr(SplitCP(Line(), random_state=0), verb), np.tile(np.arange(60), 2)
    with pytest.warns(CalibrationWarning, match="60 of the 120 rows are copies"):
        fit(X[twice], y[twice])
    fit(X[twice], y[twice], units=twice)
    fit(X, y)


def test_rows_with_equal_features_do_not_give_their_targets_away():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(2400, 1)).astype(float)
    y = X[:, 0] + rng.normal(size=2400)
    model = AutoEffOrt(random_state=0).fit_cross_conformalize(X[:400], y[:400])
    lower, upper = model.predict_interval(X[400:]).T
    assert 0.86 < np.mean((lower <= y[400:]) & (y[400:] <= upper)) < 0.94
