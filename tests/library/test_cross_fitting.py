"""What a model says of a training row must owe nothing to that row, or to the rest of its unit."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge as TheirRidge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from effort import AdEffOrt, LocallyWeightedCP, QAERegressor, SplitCP
from effort.bench.competitors.roster import build_competitor
from effort.learning import regressor
from effort.learning.auto_solver import CrossFit
from effort.learning.baseline import BaselineRegressor
from effort.learning.encoding import TableEncoder
from effort.learning.ensemble.density_network import DensityNetwork
from effort.learning.ensemble.distribution import PredictiveDistribution
from effort.learning.ensemble.members import RIDGE_PENALTIES, Ridge
from effort.learning.ensemble.screening import screenings
from effort.learning.ensemble.stack import Stack, StackOutput
from effort.learning.ensemble.target_transform import TargetTransform
from effort.learning.held_out import fitted_with_held_out
from effort.learning.network import LinearModel
from effort.learning.user_models import TrainingRows, fitted_copy
from effort.user_methods.lookup import Method

BY_UNIT = pytest.mark.parametrize("by_unit", [False, True], ids=["rows", "units"])


def noise(by_unit, count=400, features=5):
    """Nothing can be learned but the rows themselves. A unit is three copies of a row."""
    rng = np.random.default_rng(0)
    units = np.repeat(np.arange(count), 3 if by_unit else 1)
    X, y = rng.normal(size=(count, features))[units], rng.normal(size=count)[units]
    return TrainingRows(X, y, units=units if by_unit else None)


@BY_UNIT
def test_no_member_can_predict_noise(by_unit):
    rows, stack = noise(by_unit), Stack([KNeighborsRegressor(1)], "full")
    output = stack.cross_fit(rows, 0)
    votes = output.context[:, -len(stack.members) :] + output.centre[:, None]
    seen = {
        name: np.corrcoef(v, rows.y)[0, 1] for name, v in zip(stack.members, votes.T, strict=True)
    }
    assert max(seen.values()) < 0.2, seen


@BY_UNIT
def test_ridges_held_out_predictions_are_those_of_refits(by_unit):
    rows = noise(False, 30, 5)
    X, y = rows.X, rows.y + rows.X[:, 0]
    folds, ridge = np.arange(30) % (5 if by_unit else 30), Ridge(by_unit)
    held_out = ridge.cross_fit(X, y, folds, 0)

    def refits(penalty):
        fits = [TheirRidge(penalty).fit(X[folds != k], y[folds != k]) for k in folds]
        return np.array([fit.predict(X)[row] for row, fit in enumerate(fits)])

    best = min(RIDGE_PENALTIES, key=lambda penalty: np.square(refits(penalty) - y).sum())
    assert held_out == pytest.approx(refits(best))
    assert ridge.predict(X) == pytest.approx(TheirRidge(best).fit(X, y).predict(X))


@BY_UNIT
def test_the_distribution_cannot_predict_noise(by_unit):
    rows = noise(by_unit, 300, 5)
    distribution = PredictiveDistribution(TargetTransform(1.0).fit(rows.y), 40, with_network=True)
    centre, ordinary = np.zeros(len(rows.y)), np.isfinite(rows.y)
    output = StackOutput(centre, np.column_stack([rows.X, centre, centre + 1]), 5)
    placed = distribution.cross_fit(output, rows.y, ordinary, rows.units, 0.9, 0)
    first_parts_centre = placed.shapes[:, 0]
    assert np.corrcoef(first_parts_centre, rows.y)[0, 1] < 0.15
    assert np.corrcoef(distribution.by_size.mean(placed.by_size), np.abs(rows.y))[0, 1] < 0.15
    knots, masses = distribution.predict(placed)
    assert np.corrcoef((knots * masses).sum(axis=1), rows.y)[0, 1] < 0.15


def test_the_density_network_gives_a_row_the_distribution_of_a_copy_that_never_saw_it():
    rows, folds = noise(False, 200, 2), np.arange(200) % 5
    X, errors = np.column_stack([rows.X, folds == 0]), rows.y + 3 * rows.X[:, 0] + 4 * (folds == 0)
    network = DensityNetwork()
    held_out = network.cross_fit(X, errors, np.ones(200, dtype=bool), folds, 0)
    # Only the first fold shows that its rows are higher.
    assert held_out[folds == 0, :3].mean() < network.shapes(X)[folds == 0, :3].mean() - 0.5


def test_a_lone_large_error_is_not_in_its_own_rows_distribution():
    rows = noise(False, 60, 2)
    y, centre = np.append(rows.y[1:], 50), np.zeros(60)
    distribution = PredictiveDistribution(TargetTransform(1.0).fit(y), 40, with_network=False)
    output = StackOutput(centre, np.column_stack([rows.X, centre, centre + 1]), 2)
    placed = distribution.cross_fit(output, y, y < 50, None, 0.9, 0)
    distribution.weights = np.outer(np.full(4, 1 / 4), [1, 0, 0, 0])  # every estimate, unsmoothed
    knots, masses = distribution.predict(placed)
    far = (masses * (knots > 20)).sum(axis=1)
    assert far[-1] == 0 < far[:-1].min()


def test_the_screen_sees_a_unit_of_outliers_that_would_vouch_for_each_other():
    rows = noise(True, 100, 3)
    y = np.where(rows.units == 0, 40, rows.y)
    assert not screenings(rows.X, y, rows.units, 0)[0].ordinary[:3].any()


@BY_UNIT
def test_a_target_encoding_cannot_predict_noise(by_unit):
    rows = noise(by_unit, 400, 1)
    names = np.arange(len(rows.y)) // (3 if by_unit else 2)
    encoded = TableEncoder().fit_transform(
        pd.DataFrame({"a": names.astype(str)}), rows.y, rows.units
    )
    assert np.corrcoef(encoded[:, -1], rows.y)[0, 1] < 0.15


def test_each_copy_in_the_solver_holds_out_its_fold_and_is_judged_on_it():
    rng, folds = np.random.default_rng(0), np.arange(12) % 4
    fit = CrossFit(LinearModel(1), folds[None] * 1.0, folds * 1.0, rng, [1.0], folds)
    X, _, shares = fit._batch(12)
    assert ((shares == 0) == (X[0] == np.arange(5)[:, None])).all()

    class Errors:
        def loss(self, outputs, y):
            return np.abs(outputs[:, 0] - y).max(axis=-1)

    copy_k_predicts_k = np.column_stack([np.zeros(5), np.arange(5)])
    assert fit._check(Errors(), copy_k_predicts_k)[0] == 0


@pytest.mark.parametrize("blocks", ["units", "time"])
def test_the_networks_folds_keep_units_and_moments_whole_inside_a_pipeline(monkeypatch, blocks):
    rows, given = noise(True, 30, 2), []

    def recording(*arguments, **settings):
        given.append(settings["folds"])
        return CrossFit(*arguments, **settings)

    monkeypatch.setattr(regressor, "CrossFit", recording)
    pipeline = make_pipeline(StandardScaler(), QAERegressor(max_iter=1))
    SplitCP(pipeline).fit_conformalize(rows.X, rows.y, **{blocks: rows.units})
    assert (np.ptp(given[0].reshape(-1, 3), axis=1) == 0).all()
    assert len(set(given[0])) == 4


def test_a_users_search_is_given_folds_of_whole_units():
    rows = noise(True, 60, 2)
    search = GridSearchCV(KNeighborsRegressor(), {"n_neighbors": [1, 60]})
    order = np.random.default_rng(0).permutation(180)
    chosen = [
        SplitCP(search).fit(rows.X[order], rows.y[order], units=units).estimator_.best_params_
        for units in (None, rows.units[order])
    ]
    assert chosen == [{"n_neighbors": 1}, {"n_neighbors": 60}]


@pytest.mark.parametrize(
    ("method", "together"),
    [(AdEffOrt, None), (LocallyWeightedCP, "units"), (LocallyWeightedCP, "time")],
)
def test_widths_adapt_around_a_centre_that_learns_its_rows_by_heart(method, together):
    rng = np.random.default_rng(0)
    source = np.repeat(np.arange(300), 1 if together is None else 3)
    X = rng.random((300, 1))[source]
    y = (0.1 + X[:, 0]) ** 2 * rng.normal(size=300)[source]
    given = {} if together is None else {together: source}

    def spread_of_widths(**settings):
        model = method(KNeighborsRegressor(1), random_state=0, **settings)
        quiet, noisy = np.diff(
            model.fit_conformalize(X, y, **given).predict_interval([[0.1], [0.9]])
        )
        return noisy.item() / quiet.item()

    assert spread_of_widths(cross_fit=False) == pytest.approx(1)
    assert spread_of_widths() > 3


@BY_UNIT
def test_a_network_gives_held_out_predictions_from_its_one_fit(by_unit, monkeypatch):
    rows, fits = noise(by_unit, count=60, features=30), []
    rows.y[:] += 3 * rows.X[:, :10].sum(axis=1)
    monkeypatch.setattr(
        regressor, "CrossFit", lambda *given, **named: fits.append(0) or CrossFit(*given, **named)
    )
    network, held_out = fitted_with_held_out(BaselineRegressor("linear"), rows, 0)
    seen, unseen = np.std(rows.y - network.predict(rows.X)), np.std(rows.y - held_out)
    assert 1.5 * seen < unseen < np.std(rows.y) / 2
    assert len(fits) == 1
    alone = fitted_copy(BaselineRegressor("linear"), rows, 0)
    assert (alone.predict(rows.X) == network.predict(rows.X)).all()


@pytest.mark.parametrize("preset", ["paper-network", "paper-linear"])
@pytest.mark.parametrize("name", ["ad-effort", "lw-cp"])
def test_the_papers_scales_learn_the_errors_of_the_centre_itself(name, preset):
    rows = noise(False, count=60)
    model = build_competitor(Method(name), preset=preset, confidence_level=0.9, random_state=0)
    model.fit(rows.X, rows.y)
    assert model.mean_error_ == np.abs(rows.y - model.predict(rows.X)).mean()
