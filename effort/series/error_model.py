"""A method that learns a baseline's errors, from the history's columns and those known ahead."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.dummy import DummyRegressor

from effort.calibration import CalibrationWarning, minimum_calibration_rows
from effort.conformal.calibrators.interface import Question
from effort.conformal.estimator import answer
from effort.errors import UnfamiliarRowsWarning
from effort.series.steps import Shape

MOST_ROWS = 1500
"""To calibrate the method on."""
# All in units of the baseline's scale.
LARGEST_ERROR = 30
LEAST_REACH = 0.05
"""So that a single point can be stretched too."""
SHRINKAGE, SMALL_CORRECTION = 0.4, 1.5
"""Small corrections are partly the luck of the training periods, and are shrunk. Both are tuned."""


class ErrorModel:
    def __init__(self, method: Any) -> None:
        self.method = clone(method).set_params(target_bounds=None)
        if "candidates" in method.get_params():  # The baseline itself competes in the ensemble.
            unchanged = DummyRegressor(strategy="constant", constant=0.0)
            self.method.set_params(candidates=[*(method.candidates or []), unchanged])
        self.limits: dict[str, tuple[float, float]] = {}

    def fit(self, columns: pd.DataFrame, errors: np.ndarray, periods: np.ndarray) -> Self:
        numbers = columns.select_dtypes("number")
        self.limits = {name: (float(x.min()), float(x.max())) for name, x in numbers.items()}
        errors = errors.clip(-LARGEST_ERROR, LARGEST_ERROR)
        self.method.fit(columns, errors, time=periods.astype(float))
        return self

    def conformalize(self, columns: pd.DataFrame, errors: np.ndarray) -> None:
        """A sample will do, since each step is stretched by itself afterwards."""
        most = max(MOST_ROWS, 10 * minimum_calibration_rows(self.method.confidence_level))
        some = np.random.default_rng(0).permutation(len(errors))[:most]
        with _quietly():
            self.method.conformalize(self.within_limits(columns.iloc[some]), errors[some])

    def shape(self, columns: pd.DataFrame) -> Shape:
        question = Question(self.method.confidence_level)
        with _quietly():
            centre, bounds = answer(self.method, self.within_limits(columns), [question])
        lower, upper = bounds[:, :, 0].T
        middle, reach = (lower + upper) / 2, np.maximum((upper - lower) / 2, LEAST_REACH)
        shift = SHRINKAGE * middle.clip(-SMALL_CORRECTION, SMALL_CORRECTION)
        return Shape(centre - shift, middle - shift, reach)

    def within_limits(self, columns: pd.DataFrame) -> pd.DataFrame:
        """Trends are the baseline's job, so the method never leaves its training rows' range."""
        return pd.DataFrame(
            {
                name: column.to_numpy().clip(*self.limits[name]) if name in self.limits else column
                for name, column in columns.items()
            }
        )

    def describe(self) -> str:
        if not hasattr(self.method, "describe"):
            return type(self.method).__name__
        return str(self.method.describe()).replace("DummyRegressor", "no correction")


@contextmanager
def _quietly() -> Iterator[None]:
    """The method's warnings are about the history's columns, which the user never sees."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CalibrationWarning)
        warnings.simplefilter("ignore", UnfamiliarRowsWarning)
        yield
