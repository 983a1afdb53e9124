"""What an estimator asks of its calibrator, and what the calibrator may ask of the estimator."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from effort.calibration import Calibration, Side
from effort.conformal.sets.protocol import Chunks
from effort.learning.inputs import TableLike


class Question(NamedTuple):
    level: float
    side: Side = "both"


class NewRows(NamedTuple):
    X: TableLike
    groups: np.ndarray | None = None
    weights: np.ndarray | None = None


class Answers(NamedTuple):
    centre: np.ndarray
    bounds: np.ndarray
    """Of shape (rows, 2, questions)."""


class FittedMethod(Protocol):
    def _point_predictions(self, X: TableLike) -> np.ndarray: ...

    def _chunks(self, X: TableLike) -> Chunks:
        """The rows' nested sets, each with its centre."""


class Calibrator(ABC):
    """Turns a fitted method's nested sets into bounds. It never changes once it is made."""

    calibration: Calibration
    uses_all_rows = False
    """Whether the calibration rows were training rows too."""
    models: Sequence[Any] = ()
    """The copies of the method that answer in its place, if any do."""
    is_adapting = False
    """Whether later rows have changed the intervals since calibration."""

    def predict(self, method: FittedMethod, rows: NewRows) -> np.ndarray:
        return method._point_predictions(rows.X)

    @abstractmethod
    def answer(self, method: FittedMethod, rows: NewRows, questions: list[Question]) -> Answers:
        """However many questions there are, the rows pass through the models once."""

    @abstractmethod
    def proved_coverage(self, level: float) -> float:
        """The least coverage that is proved at this level, for rows like the calibration rows."""
