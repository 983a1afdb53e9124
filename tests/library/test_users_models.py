"""The methods around models that users bring."""

import numpy as np
import pandas as pd
import pytest
import quantile_forest
import sklearn_quantile
from library.samples import ZERO, Function, covered, heteroscedastic, length, mixed_table, quick
from lightgbm import LGBMRegressor
from sklearn.base import BaseEstimator, clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from effort import (
    CQR,
    AdEffOrt,
    AutoEffOrt,
    EffOrt,
    JointEffOrt,
    LocallyWeightedCP,
    QAERegressor,
    SplitCP,
)
from effort.errors import InputError

X, Y = heteroscedastic(400, 0)

ON_A_MODEL = {
    "effort": lambda model, **settings: EffOrt(model, **settings),
    "split-cp": lambda model, **settings: SplitCP(model, **settings),
    "ad-effort": lambda model, **settings: AdEffOrt(model, model, **settings),
    "lw-cp": lambda model, **settings: LocallyWeightedCP(model, model, **settings),
    "cqr": lambda model, **settings: CQR((model, model), **settings),
}
AS_CANDIDATE = {"auto-effort": lambda model, **settings: AutoEffOrt([model], fast=True, **settings)}


def over(builders):
    return pytest.mark.parametrize("build", builders.values(), ids=builders.keys())


@over(ON_A_MODEL | AS_CANDIDATE)
def test_the_users_pipeline_gets_the_table_untouched_and_never_fits_on_calibration_rows(build):
    table, y = mixed_table(200, 0)
    fitted_on, seen = set(), set()

    class Spy(BaseEstimator):
        def fit(self, rows, y):
            fitted_on.update(rows.index)
            return self

        def transform(self, rows):
            pd.testing.assert_frame_equal(rows, table.loc[rows.index])
            seen.update(rows.index)
            return rows

    pipeline = make_pipeline(
        Spy(), make_column_transformer((OneHotEncoder(), ["city"])), LinearRegression()
    )
    model = build(pipeline, random_state=0).fit_conformalize(table, y)
    assert (len(fitted_on), len(seen - fitted_on), len(model.calibration_.scores)) == (140, 60, 60)
    assert length(model.predict_interval(table)) < 10
    assert not hasattr(pipeline[-1], "coef_")


@over(ON_A_MODEL)
def test_a_prefit_model_needs_only_predict_and_may_return_a_column(build):
    flat, column = Function(lambda X: np.abs(X[:, 0])), Function(lambda X: np.abs(X[:, :1]))
    expected = build(flat, prefit=True).conformalize(X, Y).predict_interval(X)
    assert expected.shape == (400, 2)
    assert (build(column, prefit=True).fit_conformalize(X, Y).predict_interval(X) == expected).all()


@over(ON_A_MODEL)
@pytest.mark.parametrize(
    ("predict", "cause"),
    [
        (lambda X: X, "Several targets"),
        (lambda X: X[:, 0] * np.nan, "NaN or infinity"),
        (lambda X: X[1:, 0], "rows but"),
    ],
)
def test_bad_predictions_are_refused(build, predict, cause):
    with pytest.raises(InputError, match=cause):
        build(Function(predict), prefit=True).conformalize(X, Y)


@pytest.mark.parametrize(
    "model",
    [
        LocallyWeightedCP(ZERO, ZERO, prefit=True),
        LocallyWeightedCP(ZERO, Function(lambda X: X[:, 1]), prefit=True),
        AdEffOrt(ZERO, Function(lambda X: 50 * X[:, 1] + 80), prefit=True),
        CQR(
            (Function(lambda X: -50 * X[:, 1] - 80), Function(lambda X: 50 * X[:, 1] + 80)),
            prefit=True,
        ),
    ],
)
def test_negative_scales_and_crossing_quantiles_give_no_negative_width(model):
    test, y = heteroscedastic(2000, 1)
    intervals = model.conformalize(X, Y).predict_interval(test)
    assert np.isfinite(intervals).all()
    assert (intervals[:, 0] <= intervals[:, 1]).all()
    assert covered(y, intervals).mean() > 0.86


@pytest.mark.parametrize("method", [AdEffOrt, LocallyWeightedCP])
def test_a_scale_is_learned_around_a_prefit_centre(method):
    model = method(Function(lambda X: X[:, 0]), prefit=True, random_state=0).fit_conformalize(X, Y)
    calm, wild = np.ptp(model.predict_interval(np.array([[0.0, 0.0], [2.0, 0.0]])), axis=1)
    assert wild > 1.5 * calm


