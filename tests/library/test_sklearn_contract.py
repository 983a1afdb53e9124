import pickle

import pytest
from library.samples import METHODS, heteroscedastic, quick
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks

from effort import CQR, AdEffOrt, EffOrt, QAERegressor, SplitCP
from effort.metrics import length_scorer, winkler_scorer


@parametrize_with_checks(
    [QAERegressor(), QAERegressor("linear", solver="paper"), *map(quick, METHODS)]
)
def test_scikit_learns_checks(estimator, check):
    if getattr(check, "keywords", {}).get("readonly_memmap") and isinstance(
        estimator, AdEffOrt | CQR
    ):
        pytest.skip("quantile-forest's compiled trees cannot be loaded from read-only memory")
    check(estimator)


@pytest.mark.parametrize("method", METHODS)
def test_a_pickle_and_a_refitted_clone_give_the_same_intervals(method):
    X, y = heteroscedastic(120, 0)
    model = quick(method).fit_conformalize(X, y)
    expected = model.predict_interval(X)
    assert (pickle.loads(pickle.dumps(model)).predict_interval(X) == expected).all()
    assert (clone(model).fit_conformalize(X, y).predict_interval(X) == expected).all()


def test_a_clone_keeps_a_prefit_model_fitted():
    X, y = heteroscedastic(50, 0)
    model = SplitCP(LinearRegression().fit(X, y), prefit=True)
    assert clone(model).predict(X) == pytest.approx(model.estimator.predict(X))


@pytest.mark.parametrize("scorer", [length_scorer, winkler_scorer])
def test_grid_search_finds_the_model_with_the_shorter_intervals(scorer):
    X, y = heteroscedastic(300, 0)
    grid = {"estimator__model": ["linear", "network"]}
    search = GridSearchCV(EffOrt(QAERegressor(), random_state=0), grid, scoring=scorer, cv=2)
    assert search.fit(X, y + 3 * X[:, 1] ** 2).best_params_ == {"estimator__model": "network"}
