"""Peers as their libraries' guides show them. Settings not named here are the libraries'."""

import logging
import warnings

import numpy as np
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor
from quantile_forest import RandomForestQuantileRegressor
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor

from effort.bench.competitors.peer_base import Array, SplitPeer
from effort.calibration import conformal_quantile

with warnings.catch_warnings():  # crepes changes the warning filters when it is imported
    from crepes import ConformalRegressor
    from crepes.extras import DifficultyEstimator


class MapieSplit(SplitPeer):
    def _booster(self) -> HistGradientBoostingRegressor:
        return HistGradientBoostingRegressor(random_state=self.random_state)

    def _fit(self, X: Array, y: Array) -> None:
        self.model_ = SplitConformalRegressor(
            self._booster(), confidence_level=self.confidence_level, prefit=False
        ).fit(X, y)

    def _conformalize(self, X: Array, y: Array) -> None:
        self.model_.conformalize(X, y)

    def _predict_interval(self, X: Array) -> Array:
        return self.model_.predict_interval(X)[1][:, :, 0]


class MapieSplitAbsoluteError(MapieSplit):
    def _booster(self) -> HistGradientBoostingRegressor:
        return super()._booster().set_params(loss="absolute_error", max_iter=300)


class MapieCQR(MapieSplit):
    def _fit(self, X: Array, y: Array) -> None:
        self.model_ = ConformalizedQuantileRegressor(
            self._booster().set_params(loss="quantile"), confidence_level=self.confidence_level
        ).fit(X, y)

    def _predict_interval(self, X: Array) -> Array:
        # When quantiles cross, MAPIE turns on the root logger, unless that has a handler already.
        silencer = logging.NullHandler()
        logging.root.addHandler(silencer)
        try:
            return self.model_.predict_interval(X, symmetric_correction=True)[1][:, :, 0]
        finally:
            logging.root.removeHandler(silencer)


class CrepesForest(SplitPeer):
    def _fit(self, X: Array, y: Array) -> None:
        self.forest_ = RandomForestRegressor(
            n_estimators=100, max_features=0.5, random_state=self.random_state
        ).fit(X, y)
        # Without the scaler, crepes' constant beta would depend on the target's unit.
        self.difficulty_ = DifficultyEstimator().fit(X=X, learner=self.forest_, scaler=True)

    def _conformalize(self, X: Array, y: Array) -> None:
        residuals = y - self.forest_.predict(X)
        self.model_ = ConformalRegressor().fit(residuals, sigmas=self.difficulty_.apply(X))

    def _predict_interval(self, X: Array) -> Array:
        return self.model_.predict_int(
            self.forest_.predict(X),
            sigmas=self.difficulty_.apply(X),
            confidence=self.confidence_level,
        )


class ForestCQR(SplitPeer):
    def _fit(self, X: Array, y: Array) -> None:
        alpha = 1 - self.confidence_level
        self.forest_ = RandomForestQuantileRegressor(
            default_quantiles=[alpha / 2, 1 - alpha / 2],
            min_samples_leaf=5,
            max_samples_leaf=None,
            max_features=0.5,
            random_state=self.random_state,
        ).fit(X, y)

    def _conformalize(self, X: Array, y: Array) -> None:
        lower, upper = self.forest_.predict(X).T
        scores = np.maximum(lower - y, y - upper)
        self.correction_ = conformal_quantile(scores, self.confidence_level)

    def _predict_interval(self, X: Array) -> Array:
        return self.forest_.predict(X) + np.array([-self.correction_, self.correction_])
