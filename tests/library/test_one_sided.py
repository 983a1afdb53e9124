"""One-sided bounds and quantiles: their guarantee, their shape, and one pass for many levels."""

import numpy as np
import pytest
from library.samples import (
    ZERO,
    Function,
    Line,
    assert_mean_between,
    covered,
    heteroscedastic,
    quick,
)
from scipy.stats import norm

from effort import CQR, AdEffOrt, AutoEffOrt, EffOrt, JointEffOrt, LocallyWeightedCP, SplitCP
from effort.calibration import CalibrationWarning
from effort.conformal.sets.band import Band
from effort.conformal.sets.protocol import scores_of_every_side, tie_breakers
from effort.conformal.sets.quantile_bounds import QuantileCeilings
from effort.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::effort.errors.UnfamiliarRowsWarning")

ORDERS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def skewed(rows, seed):
    """The quantile of order q is -x · log(1 - q)."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(1, 5, size=(rows, 1))
    return X, X[:, 0] * rng.exponential(size=rows)


def mostly_zero(rows, seed):
    """Zero with probability 1 - x, which is two thirds on average."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(size=(rows, 1)) ** 2
    return X, (rng.random(rows) < X[:, 0]) * rng.uniform(1, 2, rows)


@pytest.fixture(scope="module")
def auto():
    return quick(AutoEffOrt).fit(*skewed(800, 0))


@pytest.mark.parametrize(
    "model",
    [
        EffOrt(Line()),
        SplitCP(Line()),
        AdEffOrt(Line(), Line()),
        LocallyWeightedCP(Line(), Line()),
        CQR(Line()),
        JointEffOrt(hidden_layer_sizes=(2,), random_state=0),
        "auto",
    ],
    ids=lambda model: type(model).__name__,
)
def test_each_quantile_and_side_has_exactly_its_order_over_calibration_sets(model, request):
    model = request.getfixturevalue("auto") if model == "auto" else model.fit(*skewed(100, 0))
    shares = []
    for seed in range(1, 31):  # With 19 rows, each of these orders is a whole rank.
        new, truth = skewed(40, 1000 + seed)
        quantiles = model.conformalize(*skewed(19, seed)).predict_quantiles(new, ORDERS)
        assert (np.diff(quantiles, axis=1) >= 0).all()
        sides = [model.predict_interval(new, side=side) for side in ("upper", "lower")]
        held = [*(truth <= quantiles.T), *(covered(truth, bounds) for bounds in sides)]
        shares.append(np.mean(held, axis=1))
    for order, measured in zip([*ORDERS, 0.9, 0.9], np.transpose(shares), strict=True):
        assert_mean_between(measured, order, order)


def test_the_bounds_of_a_constant_width_are_order_statistics_of_the_signed_errors():
    X, y = np.zeros((19, 1)), np.arange(1.0, 20)
    model = SplitCP(ZERO, prefit=True).conformalize(X, y)
    assert model.predict_interval(X[:1], side="upper").tolist() == [[-np.inf, 18]]
    assert model.predict_interval(X[:1], side="lower").tolist() == [[2, np.inf]]
    assert model.predict_interval(X[:1], 0.3, side="upper").tolist() == [[-np.inf, 6]]
    assert model.predict_quantiles(X[:1], [0.9, 0.12, 0.52, 0.1]).tolist() == [[18, 2, 11, 2]]
    assert model.predict_quantiles(X[:2], 0.5).tolist() == [10, 10]
    with pytest.warns(CalibrationWarning, match="0.99 needs at least 99"):
        assert model.predict_quantiles(X[:1], [0.01, 0.99]).tolist() == [[-np.inf, np.inf]]
    model.set_params(target_bounds=(0, None))
    assert model.predict_interval(X[:1], side="upper").tolist() == [[0, 18]]


def test_groups_weights_units_and_delta_act_on_each_side():
    X, y, one = np.zeros((38, 1)), np.arange(1.0, 39), np.zeros((1, 1))
    model, orders = SplitCP(ZERO, prefit=True), [0.1, 0.9]
    model.conformalize(X, y, groups=y > 19)
    assert model.predict_quantiles(one, orders, groups=[True]).tolist() == [[21, 37]]
    model.conformalize(X, y, weights=y <= 19)
    assert model.predict_quantiles(one, orders, weights=[1]).tolist() == [[2, 18]]
    model.conformalize(X, y, units=np.minimum(y, 19))  # The last 20 rows count as one.
    assert model.predict_quantiles(one, orders).tolist() == [[2, 18]]
    assert model.conformalize(X, y).predict_quantiles(one, orders).tolist() == [[3, 36]]
    # 0.9^38 + 38 · 0.1 · 0.9^37 = 0.095 is the chance that the 37th of 38 covers under 90%.
    assert model.conformalize(X, y, delta=0.1).predict_quantiles(one, orders).tolist() == [[2, 37]]


def test_quantiles_follow_the_methods_own_shape(auto):
    new = np.array([[1.5], [4.5]])
    truth = -new * np.log(1 - ORDERS)
    true_curves = [Function(lambda X, q=q: -X[:, 0] * np.log(1 - q)) for q in (0.05, 0.95, 0.5)]
    quantiles = CQR(true_curves, prefit=True).conformalize(*skewed(20_000, 1)).predict_quantiles
    np.testing.assert_allclose(quantiles(new, ORDERS), truth, rtol=0.1)
    found = auto.conformalize(*skewed(1000, 1)).predict_quantiles(skewed(300, 2)[0], ORDERS)
    errors = found / (-skewed(300, 2)[0] * np.log(1 - ORDERS)) - 1
    assert (np.median(np.abs(errors), axis=0)[1:] < 0.25).all()


