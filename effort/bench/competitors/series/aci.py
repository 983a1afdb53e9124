"""MAPIE's adaptive conformal inference, on the history columns that our own methods get."""

import warnings
from typing import Self

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mapie.conformity_scores import AbsoluteConformityScore
from mapie.regression import TimeSeriesRegressor
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor

from effort.bench.competitors.peer_base import Array
from effort.bench.competitors.series.base import SeriesPeer
from effort.methods.split_cp import SplitCP
from effort.series.error_model import LARGEST_ERROR
from effort.series.forecaster import Forecaster
from effort.series.rows import TIME

GAMMA = 0.005
"""The step size of Gibbs and Candès (2021)."""
_MOST_FORECASTS = 30_000  # to train on, or to calibrate on
_MOST_ADAPTATIONS = 600  # in one update, since MAPIE takes them one by one


class _AsGiven(RegressorMixin, BaseEstimator):
    """Hands MAPIE predictions that were made all at once."""

    def fit(self, X: Array, y: Array) -> Self:
        self.fitted_ = True
        return self

    def predict(self, X: Array) -> Array:
        return np.asarray(X)[:, 0]


class MapieACI(SeriesPeer):
    """LightGBM learns the scaled errors of our baseline, and each step has its own ACI."""

    def fit_conformalize(self, X: pd.DataFrame, y: Array) -> Self:
        self.rng_ = np.random.default_rng(self.random_state)
        unused = SplitCP(DummyRegressor(), confidence_level=self.confidence_level)
        self.history_ = Forecaster(unused, self.horizon, self.is_date).fit_conformalize(X, y)
        is_older = self._periods(X) <= self.history_.trained_until_
        _, columns, errors = self._at_every_step(X[is_older], y[is_older])
        self.model_ = LGBMRegressor(
            objective="l1",
            n_estimators=200,
            learning_rate=0.03,
            num_leaves=15,
            min_child_samples=20 * min(self.horizon, 5),  # a row comes once for each step
            n_jobs=1,
            verbose=-1,
            random_state=self.random_state,
        ).fit(self._numbers(columns), errors.clip(-LARGEST_ERROR, LARGEST_ERROR))
        self.steps_ = []
        for predicted, errors in self._by_step(X[~is_older], y[~is_older]):
            aci = TimeSeriesRegressor(
                _AsGiven().fit(predicted, errors),
                method="aci",
                cv="prefit",
                conformity_score=AbsoluteConformityScore(sym=True),
            )
            self.steps_.append(aci.fit(predicted, errors))
            self._bounds(aci, predicted[:1])  # which sets the level that it adapts
        return self

    def update(self, X: pd.DataFrame, y: Array) -> Self:
        self.history_.update(X, y)
        for aci, (predicted, errors) in zip(self.steps_, self._by_step(X, y), strict=True):
            some = self._sample(len(errors), max(1, _MOST_ADAPTATIONS // self.horizon))
            newest = slice(-len(aci.conformity_scores_), None)
            with warnings.catch_warnings(action="ignore"):  # of an older meaning of `update`
                if len(errors):
                    aci.adapt_conformal_inference(predicted[some], errors[some], gamma=GAMMA)
                    aci.update(predicted[newest], errors[newest])
        return self

    def predict_interval(self, X: pd.DataFrame) -> Array:
        steps = self._periods(X) - self.history_.history_.end
        _, expected = self.history_.history_columns(X, steps)
        predicted, bounds = self._predicted(expected.columns), np.empty((len(X), 2))
        for step in np.unique(steps):
            bounds[steps == step] = self._bounds(self.steps_[step - 1], predicted[steps == step])
        transformed = expected.centre[:, None] + expected.scale[:, None] * bounds
        return self.history_.baseline_.transform.undo(transformed)

    def _bounds(self, aci: TimeSeriesRegressor, predicted: Array) -> Array:
        """Where ACI asks for an infinite interval, the largest error stands in."""
        _, bounds = aci.predict(
            predicted, confidence_level=self.confidence_level, allow_infinite_bounds=True
        )
        largest = aci.conformity_scores_.max()
        return bounds[:, :, 0].clip(predicted - largest, predicted + largest)

    def _at_every_step(self, X: pd.DataFrame, y: Array) -> tuple[np.ndarray, pd.DataFrame, Array]:
        """The steps, history columns and scaled errors of forecasts of these rows."""
        rows, steps = np.divmod(self._sample(len(y) * self.horizon, _MOST_FORECASTS), self.horizon)
        kept, expected = self.history_.history_columns(X.iloc[rows], steps + 1)
        errors = expected.errors(self.history_.baseline_.transform.apply(y[rows[kept]]))
        is_open = ~np.isnan(errors)
        return steps[kept][is_open], expected.columns[is_open], errors[is_open]

    def _by_step(self, X: pd.DataFrame, y: Array) -> list[tuple[Array, Array]]:
        steps, columns, errors = self._at_every_step(X, y)
        predicted = self._predicted(columns)
        return [(predicted[steps == s], errors[steps == s]) for s in range(self.horizon)]

    def _predicted(self, columns: pd.DataFrame) -> Array:
        if columns.empty:  # the rows were the first of their series
            return np.empty((0, 1))
        return np.asarray(self.model_.predict(self._numbers(columns)))[:, None]

    def _numbers(self, columns: pd.DataFrame) -> pd.DataFrame:
        """LightGBM takes text as categories, and refuses many characters in names."""
        text = columns.select_dtypes(exclude="number").columns
        categories = columns.astype(dict.fromkeys(text, "category"))
        return categories.set_axis(range(columns.shape[1]), axis="columns")

    def _sample(self, count: int, most: int) -> np.ndarray:
        return np.sort(self.rng_.choice(count, min(count, most), replace=False))

    def _periods(self, X: pd.DataFrame) -> np.ndarray:
        return self.history_.frequency_.periods(X[TIME].to_numpy())
