"""The one base of all methods: learn nested sets, calibrate a threshold, return intervals."""

import math
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import _safe_indexing

from effort.calibration import (
    Calibration,
    check_probability,
    conformal_quantile,
    minimum_calibration_rows,
)
from effort.errors import InputError
from effort.learning.inputs import (
    RandomState,
    Table,
    align_columns,
    as_labels,
    as_target,
    as_weights,
    count_rows,
    remember_columns,
    seed_from,
)
from effort.learning.regressor import TableRegressor
from effort.methods.band import NestedSets

LEARNING_SHARE = 0.7
"""Near the best in every case of `effort run excess-volume`."""

TargetBounds = tuple[float | None, float | None] | None


class NestedSetRegressor(TableRegressor):
    """A split conformal regressor. A method defines `_learn`, `_centre` and `_sets`."""

    confidence_level: float
    target_bounds: TargetBounds
    random_state: RandomState
    prefit = False

    def _learn(self, X: Table, y: np.ndarray, sample_weight: np.ndarray | None, seed: int) -> None:
        """Fit the method's models on the learning rows."""
        raise NotImplementedError

    def _adopt(self) -> bool:
        """Take the user's fitted models as they are. False if something is left to learn."""
        return False

    def _centre(self, X: Table) -> np.ndarray:
        """The point prediction."""
        raise NotImplementedError

    def _sets(self, X: Table) -> NestedSets:
        """Each row's intervals, for any threshold."""
        raise NotImplementedError

    def fit(self, X: Table, y: Any, **fit_params: Any) -> Self:
        """Learn from the learning rows, and discard any earlier calibration.

        Parameters
        ----------
        X : table of shape (n, features)
            It reaches your own estimators untouched.
        y : array of shape (n,)
        **fit_params
            Only ``sample_weight``, which goes to each model that is fitted, or is refused. It is
            not in the signature because scikit-learn would read that as a promise to accept it.
        """
        if unknown := sorted(set(fit_params) - {"sample_weight"}):
            raise TypeError(f"fit takes only sample_weight, not {', '.join(unknown)}.")
        self._forget()
        target = self._target(X, y)
        weight = as_weights(fit_params.get("sample_weight"), "sample_weight", len(target))
        if weight is not None and not weight.any():
            raise InputError("sample_weight is zero on every row.")
        if not self._adopt():
            self._learn(X, target, weight, seed_from(self.random_state))
        elif weight is not None:
            raise InputError("sample_weight has nothing to change: the models are prefit.")
        remember_columns(self, X)
        self.is_fitted_ = True
        return self

    def conformalize(
        self,
        X: Table,
        y: Any,
        *,
        groups: Any = None,
        weights: Any = None,
        delta: float | None = None,
    ) -> Self:
        """Calibrate on rows that no model has seen.

        Parameters
        ----------
        X : table of shape (n, features)
        y : array of shape (n,)
        groups : labels of shape (n,), optional
            Keep the promise within each group. `predict_interval` then needs groups too.
        weights : array of shape (n,), optional
            For covariate shift: the density of X in use over its density here, up to a constant.
            `predict_interval` then needs the weights of its rows, with the same constant.
        delta : float, optional
            Keep the promise with probability 1 - delta over these rows, not only on average.
        """
        self._require_fit(X)
        self._forget("calibration_", "threshold_")
        target = self._target(X, y)
        calibration = Calibration(
            self._sets(align_columns(self, X)).scores(target),
            _as_groups(groups, len(target)),
            as_weights(weights, "weights", len(target)),
            delta,
        )
        if groups is None and weights is None:
            self.threshold_ = conformal_quantile(calibration.scores, self.confidence_level, delta)
        elif delta is not None:
            check_probability(delta, "delta")
        self.calibration_ = calibration
        return self

    def fit_conformalize(
        self,
        X: Table,
        y: Any,
        *,
        learning_share: float = LEARNING_SHARE,
        sample_weight: Any = None,
        groups: Any = None,
        weights: Any = None,
        delta: float | None = None,
    ) -> Self:
        """Split the rows at random, `fit` on one part and `conformalize` on the other.

        Learning gives up rows, down to half of them, if calibration would otherwise have too few
        for finite bounds. Prefit models leave all rows to calibration.
        """
        target = self._target(X, y)
        check_probability(learning_share, "learning_share")
        if self._adopt():
            self.fit(X, target, sample_weight=sample_weight)
            return self.conformalize(X, target, groups=groups, weights=weights, delta=delta)
        rows = len(target)
        if rows < 2:
            raise InputError("One row cannot be split into learning and calibration rows.")
        spare = rows - minimum_calibration_rows(self.confidence_level, delta)
        learning = math.floor(learning_share * rows)
        learning = max(1, min(learning, spare) if spare >= rows / 2 else learning)
        order = np.random.default_rng(seed_from(self.random_state)).permutation(rows)
        learn, calibrate = order[:learning], order[learning:]
        sample_weight = _take(as_weights(sample_weight, "sample_weight", rows), learn)
        groups = _take(_as_groups(groups, rows), calibrate)
        weights = _take(as_weights(weights, "weights", rows), calibrate)
        self.fit(_take(X, learn), target[learn], sample_weight=sample_weight)
        return self.conformalize(
            _take(X, calibrate), target[calibrate], groups=groups, weights=weights, delta=delta
        )

    def predict(self, X: Table) -> np.ndarray:
        """The point prediction for each row, of shape (n,)."""
        self._require_fit(X)
        return self._centre(align_columns(self, X)).clip(*self._limits())

    def predict_interval(
        self,
        X: Table,
        confidence_level: float | None = None,
        *,
        groups: Any = None,
        weights: Any = None,
    ) -> np.ndarray:
        """The lower and upper bound for each row, of shape (n, 2).

        Parameters
        ----------
        X : table of shape (n, features)
        confidence_level : float, optional
            Another level than the model's. The promise holds, but the intervals may be longer
            than those of a model that learned for that level.
        groups, weights : arrays of shape (n,), optional
            Needed exactly when `conformalize` had them.
        """
        if not hasattr(self, "calibration_"):
            ready = self.prefit or self.__sklearn_is_fitted__()
            raise NotFittedError(
                f"This {type(self).__name__} is not calibrated: call "
                f"{'' if ready else 'fit and then '}conformalize before predict_interval."
            )
        X = align_columns(self, X)
        rows = count_rows(X)
        thresholds = self.calibration_.thresholds(
            self.confidence_level if confidence_level is None else confidence_level,
            _as_groups(groups, rows),
            as_weights(weights, "weights", rows),
        )
        return np.column_stack(self._sets(X).bounds(thresholds)).clip(*self._limits())

    def _require_fit(self, X: Table) -> None:
        if self.__sklearn_is_fitted__():
            return
        if not self._adopt():
            raise NotFittedError(f"This {type(self).__name__} is not fitted: call fit first.")
        remember_columns(self, X)
        self.is_fitted_ = True

    def _forget(self, *names: str) -> None:
        """Drop the named fitted attributes, or all of them."""
        for name in names or [name for name in vars(self) if name.endswith("_")]:
            self.__dict__.pop(name, None)

    def _limits(self) -> tuple[float, float]:
        try:
            low, high = (None, None) if self.target_bounds is None else self.target_bounds
            limits = -np.inf if low is None else float(low), np.inf if high is None else float(high)
        except (TypeError, ValueError):
            limits = np.nan, np.nan
        if not limits[0] < limits[1]:
            raise InputError(
                "target_bounds must be (low, high), with low < high or None for an open side, "
                f"not {self.target_bounds!r}."
            )
        return limits

    def _target(self, X: Table, y: Any) -> np.ndarray:
        check_probability(self.confidence_level, "confidence_level")
        target, (low, high) = as_target(y, X), self._limits()
        if (outside := target[(target < low) | (target > high)]).size:
            raise InputError(
                f"{outside.size} targets lie outside target_bounds={self.target_bounds!r}, "
                f"such as {outside[0]:g}."
            )
        return target

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "is_fitted_")

    def __sklearn_clone__(self) -> Self:
        """A clone shares prefit models: an unfitted copy of one would be of no use."""
        settings = self.get_params(deep=False)
        if not self.prefit:
            settings = {name: clone(value, safe=False) for name, value in settings.items()}
        return type(self)(**settings)


def _as_groups(groups: Any, rows: int) -> np.ndarray | None:
    if groups is None:
        return None
    labels = np.asarray(groups, dtype=object)
    if labels.shape not in ((rows,), (rows, 1)):
        raise InputError(
            f"groups must hold one label for each of {rows} rows, not shape {labels.shape}."
        )
    return as_labels(labels.reshape(-1)).astype(str)


def _take(table: Table, rows: np.ndarray) -> Any:
    return None if table is None else _safe_indexing(table, rows)
