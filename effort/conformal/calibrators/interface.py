"""What an estimator asks of its calibrator, and what the calibrator may ask of the estimator."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from effort.calibration import Calibration, Side
from effort.conformal.sets.protocol import Chunks, tie_breakers
from effort.learning.inputs import TableLike, count_rows, take_rows


class Question(NamedTuple):
    level: float
    side: Side = "both"


class NewRows(NamedTuple):
    X: TableLike
    groups: np.ndarray | None = None
    weights: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "NewRows":
        """``rows`` are distinct positions, in order."""
        is_all = len(rows) == count_rows(self.X)
        return self if is_all else NewRows(*(take_rows(values, rows) for values in self))


class Answers(NamedTuple):
    centre: np.ndarray
    bounds: np.ndarray
    """Of shape (rows, 2, questions)."""


class FittedMethod(Protocol):
    def _point_predictions(self, X: TableLike) -> np.ndarray: ...

    def _chunks(self, X: TableLike) -> Chunks:
        """The rows' nested sets, each with its centre."""

    def _scores(self, chunks: Chunks, y: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """Of shape (3, rows), in the order of `SIDES`."""


class Calibrator(ABC):
    """Turns a fitted method's nested sets into bounds. It never changes once it is made."""

    calibration: Calibration
    uses_all_rows = False
    """Whether the calibration rows were training rows too."""
    models: Sequence[Any] = ()
    """The copies of the method that answer in its place, if any do."""
    drifted: Sequence[str] = ()
    """The groups whose later rows have drifted, or one name for all rows."""

    def predict(self, method: FittedMethod, rows: NewRows) -> np.ndarray:
        return method._point_predictions(rows.X)

    def scored(
        self,
        method: FittedMethod,
        rows: NewRows,
        y: np.ndarray,
        units: np.ndarray | None,
        seed: int,
    ) -> Calibration:
        """Further rows, as calibration rows."""
        scores = method._scores(method._chunks(rows.X), y, tie_breakers(len(y), seed))
        return Calibration.of(scores, rows.groups, delta=self.calibration.delta, units=units)

    def evidence(self, group: str | None = None) -> int:
        """The number of rows, or units, on whose luck the coverage depends."""
        if group is None:
            return self.calibration.count()
        return self.calibration.count(np.flatnonzero(self.calibration.groups == group))

    @abstractmethod
    def answer(self, method: FittedMethod, rows: NewRows, questions: list[Question]) -> Answers:
        """However many questions there are, the rows pass through the models once."""

    @abstractmethod
    def proved_coverage(self, level: float) -> float:
        """The least coverage that is proved at this level, for rows like the calibration rows."""
