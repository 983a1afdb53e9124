"""The base of the methods that put intervals around one regressor."""

from dataclasses import replace
from typing import Any

import numpy as np

from effort.conformal.arguments import TargetBounds
from effort.conformal.estimator import NestedSetRegressor
from effort.conformal.sets.band import Band
from effort.errors import InputError
from effort.learning.copying import unfitted_copy
from effort.learning.held_out import fitted_with_held_out
from effort.learning.inputs import RandomState, TableLike
from effort.learning.qae import QAERegressor
from effort.learning.scale_model import ScaleModel
from effort.learning.user_models import TrainingRows, fitted_copy, innermost, predictions


class CentredRegressor(NestedSetRegressor):
    """Intervals f(x) ± t, unless a subclass gives them a shape."""

    def __init__(
        self,
        estimator: Any = None,
        *,
        confidence_level: float = 0.9,
        prefit: bool = False,
        target_bounds: TargetBounds = None,
        random_state: RandomState = None,
    ) -> None:
        self.estimator = estimator
        self.confidence_level = confidence_level
        self.prefit = prefit
        self.target_bounds = target_bounds
        self.random_state = random_state

    def _default_estimator(self) -> Any:
        raise NotImplementedError

    def _unfitted_estimator(self) -> Any:
        estimator = self._default_estimator() if self.estimator is None else self.estimator
        prefix, last = innermost(estimator)
        if isinstance(last, QAERegressor):
            return unfitted_copy(estimator).set_params(
                **{f"{prefix}confidence_level": self.confidence_level}
            )
        return estimator

    def _adopt(self) -> bool:
        if self.prefit:
            if not hasattr(self.estimator, "predict"):
                raise InputError("prefit=True needs a fitted estimator with a predict method.")
            self.estimator_ = self.estimator
        return self.prefit

    def _learn(self, rows: TrainingRows, seed: int) -> None:
        if not self.prefit:
            self.estimator_ = fitted_copy(self._unfitted_estimator(), rows, seed)

    def _centre(self, X: TableLike) -> np.ndarray:
        return predictions(self.estimator_, X)

    def _sets(self, X: TableLike) -> Band:
        return Band.around(self._centre(X))


class ScaledRegressor(CentredRegressor):
    """A second model learns the size of the first one's errors on the training rows."""

    cross_fit = True  # A model that release 0.1 saved has no such setting.

    def __init__(
        self,
        estimator: Any = None,
        scale_estimator: Any = None,
        *,
        cross_fit: bool = True,
        confidence_level: float = 0.9,
        prefit: bool = False,
        target_bounds: TargetBounds = None,
        random_state: RandomState = None,
    ) -> None:
        super().__init__(
            estimator,
            confidence_level=confidence_level,
            prefit=prefit,
            target_bounds=target_bounds,
            random_state=random_state,
        )
        self.scale_estimator = scale_estimator
        self.cross_fit = cross_fit

    def _unfitted_scale_estimator(self, errors: np.ndarray) -> Any:
        raise NotImplementedError

    def _adopt(self) -> bool:
        adopted = super()._adopt() and self.scale_estimator is not None
        if adopted:
            self.scale_estimator_ = self.scale_estimator
            self.mean_error_ = 1.0
        return adopted

    def _learn(self, rows: TrainingRows, seed: int) -> None:
        if self.cross_fit and not self.prefit:
            self.estimator_, centre = fitted_with_held_out(self._unfitted_estimator(), rows, seed)
        else:
            super()._learn(rows, seed)
            centre = self._centre(rows.X)
        errors = replace(rows, y=np.abs(rows.y - centre))
        self.mean_error_ = float(errors.y.mean() or np.abs(rows.y).mean() or 1.0)
        scale = self._unfitted_scale_estimator(errors.y)
        if self.scale_estimator is None and self.estimator is not None:
            self.scale_estimator_ = ScaleModel(scale, self.estimator_).fit(errors, centre, seed)
        else:
            self.scale_estimator_ = fitted_copy(scale, errors, seed)

    def _centre_and_scale(self, X: TableLike) -> tuple[np.ndarray, np.ndarray]:
        centre = self._centre(X)
        if isinstance(self.scale_estimator_, ScaleModel):
            return centre, self.scale_estimator_.predict(X, centre)
        return centre, predictions(self.scale_estimator_, X)