def test_auto_efforts_quantiles_ignore_even_coverage_and_widen_for_unfamiliar_rows(auto):
    rows, new = skewed(100, 1), np.array([[4.9], [30.0]])
    shortest = auto.conformalize(*rows).predict_quantiles(new, ORDERS)
    even = auto.set_params(even_coverage=True).conformalize(*rows).predict_quantiles(new, ORDERS)
    auto.set_params(even_coverage=False)
    assert (even[0] == shortest[0]).all()
    assert np.ptp(shortest[1]) > 1.5 * np.ptp(shortest[0])


@pytest.mark.parametrize("method", [CQR, AutoEffOrt])
def test_a_mostly_zero_target_gets_each_rows_own_median(method):
    model = quick(method).fit_conformalize(*mostly_zero(800, 0), learning_share=0.5)
    new, truth = mostly_zero(1000, 1)
    quantiles = model.predict_quantiles(new, ORDERS)
    assert (np.mean(truth[:, None] <= quantiles, axis=0) > ORDERS - 0.04).all()
    assert (np.mean(truth[:, None] < quantiles, axis=0) < ORDERS + 0.04).all()
    assert np.mean(quantiles[new[:, 0] < 0.2, 2] == 0) > 0.9
    assert np.mean(quantiles[new[:, 0] > 0.8, 2] > 0.5) > 0.9


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_a_bound_at_its_own_score_holds_the_target_and_bounds_only_rise(unit):
    rng = np.random.default_rng(0)
    curves, y = unit * rng.normal(size=(3, 500)).round(1), unit * rng.normal(size=500).round(1)
    knots, masses = np.sort(unit * rng.normal(size=(500, 9)).round(1)), rng.dirichlet([1] * 9, 500)
    doubt = unit * rng.normal(size=(500, 2)).clip(0)
    for ceilings in (
        Band(*curves[:2], centre=curves[2]).ceilings(-1),
        Band.around(curves[0], rng.random(500)).ceilings(1),
        QuantileCeilings(knots, masses, doubt, unit),
    ):
        scores = ceilings.scores(y, rng.random(500))
        assert (ceilings.at(scores) >= y).all()
        assert (ceilings.at(scores - 1e-9 * (1 + np.abs(scores))) <= y).all()
        ladder = np.array([ceilings.at(np.full(500, t)) for t in np.linspace(-3, 3, 61)])
        assert (np.diff(ladder, axis=0) >= 0).all()
        assert ceilings.at(np.full(500, np.inf)).min() == np.inf


def test_the_two_sides_place_a_tied_row_alike():
    zero, ones = np.zeros(200), np.ones(200)
    chunks = [(slice(None), Band(zero, ones, centre=zero))]
    _, upper, lower = scores_of_every_side(chunks, zero, tie_breakers(200))
    np.testing.assert_allclose(upper + lower, -2)
    assert np.ptp(upper) > 0.9


def test_each_call_passes_through_the_models_once():
    calls, (X, y) = [], heteroscedastic(100, 0)
    counted = Function(lambda X: calls.append(0) or np.ones(len(X)))
    model = LocallyWeightedCP(counted, counted, prefit=True).conformalize(X, y)
    several = model.predict_interval(X, [0.5, 0.8, 0.9])
    model.predict_quantiles(X, ORDERS)
    model.update(X + 1, y).predict_quantiles(X, ORDERS)
    assert len(calls) == 2 * 5
    model.conformalize(X, y)
    assert (several == np.stack([model.predict_interval(X, c) for c in (0.5, 0.8, 0.9)], 2)).all()


def test_after_updates_the_quantiles_follow_a_drifting_skewed_target():
    rng, X = np.random.default_rng(0), np.zeros((100, 1))
    model, shares = SplitCP(ZERO, prefit=True).conformalize(X, rng.exponential(size=100)), []
    for batch in range(30):
        y = 0.1 * batch + rng.exponential(size=100)
        shares.append(np.mean(y[:, None] <= model.predict_quantiles(X, ORDERS), axis=0))
        model.update(X, y)
    assert np.mean(shares[5:], axis=0) == pytest.approx(ORDERS, abs=0.04)
    assert covered(y, model.predict_interval(X, side="upper")).mean() > 0.8


def test_a_normal_target_gets_the_normal_quantiles():
    y = np.random.default_rng(0).normal(size=20_000)
    model = SplitCP(ZERO, prefit=True).conformalize(y[:, None], y)
    assert model.predict_quantiles([[0]], ORDERS)[0] == pytest.approx(norm.ppf(ORDERS), abs=0.04)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model, X: model.predict_interval(X, side="top"), "side must be"),
        (lambda model, X: model.predict_interval(X, []), "a list of some numbers"),
        (lambda model, X: model.predict_interval(X, [0.9, 95]), "between 0 and 1, not 95"),
        (lambda model, X: model.predict_quantiles(X, [0, 0.5]), "quantiles must be .* not 0"),
        (lambda model, X: model.predict_quantiles(X, "median"), "quantiles must be"),
    ],
)
def test_a_bad_question_is_refused(call, message):
    X, y = heteroscedastic(30, 0)
    with pytest.raises(InputError, match=message):
        call(SplitCP(ZERO, prefit=True).conformalize(X, y), X)
