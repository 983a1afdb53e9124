"""Ordinary intervals around AutoEffOrt's own ensemble, to show what its distribution adds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from effort.conformal.arguments import TargetBounds
from effort.conformal.estimator import NestedSetRegressor
from effort.conformal.sets.band import Band
from effort.conformal.sets.tuning import ScreeningByLength
from effort.learning.ensemble.stack import FOLDS, MINIMUM_ROWS, Stack
from effort.learning.ensemble.threads import ONE_THREAD
from effort.learning.forests import QuantileForest
from effort.learning.inputs import RandomState, TableLike
from effort.learning.user_models import TrainingRows
from effort.splitting import fold_numbers, fold_rows


class EnsembleSplitCP(NestedSetRegressor):
    """Split conformal prediction: a constant width around the ensemble."""

    _fewest_training_rows = MINIMUM_ROWS

    def __init__(
        self,
        candidates: Sequence[Any] | None = None,
        *,
        confidence_level: float = 0.9,
        target_bounds: TargetBounds = None,
        random_state: RandomState = None,
    ) -> None:
        self.candidates = candidates
        self.confidence_level = confidence_level
        self.target_bounds = target_bounds
        self.random_state = random_state

    def _learn(self, rows: TrainingRows, seed: int) -> None:
        self._held_out_errors(rows, seed)

    def _cross_fit(self, rows: TrainingRows, seed: int) -> Band:
        return Band.around(rows.y - self._held_out_errors(rows, seed).y)

    def _held_out_errors(self, rows: TrainingRows, seed: int) -> TrainingRows:
        """Learn, and return each row's context and error."""
        self.stack_ = Stack(self.candidates, "full")
        with threadpool_limits(1, "blas"):
            choose = ScreeningByLength(self.confidence_level, ONE_THREAD)
            centre, context, _ = self.stack_.cross_fit(rows, seed, choose)
        errors = replace(rows, X=context, y=rows.y - self.stack_.transform.undo(centre))
        self._learn_errors(errors, seed)
        return errors

    def _learn_errors(self, errors: TrainingRows, seed: int) -> None:
        """A constant width has nothing to learn from the held-out errors."""

    def _centre(self, X: TableLike) -> np.ndarray:
        return self.stack_.transform.undo(self.stack_.predict(X).centre)

    def _sets(self, X: TableLike) -> Band:
        return Band.around(self._centre(X))


class EnsembleCQR(EnsembleSplitCP):
    """CQR on the ensemble's held-out errors, with the inputs and the outlier screen that
    AutoEffOrt's distribution has."""

    def _learn_errors(self, errors: TrainingRows, seed: int) -> None:
        self.forest_ = self._forest(errors, np.arange(len(errors.y)), seed)

    def _forest(self, errors: TrainingRows, rows: np.ndarray, seed: int) -> QuantileForest:
        tail, ordinary = (1 - self.confidence_level) / 2, rows[self.stack_.ordinary[rows]]
        forest = QuantileForest([tail, 1 - tail], min_samples_leaf=10, random_state=seed)
        return forest.fit(errors.X[ordinary], errors.y[ordinary])

    def _cross_fit(self, rows: TrainingRows, seed: int) -> Band:
        errors, reach = self._held_out_errors(rows, seed), np.empty((len(rows.y), 2))
        folds = fold_numbers(len(rows.y), FOLDS, np.random.default_rng(seed), rows.units)
        for learn, held_out in fold_rows(folds):
            reach[held_out] = self._forest(errors, learn, seed).predict(errors.X[held_out])
        return _band(rows.y - errors.y, reach)

    def _sets(self, X: TableLike) -> Band:
        centre, context, _ = self.stack_.predict(X)
        return _band(self.stack_.transform.undo(centre), self.forest_.predict(context))


def _band(centre: np.ndarray, reach: np.ndarray) -> Band:
    return Band(centre + reach[:, 0], centre + reach[:, 1], centre=centre)
