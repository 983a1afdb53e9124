"""Split conformal prediction: each row's set at the threshold that the calibration rows give."""

from dataclasses import dataclass

import numpy as np

from effort.calibration import Calibration
from effort.conformal.calibrators.interface import (
    Answers,
    Calibrator,
    FittedMethod,
    NewRows,
    Question,
)
from effort.conformal.sets.protocol import SIGNS, with_one_end
from effort.learning.inputs import count_rows


@dataclass(frozen=True, eq=False)
class SplitCalibrator(Calibrator):
    calibration: Calibration

    def answer(self, method: FittedMethod, rows: NewRows, questions: list[Question]) -> Answers:
        count = count_rows(rows.X)
        thresholds = np.empty((len(questions), count))
        for column, (level, side) in enumerate(questions):
            of_side = self.calibration.of_side(side)
            thresholds[column] = of_side.thresholds(level, rows.groups, rows.weights)
        centre, bounds = np.empty(count), np.empty((count, 2, len(questions)))
        for chunk, sets in method._chunks(rows.X):
            centre[chunk] = sets.centre
            for column, (_, side) in enumerate(questions):
                t = thresholds[column, chunk]
                bounds[chunk, 0, column], bounds[chunk, 1, column] = (
                    sets.bounds(t)
                    if side == "both"
                    else with_one_end(side, sets.ceilings(SIGNS[side]).at(t))
                )
        return Answers(centre, bounds)

    def proved_coverage(self, level: float) -> float:
        return level


class OutOfFoldCalibrator(SplitCalibrator):
    """The same, with the scores that a cross-fitted method gave its own training rows."""

    uses_all_rows = True

    def proved_coverage(self, level: float) -> float:
        return 0.0
