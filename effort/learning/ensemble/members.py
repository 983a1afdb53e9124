"""The regressors of the stack. Each gives every training row a prediction made without that row.

Their settings are tuned, and lean towards speed: the stack gains more from members that differ
than from any one member's last percent.
"""

from typing import Any, Protocol

import numpy as np
from sklearn import linear_model
from sklearn.ensemble import ExtraTreesRegressor

from effort.learning.auto_solver import CrossFit, Stage
from effort.learning.ensemble.trees import Trees
from effort.learning.forests import TREE_ROWS
from effort.learning.libraries import import_library
from effort.learning.network import Network, evaluate
from effort.learning.objectives import StudentT
from effort.splitting import fold_rows

RIDGE_PENALTIES = list(np.logspace(-3, 4, 8))
TREES_PER_FOLD = (10, 30)
ROWS_IN_ALL_TREES = 120_000
"""For each fold. A larger table gets fewer trees, between those limits, since each is larger."""
MOST_ROWS_TO_AVERAGE = 8000
"""Past this, one booster on all rows is as good as the folds' five, and predicts in a fifth of
the time."""
BOOSTING_SCHEDULES = {"fast": (0.2, 80), "full": (0.1, 400)}
"""The learning rate, and the most rounds."""
BOOSTING_PATIENCE = 20
HIDDEN_LAYERS = (48, 48)
LEAST_NETWORK_STEPS = 1500
"""Their limit on a small table. On a large one it allows about 25 passes over the rows."""


class Member(Protocol):
    def cross_fit(self, X: Any, y: np.ndarray, folds: np.ndarray, seed: int) -> np.ndarray:
        """Fit, and return the held-out predictions. ``folds`` numbers each row's fold from 0."""

    def predict(self, X: Any) -> np.ndarray: ...


class Ridge:
    """Ridge regression. Leaving one row out has a closed form; units are left out by fold."""

    def __init__(self, by_fold: bool) -> None:
        self.by_fold = by_fold

    def cross_fit(self, X: np.ndarray, y: np.ndarray, folds: np.ndarray, seed: int) -> np.ndarray:
        if self.by_fold:
            held_out = np.empty((len(y), len(RIDGE_PENALTIES)))
            for learn, test in fold_rows(folds):
                copies = np.tile(y[learn, None], len(RIDGE_PENALTIES))
                path = linear_model.Ridge(np.array(RIDGE_PENALTIES)).fit(X[learn], copies)
                held_out[test] = path.predict(X[test])
            best = int(np.square(held_out - y[:, None]).sum(axis=0).argmin())
            ridge = linear_model.Ridge(RIDGE_PENALTIES[best]).fit(X, y)
        else:
            # With a scorer, the stored results are the predictions themselves.
            ridge = linear_model.RidgeCV(
                RIDGE_PENALTIES, scoring="neg_mean_squared_error", store_cv_results=True
            ).fit(X, y)
            held_out, best = ridge.cv_results_, RIDGE_PENALTIES.index(ridge.alpha_)
        self.coefficients, self.intercept = ridge.coef_, float(ridge.intercept_)
        return held_out[:, best]

    def predict(self, X: np.ndarray) -> np.ndarray:
        return X @ self.coefficients + self.intercept


class ExtraTrees:
    """A small forest for each fold; together they are the model."""

    def cross_fit(self, X: np.ndarray, y: np.ndarray, folds: np.ndarray, seed: int) -> np.ndarray:
        held_out, grown = np.empty(len(y)), []
        for fold, (learn, test) in enumerate(fold_rows(folds)):
            forest = ExtraTreesRegressor(
                int(np.clip(ROWS_IN_ALL_TREES // len(y), *TREES_PER_FOLD)),
                max_features=0.7,
                min_samples_leaf=1 + 2 * len(y) // TREE_ROWS,  # bounds the size of a tree
                random_state=seed + fold,
            )
            trees = [each.tree_ for each in forest.fit(X[learn], y[learn]).estimators_]
            held_out[test] = Trees(trees).predict(X[test])
            grown += trees
        self.forest = Trees(grown)
        return held_out

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.forest.predict(X)


class Boosting:
    """LightGBM on each fold, stopped together by the held-out absolute error."""

    def __init__(self, fast: bool) -> None:
        self.rate, self.rounds = BOOSTING_SCHEDULES["fast" if fast else "full"]

    def cross_fit(self, X: np.ndarray, y: np.ndarray, folds: np.ndarray, seed: int) -> np.ndarray:
        lightgbm = import_library("lightgbm")
        settings = {
            "learning_rate": self.rate,
            # A leaf then holds about 3√n rows.
            "num_leaves": int(np.clip(np.sqrt(len(y)) / 3, 8, 64)),
            "min_data_in_leaf": 5,
            "min_data_in_bin": 1,  # so that a rare value can have a split of its own
            "max_bin": 127,
            "feature_fraction": 0.6,
            "bagging_fraction": 0.8,
            "bagging_freq": 1,
            "lambda_l2": 3,
            "metric": "l1",
            "seed": seed,
            "num_threads": 1,
            "force_col_wise": True,
            "verbosity": -1,
        }
        data = lightgbm.Dataset(X, y, free_raw_data=False)
        result: Any = lightgbm.cv(
            settings,
            data,
            num_boost_round=self.rounds,
            folds=fold_rows(folds),
            callbacks=[lightgbm.early_stopping(BOOSTING_PATIENCE, verbose=False, min_delta=1e-5)],
            return_cvbooster=True,
        )
        boosters, held_out = result["cvbooster"].boosters, np.empty(len(y))
        for booster, (_, test) in zip(boosters, fold_rows(folds), strict=True):
            held_out[test] = booster.predict(X[test], num_threads=1)
        if len(y) > MOST_ROWS_TO_AVERAGE:
            boosters = [lightgbm.train(settings, data, len(result["valid l1-mean"]))]
        # From text, a booster keeps its best rounds and drops its training data.
        self.boosters = [lightgbm.Booster(model_str=each.model_to_string()) for each in boosters]
        return held_out

    def predict(self, X: np.ndarray) -> np.ndarray:
        return np.mean([booster.predict(X, num_threads=1) for booster in self.boosters], axis=0)


class Networks:
    """A network of two layers for each fold and one for all rows, each from its own start."""

    def cross_fit(self, X: np.ndarray, y: np.ndarray, folds: np.ndarray, seed: int) -> np.ndarray:
        self.network = Network([X.shape[1], *HIDDEN_LAYERS, 1])
        rng = np.random.default_rng(seed)
        fit = CrossFit(self.network, X.T, y, rng, penalties=[0.5], folds=folds, committee=True)
        fit.run(
            Stage(StudentT(), rate=0.01, patience=200, batch=128),
            max(LEAST_NETWORK_STEPS, len(y) // 5),
        )
        self.parameters = fit.parameters.astype(np.float64)
        return evaluate(self.network, self.parameters, X.T)[folds, 0, np.arange(len(y))]

    def predict(self, X: np.ndarray) -> np.ndarray:
        return evaluate(self.network, self.parameters, X.T)[:, 0].mean(axis=0)
