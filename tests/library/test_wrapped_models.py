"""Real XGBoost, CatBoost and LightGBM models, scikit-learn's wrappers, and X that is no table."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from catboost import CatBoostRegressor
from library.samples import Line, covered, heteroscedastic
from lightgbm import LGBMRegressor
from quantile_forest import RandomForestQuantileRegressor
from scipy import sparse
from scipy.stats import norm
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LinearRegression, QuantileRegressor, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    LeaveOneGroupOut,
    RandomizedSearchCV,
    TimeSeriesSplit,
)
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from xgboost import XGBRegressor

from effort import CQR, AdEffOrt, AutoEffOrt, LocallyWeightedCP, SplitCP
from effort.errors import InputError

pytestmark = pytest.mark.filterwarnings(
    "ignore:X does not have valid feature names", "ignore::effort.errors.UnfamiliarRowsWarning"
)


def catboost(**settings):
    quiet = {"verbose": 0, "thread_count": 1, "allow_writing_files": False}
    return CatBoostRegressor(iterations=15, depth=2, learning_rate=0.5, **quiet, **settings)


def logged(model):
    return TransformedTargetRegressor(model, func=np.log, inverse_func=np.exp)


def piped(model):
    return Pipeline([("scale", StandardScaler()), ("model", model)])


def searched(model):
    return GridSearchCV(model, {}, cv=2)


WRAPPERS = {
    "log": logged,
    "transformer": lambda model: TransformedTargetRegressor(model, transformer=StandardScaler()),
    "reciprocal": lambda model: TransformedTargetRegressor(
        model, func=np.reciprocal, inverse_func=np.reciprocal
    ),
    "search": searched,
    "pipeline of search of log": lambda model: piped(searched(logged(model))),
    "search of log of pipeline": lambda model: searched(logged(piped(model))),
    "log of pipeline of search": lambda model: logged(piped(searched(model))),
}
wrappers = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS.keys())


def towns(rows):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.random(rows), "town": rng.choice(["Nice", "Lille"], rows)})
    return table, 10 + 5 * (table["town"] == "Nice") + 0.1 * rng.normal(size=rows)


@pytest.mark.parametrize(
    "build",
    [
        SplitCP,
        CQR,
        lambda cat: LocallyWeightedCP(cat, cat),
        lambda cat: AutoEffOrt([cat], fast=True),
        lambda cat: SplitCP(make_pipeline(FunctionTransformer(), logged(cat))),
        lambda cat: CQR(GridSearchCV(logged(cat), {"regressor__depth": [1, 2]}, cv=2)),
    ],
)
def test_catboost_keeps_its_lists_and_dicts_of_settings(build):
    (table, y), cat = towns(100), catboost(cat_features=["town"], feature_weights={"x": 0.5})
    settings, model = cat.get_params(), build(cat).set_params(random_state=0)
    model = pickle.loads(pickle.dumps(sklearn.clone(model).fit_conformalize(table, y)))
    assert np.abs(model.predict(table) - y).mean() < 0.5  # so it has read the town
    assert (cat.is_fitted(), cat.get_params()) == (False, settings)


def test_catboost_learns_from_all_rows_and_a_model_that_changes_its_settings_is_still_refused():
    class Doubling(Line):
        def __init__(self, quantile=None):
            self.quantile = 2 * quantile

    table, y = towns(100)
    model = SplitCP(catboost(cat_features=["town"])).fit_cross_conformalize(table, y)
    assert np.ptp(model.predict_interval(table), axis=1).max() < 1
    with pytest.raises(RuntimeError, match="Cannot clone"):
        SplitCP(piped(Doubling(0.1))).fit(table[["x"]], y)


def assert_learns_the_quantiles(learner):
    """Before calibration, which would hide a wrong quantile."""
    rng = np.random.default_rng(0)
    X, y = rng.integers(2, size=(600, 1)), np.exp(0.5 * rng.normal(size=600))
    model = CQR(learner, confidence_level=0.8, random_state=0).fit(X, y)
    learned = [np.log(each.predict(X).mean()) for each in model.estimators_]
    assert learned == pytest.approx(0.5 * norm.ppf([0.1, 0.9, 0.5]), abs=0.1)
    return model


@pytest.mark.parametrize(
    "learner",
    [
        XGBRegressor(n_estimators=15, n_jobs=1),
        XGBRegressor(n_estimators=15, n_jobs=1, objective="reg:quantileerror"),
        XGBRegressor(n_estimators=15, n_jobs=1, quantile_alpha=np.array([0.3, 0.7])),
        catboost(),
        catboost(loss_function="Quantile:alpha=0.3"),
        catboost(objective="MAE"),
        LGBMRegressor(n_estimators=15, objective="quantile", verbose=-1, n_jobs=1),
        logged(RandomForestQuantileRegressor(3, max_samples_leaf=None)),
    ],
    ids=lambda learner: type(learner).__name__,
)
def test_cqr_sets_each_librarys_quantile(learner):
    assert_learns_the_quantiles(learner)


@wrappers
def test_cqr_sets_the_quantile_through_wrappers(wrap):
    assert_learns_the_quantiles(wrap(LGBMRegressor(n_estimators=5, verbose=-1, n_jobs=1)))
    with pytest.raises(InputError, match="Ridge has no quantile"):
        CQR(wrap(Ridge())).fit([[0], [1]], [1, 2])


def test_a_search_chooses_by_the_quantiles_own_loss_and_cannot_undo_the_quantile():
    # R² would prefer the mean to every quantile.
    choices = [{"model": [LinearRegression(), Line()]}, {"model__quantile": [0.5]}]
    model = assert_learns_the_quantiles(GridSearchCV(piped(Line()), choices, cv=2))
    assert model.estimator.param_grid[1] == {"model__quantile": [0.5]}
    search = RandomizedSearchCV(
        QuantileRegressor(), {"alpha": [0], "quantile": [0.5]}, n_iter=1, scoring="r2", cv=2
    )
    assert assert_learns_the_quantiles(search).estimators_[0].scoring == "r2"


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "wrap", [*WRAPPERS.values(), lambda model: VotingRegressor([("only", logged(model))])]
)
@pytest.mark.filterwarnings("ignore:.*(non-finite|not well-defined)")
def test_sample_weight_reaches_the_regressor_through_wrappers(wrap, routing):
    X, y = np.arange(40.0)[:, None], np.tile([2.0, 50.0], 20)
    with sklearn.config_context(enable_metadata_routing=routing):
        model = SplitCP(wrap(DummyRegressor())).fit(X, y, sample_weight=1e-12 + (y == 2))
    assert model.predict(X) == pytest.approx(2)
    with pytest.raises(InputError, match="KNeighborsRegressor cannot use sample_weight"):
        SplitCP(wrap(KNeighborsRegressor())).fit(X, y, sample_weight=y == 2)


def test_a_search_inside_a_transformed_target_gets_folds_of_whole_units():
    X, units = np.arange(40.0)[:, None], np.arange(40) % 10
    model = SplitCP(logged(searched(Ridge()))).fit(X, 1 + X[:, 0], units=units)
    assert [set(units[a]) & set(units[b]) for a, b in model.estimator_.regressor_.cv] == [set()] * 2


def as_documents(level):
    return [" ".join(["big"] * count + ["house"]) for count in level]


def _flat(X):
    return np.reshape(X, (len(X), -1))


NO_TABLES = {
    "csr": (lambda level: sparse.csr_matrix(level[:, None] * np.ones(50)), Ridge()),
    "coo": (lambda level: sparse.coo_matrix(level[:, None] * np.ones(2)), Ridge()),
    "documents": (as_documents, make_pipeline(CountVectorizer(), Ridge())),
    "a series": (
        lambda level: pd.Series(as_documents(level)),
        make_pipeline(CountVectorizer(), Ridge()),
    ),
    "a column of documents": (
        lambda level: pd.DataFrame(
            {"text": [f"{text} {row}" for row, text in enumerate(as_documents(level))]}
        ),
        make_pipeline(
            make_column_transformer((CountVectorizer(vocabulary=["big"]), "text")), Ridge()
        ),
    ),
    "3-D": (
        lambda level: level[:, None, None] * np.ones((3, 2)),
        make_pipeline(FunctionTransformer(_flat), Ridge()),
    ),
}


@pytest.mark.parametrize(
    ("method", "kind"), [*zip([AdEffOrt, LocallyWeightedCP] * 3, NO_TABLES, strict=True)]
)
def test_the_default_scale_adapts_on_any_input_that_the_centre_reads(method, kind):
    rng, (form, centre) = np.random.default_rng(0), NO_TABLES[kind]
    level = rng.integers(1, 9, 400)
    y = level * (3 + rng.normal(size=400))
    model = method(centre, random_state=0).fit_conformalize(form(level), y)
    low, high = np.ptp(model.predict_interval(new := form(np.array([1, 8]))), axis=1)
    assert high > 2.5 * low
    assert np.diff(model.scale_estimator_.predict(new)) > 0


def test_the_scale_sees_the_fullest_columns_of_a_sparse_matrix():
    rng = np.random.default_rng(0)
    noisy = rng.integers(2, size=400)
    X = sparse.hstack([sparse.random(400, 200, density=0.01, random_state=0), noisy[:, None]])
    y = (0.1 + noisy) * rng.normal(size=400)
    model = LocallyWeightedCP(DummyRegressor(), random_state=0).fit_conformalize(X, y)
    widths = np.ptp(model.predict_interval(X), axis=1)
    assert widths[noisy == 1].mean() > 3 * widths[noisy == 0].mean()


def test_a_method_may_hold_a_pipeline_or_end_one():
    (X, y), (held_out, truth) = heteroscedastic(300, 0), heteroscedastic(300, 1)
    holding = SplitCP(piped(Ridge())).fit(X, y).conformalize(held_out, truth)
    ending = piped(SplitCP(Ridge())).fit(X, y)
    ending[-1].conformalize(ending[:-1].transform(held_out), truth)
    intervals = ending[-1].predict_interval(ending[:-1].transform(X))
    np.testing.assert_allclose(intervals, holding.predict_interval(X))
    np.testing.assert_allclose(ending.predict(X), holding.predict(X))
    assert covered(y, intervals).mean() == pytest.approx(0.9, abs=0.06)


def test_a_fold_that_lacks_a_category_costs_a_warning_and_not_the_fit():
    X, y = np.array(["rare"] + ["usual"] * 39)[:, None], np.arange(40.0)
    with pytest.warns(UserWarning, match="failed on 1 of 5 folds .*unknown categories"):
        model = LocallyWeightedCP(make_pipeline(OneHotEncoder(), LinearRegression())).fit(X, y)
    assert model.predict(X[:2]) == pytest.approx([0, 20])


def folds_given_to(cv, **dependence):
    X, y = np.random.default_rng(0).normal(size=(2, 60, 1))
    search = GridSearchCV(LinearRegression(), {}, cv=cv)
    return SplitCP(search, random_state=0).fit(X, y.ravel(), **dependence).estimator_.cv


def test_a_time_series_split_learns_from_earlier_rows_alone():
    time = np.random.default_rng(1).permutation(60) // 4
    folds = folds_given_to(TimeSeriesSplit(3), time=time)
    assert [time[learn].max() < time[test].min() for learn, test in folds] == [True] * 3


def test_a_splitter_of_groups_is_given_the_units():
    units = np.arange(60) % 6
    folds = folds_given_to(LeaveOneGroupOut(), units=units)
    assert [set(units[test]) for _, test in folds] == [{unit} for unit in range(6)]


@pytest.mark.parametrize("name", ["loss", "application", "app", "objective_type"])
def test_another_name_for_lightgbms_objective_does_not_undo_the_quantiles(name):
    X, y = np.random.default_rng(0).normal(size=(2, 200, 1))
    plain, renamed = (
        CQR(LGBMRegressor(n_estimators=5, n_jobs=1, verbose=-1, **extra), random_state=0)
        .fit_conformalize(X, y.ravel())
        .predict_interval(X)
        for extra in ({}, {name: "l2"})
    )
    np.testing.assert_array_equal(plain, renamed)