@pytest.mark.parametrize(
    "learner",
    [
        QuantileRegressor(alpha=0),
        HistGradientBoostingRegressor(max_iter=60, max_depth=2),
        GradientBoostingRegressor(n_estimators=60, max_depth=2),
        LGBMRegressor(n_estimators=60, max_depth=2, verbose=-1, n_jobs=1),
        quantile_forest.RandomForestQuantileRegressor(20, max_depth=3, max_samples_leaf=None),
        make_pipeline(
            StandardScaler(), sklearn_quantile.RandomForestQuantileRegressor(20, max_depth=3)
        ),
    ],
    ids=lambda learner: type(learner).__name__,
)
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_quantile_learners_are_set_to_the_right_quantiles(learner):
    """They then cover about 80% before calibration, which has little to correct."""
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(1600, 1)), rng.normal(size=1600)
    for model in (CQR(learner), AdEffOrt(LinearRegression(), learner)):
        model.set_params(confidence_level=0.8, random_state=0).fit_conformalize(
            X, y, learning_share=0.5
        )
        assert abs(model.threshold_) < 0.2
        assert np.abs(model.predict(X)).mean() < 0.2


def test_cqr_explains_a_learner_without_quantiles():
    with pytest.raises(InputError, match="LinearRegression has no quantile"):
        CQR(LinearRegression()).fit(X, Y)


@over(ON_A_MODEL)
def test_sample_weight_changes_the_fit_or_is_refused(build):
    weights = np.exp(X[:, 0])
    model = build(make_pipeline(StandardScaler(), LinearRegression()), random_state=0)
    plain = model.fit_conformalize(X, Y).predict(X)
    assert not np.allclose(model.fit_conformalize(X, Y, sample_weight=weights).predict(X), plain)
    with pytest.raises(InputError, match="KNeighborsRegressor cannot use sample_weight"):
        build(KNeighborsRegressor()).fit(X, Y, sample_weight=weights)
    with pytest.raises(InputError, match="sample_weight"):
        build(ZERO, prefit=True).fit(X, Y, sample_weight=weights)


@pytest.mark.parametrize("method", [EffOrt, AdEffOrt, SplitCP, LocallyWeightedCP, JointEffOrt])
def test_default_models_that_cannot_weigh_rows_say_so(method):
    with pytest.raises(InputError, match="cannot use sample_weight"):
        quick(method).fit(X, Y, sample_weight=np.ones(400))


def test_the_default_quantile_forest_weighs_rows():
    weights = np.where(Y > 0, 1.0, 1e-9)
    assert quick(CQR).fit(X, Y, sample_weight=weights).predict(X).min() > 0


@pytest.mark.parametrize("verb", ["fit_conformalize", "fit_cross_conformalize"])
@pytest.mark.parametrize("method", [SplitCP(LinearRegression(), random_state=0), quick(AutoEffOrt)])
def test_rows_of_no_weight_neither_train_nor_calibrate(method, verb):
    (X, y), kept, groups = heteroscedastic(150, 0), np.arange(150) % 5 > 0, np.arange(150) % 2
    weighted = getattr(clone(method), verb)(X, y + 99 * ~kept, sample_weight=kept, groups=groups)
    dropped = getattr(clone(method), verb)(X[kept], y[kept], groups=groups[kept])
    expected = dropped.predict_interval(X[kept], groups=groups[kept])
    assert weighted.predict_interval(X[kept], groups=groups[kept]) == pytest.approx(expected)


def test_auto_effort_follows_the_heavier_rows_and_still_holds_each_row_out():
    rng = np.random.default_rng(0)
    X, is_heavy = rng.normal(size=(300, 3)), np.arange(300) % 2 == 0
    y, weights = 3 * is_heavy + rng.normal(size=300), np.where(is_heavy, 10, 1)
    model = AutoEffOrt([KNeighborsRegressor(1)], fast=True, random_state=0)
    model.fit_cross_conformalize(X, y, sample_weight=weights)
    new = rng.normal(size=(2000, 3)).clip(-2, 2)
    assert model.stack_.predict_built_in(new).mean() == pytest.approx(30 / 11, abs=0.3)
    assert model.weights_["candidate 1 (KNeighborsRegressor)"] < 0.3  # A copy would be exact.
    new_y = 3 * (np.arange(2000) % 2) + rng.normal(size=2000)
    assert covered(new_y, model.predict_interval(new)).mean() > 0.86


def test_the_qae_regressor_learns_at_the_methods_level():
    model = EffOrt(QAERegressor("linear"), confidence_level=0.7, random_state=0).fit(X, Y)
    assert (model.estimator_.confidence_level, model.estimator.confidence_level) == (0.7, 0.9)


def test_a_subclass_with_the_first_releases_signatures_still_works():
    class Mine(SplitCP):
        def fit(self, X, y, sample_weight=None):
            return super().fit(X, y, sample_weight=sample_weight)

        def conformalize(self, X, y, *, groups=None, weights=None, delta=None):
            return super().conformalize(X, y, groups=groups, weights=weights, delta=delta)

    mine, ours = (method(LinearRegression(), random_state=0) for method in (Mine, SplitCP))
    assert mine.fit_conformalize(X, Y).threshold_ == ours.fit_conformalize(X, Y).threshold_


def test_fit_conformalize_leaves_calibration_enough_rows():
    model = SplitCP(LinearRegression(), random_state=0).fit_conformalize(X[:20], Y[:20])
    assert len(model.calibration_.scores) == 9
