"""MAPIE's CV+ on LightGBM, in which every row both trains and calibrates."""

import warnings
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from mapie.regression import CrossConformalRegressor
from sklearn.model_selection import PredefinedSplit

from effort.bench.competitors.peer_base import Array, Peer
from effort.bench.competitors.peer_tables import category_columns, with_categories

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
    """Cross-validation chooses the table's form, squared or absolute error, and the rounds.

    LightGBM's guide recommends its own handling of categories and gaps, but warns that it overfits
    on few rows or many categories. So the form that the other peers get competes with it.
    """

    fit_cross_conformalize = Peer.fit

    def _encode(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame

    def _in_form(self, X: pd.DataFrame, native: bool) -> Any:
        return with_categories(X, self.vectorizer_) if native else self.vectorizer_.transform(X)

    def _fit(self, X: pd.DataFrame, y: Array) -> None:
        forms_differ = bool(category_columns(X) or X.isna().any(axis=None))
        forms = {native: self._in_form(X, native) for native in {False, forms_differ}}
        _, loss, rounds, self.native_ = min(
            (*self._tuned(loss, forms[native], y), native) for native in forms for loss in LOSSES
        )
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
            self.model_.fit_conformalize(forms[self.native_], y)

    def _tuned(self, loss: str, X: Any, y: Array) -> tuple[float, str, int]:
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
            y[held_out] - booster.predict(X, num_iteration=rounds)[held_out]
            for booster, (_, held_out) in zip(boosters.boosters, folds, strict=True)
        ]
        return float(np.quantile(abs(np.concatenate(errors)), self.confidence_level)), loss, rounds

    def _predict_interval(self, X: pd.DataFrame) -> Array:
        table = self._in_form(X, self.native_)
        chunks = (table[start : start + ROWS_AT_ONCE] for start in range(0, len(X), ROWS_AT_ONCE))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            return np.vstack([self.model_.predict_interval(rows)[1][:, :, 0] for rows in chunks])
