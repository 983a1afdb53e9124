"""Calibration that follows later rows: a tracker for each group, or one for all rows."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from effort.calibration import (
    Calibration,
    CalibrationWarning,
    Side,
    minimum_calibration_rows,
    rows_by_group,
)
from effort.conformal.calibrators.interface import (
    Answers,
    Calibrator,
    FittedMethod,
    NewRows,
    Question,
)
from effort.conformal.calibrators.tracker import Forecast, Tracker
from effort.errors import InputError
from effort.learning.inputs import take_rows

_ALL_ROWS = "<all rows>"


@dataclass(frozen=True, eq=False)
class OnlineCalibrator(Calibrator):
    """Adjusts the intervals of the ``base`` calibrator."""

    base: Calibrator
    level: float
    trackers: dict[str, Tracker]

    @classmethod
    def around(cls, calibrator: Calibrator, level: float) -> "OnlineCalibrator":
        return calibrator if isinstance(calibrator, cls) else cls(calibrator, level, {})

    @property
    def calibration(self) -> Calibration:  # type: ignore[override]
        return self.base.calibration

    @property
    def uses_all_rows(self) -> bool:  # type: ignore[override]
        return self.base.uses_all_rows

    @property
    def models(self) -> Sequence[Any]:  # type: ignore[override]
        return self.base.models

    @property
    def is_adapting(self) -> bool:  # type: ignore[override]
        return any(tracker.is_adapting for tracker in self.trackers.values())

    def proved_coverage(self, level: float) -> float:
        return 0.0 if self.is_adapting else self.base.proved_coverage(level)

    def starting_from(
        self, method: FittedMethod, rows: NewRows, y: np.ndarray, time: np.ndarray
    ) -> "OnlineCalibrator":
        """With the calibration rows as the recent ones."""
        order = np.argsort(time, kind="stable")
        y, forecast = y[order], self._forecast(method, rows).take(order)
        trackers = {
            name: Tracker.starting_from(y[stream], forecast.take(stream), self.level)
            for name, stream in _streams(take_rows(rows.groups, order), len(y)).items()
        }
        return replace(self, trackers=trackers)

    def after(self, method: FittedMethod, rows: NewRows, y: np.ndarray) -> "OnlineCalibrator":
        forecast, trackers = self._forecast(method, rows), dict(self.trackers)
        for name, stream in _streams(rows.groups, len(y)).items():
            tracker = trackers.get(name, Tracker(self.level))
            trackers[name] = tracker.after(y[stream], forecast.take(stream))
        return replace(self, trackers=trackers)

    def predict(self, method: FittedMethod, rows: NewRows) -> np.ndarray:
        centre = self.base.predict(method, rows)
        if not self.is_adapting:
            return centre
        return self._adapt(Forecast(centre, centre, centre), rows.groups, self.level)[0].centre

    def answer(self, method: FittedMethod, rows: NewRows, questions: list[Question]) -> Answers:
        if not self.is_adapting or rows.weights is not None:
            return self.base.answer(method, rows, questions)
        centre, bounds = self._as_calibrated(method, rows, questions)
        forecast = Forecast(centre, *bounds[:, :, -1].T)
        for column, (level, side) in enumerate(questions):
            (centre, lower, upper), rest = self._adapt(forecast, rows.groups, level, side)
            if rest.size:  # These stay as calibrated, so the warning is theirs.
                self.calibration.thresholds(level, take_rows(rows.groups, rest))
                lower[rest], upper[rest] = bounds[rest, :, column].T
            bounds[:, 0, column], bounds[:, 1, column] = lower, upper
        return Answers(centre, bounds[:, :, :-1])

    def _as_calibrated(
        self, method: FittedMethod, rows: NewRows, questions: list[Question]
    ) -> Answers:
        """The answers before any update, and last the interval at the method's own level."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CalibrationWarning)  # Updates may give them bounds.
            return self.base.answer(method, rows, [*questions, Question(self.level)])

    def _forecast(self, method: FittedMethod, rows: NewRows) -> Forecast:
        centre, bounds = self._as_calibrated(method, rows, [])
        return Forecast(centre, *bounds[:, :, 0].T)

    def _adapt(
        self, forecast: Forecast, groups: np.ndarray | None, level: float, side: Side = "both"
    ) -> tuple[Forecast, np.ndarray]:
        """The new forecast, and the rows in it whose group is not adapting yet."""
        if groups is None and _ALL_ROWS not in self.trackers:
            raise InputError("This model was updated with groups: pass the groups of these rows.")
        adapted, unchanged = np.array(forecast), np.ones(len(forecast.centre), dtype=bool)
        for name, rows in _streams(groups, len(unchanged)).items():
            if name in self.trackers and self.trackers[name].is_adapting:
                adapted[:, rows] = self.trackers[name].adapt(forecast.take(rows), level, side)
                unchanged[rows] = False
        if np.isinf(adapted[1:, ~unchanged]).all(axis=0).any():
            warnings.warn(
                f"Confidence level {level:g} needs {minimum_calibration_rows(level)} recent rows, "
                "and the updates have given fewer: the bounds are infinite.",
                CalibrationWarning,
                stacklevel=4,
            )
        return Forecast(*adapted), np.flatnonzero(unchanged)


def _streams(groups: np.ndarray | None, rows: int) -> dict[str, np.ndarray]:
    return {_ALL_ROWS: np.arange(rows)} if groups is None else rows_by_group(groups)
