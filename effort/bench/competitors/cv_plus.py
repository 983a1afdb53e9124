"""MAPIE's CV+ on LightGBM, in which every row both trains and calibrates."""

import warnings
from typing import Any

import lightgbm
import numpy as np
from mapie.regression import CrossConformalRegressor
from sklearn.model_selection import PredefinedSplit

from effort.bench.competitors.peer_base import Array, Peer

FOLDS = 10
TUNING_FOLDS = 3
LOSSES = ("l2", "l1")
MOST_ROUNDS, PATIENCE = 600, 30
ROWS_AT_ONCE = 1000
"""MAPIE holds a number for each pair of an old and a new row."""
_BOOSTER: dict[str, Any] = {
    "learning_rate": 0.06,
    "num_leaves": 15,
    "min_child_samples": 5,
    "colsample_bytree": 0.7,
    "n_jobs": 1,
    "verbose": -1,
}


class MapieCVPlus(Peer):
    """Cross-validation chooses squared or absolute error, and the number of rounds."""

    fit_cross_conformalize = Peer.fit

    def _fit(self, X: Array, y: Array) -> None:
        _, loss, rounds = min(self._tuned(loss, X, y) for loss in LOSSES)
        booster = lightgbm.LGBMRegressor(
            objective=loss, n_estimators=rounds, random_state=self.random_state, **_BOOSTER
        )
        fold_of_row = np.empty(len(y), dtype=int)
        for fold, (_, held_out) in enumerate(self._folds(FOLDS)):
            fold_of_row[held_out] = fold
        self.model_ = CrossConformalRegressor(
            booster, confidence_level=self.confidence_level, cv=PredefinedSplit(fold_of_row)
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            self.model_.fit_conformalize(X, y)

    def _tuned(self, loss: str, X: Array, y: Array) -> tuple[float, str, int]:
        """The half-width that held-out errors would give with this loss, and at how many rounds."""
        folds = self._folds(TUNING_FOLDS)
        settings = {**_BOOSTER, "objective": loss, "metric": "l1", "seed": self.random_state or 0}
        stop = lightgbm.early_stopping(PATIENCE, verbose=False)
        boosters: Any = lightgbm.cv(
            settings,
            lightgbm.Dataset(X, y),
            MOST_ROUNDS,
            folds,
            callbacks=[stop],
            return_cvbooster=True,
        )["cvbooster"]
        rounds = boosters.best_iteration
        errors = [
            y[held_out] - booster.predict(X[held_out], num_iteration=rounds)
            for booster, (_, held_out) in zip(boosters.boosters, folds, strict=True)
        ]
        return float(np.quantile(abs(np.concatenate(errors)), self.confidence_level)), loss, rounds

    def _predict_interval(self, X: Array) -> Array:
        chunks = np.split(X, range(ROWS_AT_ONCE, len(X), ROWS_AT_ONCE))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            return np.vstack([self.model_.predict_interval(rows)[1][:, :, 0] for rows in chunks])
