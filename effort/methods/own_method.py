"""A user's own method, with the verbs of ours."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from effort.conformal.arguments import TargetBounds
from effort.conformal.calibrators.interface import Question
from effort.conformal.estimator import NestedSetRegressor
from effort.conformal.sets.band import Band
from effort.conformal.sets.protocol import ChunkedSets, Chunks, NestedSets
from effort.errors import InputError
from effort.learning.copying import unfitted_copy
from effort.learning.encoding import TableEncoder
from effort.learning.inputs import RandomState, TableLike, count_rows
from effort.learning.user_models import TrainingRows, predictions
from effort.splitting import Dependence


class OnNumbers(NestedSetRegressor):
    """One of our methods around a user's model, which is given the table as numbers."""

    def __init__(
        self,
        method: Any,
        *,
        encode: bool = True,
        confidence_level: float = 0.9,
        target_bounds: TargetBounds = None,
        random_state: RandomState = None,
    ) -> None:
        self.method = method
        self.encode = encode
        self.confidence_level = confidence_level
        self.target_bounds = target_bounds
        self.random_state = random_state

    def _learn(self, rows: TrainingRows, seed: int) -> None:
        self._fit_method(self._start(rows))

    def _cross_fit(self, rows: TrainingRows, seed: int) -> NestedSets | ChunkedSets | None:
        rows = self._start(rows)
        if (held_out := self.method_._cross_fit(rows, seed)) is None:
            del self.encoder_, self.method_
        else:
            self.method_._finish_fit(rows.X)
        return held_out

    def _start(self, rows: TrainingRows) -> TrainingRows:
        """Take a copy of the method, and return the rows as it is to see them."""
        self.encoder_ = TableEncoder() if self.encode else None
        self.method_ = unfitted_copy(self.method)
        X = self.encoder_.fit_transform(rows.X, rows.y, rows.units) if self.encoder_ else rows.X
        return replace(rows, X=X)

    def _fit_method(self, rows: TrainingRows) -> None:
        self.method_.fit(rows.X, rows.y, units=rows.units)

    def _encoded(self, X: TableLike) -> TableLike:
        return self.encoder_.transform(X) if self.encoder_ else X

    def _centre(self, X: TableLike) -> np.ndarray:
        return predictions(self.method_, self._encoded(X))

    def _sets(self, X: TableLike) -> NestedSets | ChunkedSets:
        return self.method_._sets(self.method_._features(self._encoded(X)))


class SelfCalibrated(OnNumbers):
    """Any object with ``fit``, ``conformalize`` and ``predict_interval``. Its intervals stand as
    they are, so it has one level, no groups, and whatever guarantee its author gave it."""

    def _fit_method(self, rows: TrainingRows) -> None:
        self.method_.fit(rows.X, rows.y)

    def _remember(self, rows: TrainingRows, dependence: Dependence) -> None:
        super()._remember(rows, dependence)
        self._constant = None

    def _calibrate_own_model(self, X: TableLike, y: np.ndarray) -> None:
        self.method_.conformalize(self._encoded(X), y)

    def _scores(self, chunks: Chunks, y: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """They leave its intervals alone, so only significantly many misses let `update` act."""
        return np.zeros((3, len(y)))

    def fit_cross_conformalize(self, X: TableLike, y: Any, **options: Any) -> Self:
        raise InputError(
            f"{type(self.method).__name__} calibrates by itself, on rows set apart for it, so it "
            "cannot use all rows. Leave that out, or give a regressor for one of effort's methods."
        )

    def _centre(self, X: TableLike) -> np.ndarray:
        if hasattr(self.method_, "predict"):
            return super()._centre(X)
        return np.asarray(self._sets(X).centre)

    def _sets(self, X: TableLike) -> Band:
        bounds = np.asarray(self.method_.predict_interval(self._encoded(X)), dtype=float)
        if bounds.shape != (count_rows(X), 2) or np.isnan(bounds).any():
            raise InputError(
                f"predict_interval of {type(self.method_).__name__} must return a lower and an "
                f"upper bound for each row, without NaN. It returned shape {bounds.shape}."
            )
        lower, upper = bounds.T
        return Band(
            lower, upper, centre=None if hasattr(self.method_, "predict") else lower / 2 + upper / 2
        )

    def _check_question(self, question: Question) -> None:
        name = type(self.method).__name__
        if question.side != "both":
            raise InputError(
                f"{name} calibrates by itself, and gives only two-sided intervals. For one-sided "
                "bounds or quantiles, give a regressor for one of effort's methods."
            )
        if question.level != self.confidence_level:
            raise InputError(
                f"{name} gives intervals at its own level alone, "
                f"{self.confidence_level:g}. Fit it again for another."
            )
