"""Calibration that goes on as later rows are labelled.

Evidence adds up: the scores of later rows join those of calibration, and the intervals are those
that calibrating on all of them gives. Only where a group's rows have significantly drifted does its
`Stream` get an `Adjustment`, which follows the recent rows instead.
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from effort.calibration import (
    Calibration,
    CalibrationWarning,
    minimum_calibration_rows,
    rows_by_group,
)
from effort.conformal.calibrators.adjustment import Adjustment, Forecast
from effort.conformal.calibrators.drift_tests import FALSE_ALARMS, unit_places
from effort.conformal.calibrators.interface import (
    Answers,
    Calibrator,
    FittedMethod,
    NewRows,
    Question,
)
from effort.conformal.calibrators.stream import MOST_KEPT_ROWS, Stream, as_units
from effort.conformal.sets.protocol import Chunks
from effort.errors import InputError
from effort.learning.inputs import TableLike, count_rows, take_rows

ALL_ROWS = "<all rows>"
DRIFTING_EVIDENCE = 50
"""An adjusted interval's coverage varies about as much as if this many rows had calibrated it."""


@dataclass(frozen=True, eq=False)
class OnlineCalibrator(Calibrator):
    base: Calibrator
    """As it was before any update. Its intervals are the ones that an adjustment stretches."""
    level: float
    calibration: Calibration
    """The calibration rows, and then the later ones in order."""
    streams: dict[str, Stream]
    knows_time: bool = False
    """Whether the rows of one update are taken to be in the order of time."""

    @classmethod
    def around(cls, calibrator: Calibrator, level: float) -> "OnlineCalibrator":
        if isinstance(calibrator, cls):
            return calibrator
        return cls(calibrator, level, calibrator.calibration, {})

    @classmethod
    def in_time(
        cls,
        base: Calibrator,
        level: float,
        method: FittedMethod,
        rows: NewRows,
        y: np.ndarray,
        time: np.ndarray,
    ) -> "OnlineCalibrator":
        """With the calibration rows, whose ``time`` is known, as the first of each stream."""
        order = _in_order(time, base.calibration.units, seed=0)
        calibration = base.calibration.take(order)
        y, forecast = y[order], _forecast(base, level, method, rows).take(order)
        streams = {
            name: Stream().remembering(y[at], forecast.take(at), take_rows(calibration.units, at))
            for name, at in _by_stream(calibration.groups, len(y)).items()
        }
        return cls(base, level, calibration, streams, knows_time=True)

    @property
    def uses_all_rows(self) -> bool:  # type: ignore[override]
        return self.base.uses_all_rows

    @property
    def models(self) -> Sequence[Any]:  # type: ignore[override]
        return self.base.models

    @property
    def drifted(self) -> list[str]:  # type: ignore[override]
        return [name for name, stream in self.streams.items() if stream.adjustment is not None]

    def proved_coverage(self, level: float) -> float:
        return 0.0 if self.drifted else max(self._pooled.proved_coverage(level) - FALSE_ALARMS, 0)

    def evidence(self, group: str | None = None) -> int:
        has_drifted = bool(self.drifted) if group is None else group in self.drifted
        count = self._pooled.evidence(group)
        return min(count, DRIFTING_EVIDENCE) if has_drifted else count

    def after(
        self, method: FittedMethod, rows: NewRows, y: np.ndarray, units: np.ndarray | None
    ) -> "OnlineCalibrator":
        """The calibrator that has also met these rows."""
        known, method = self.calibration, _OnePass(method, rows.X)
        seed = int(sum(stream.debt.rows for stream in self.streams.values()))
        with _without_warnings():
            lower, upper = self.answer(method, rows, [Question(self.level)]).bounds[:, :, 0].T
        order = _in_order(np.arange(len(y)) * self.knows_time, units, seed)
        missed, forecast = (y < lower) | (y > upper), _forecast(self.base, self.level, method, rows)
        y_in_order, missed, forecast = y[order], missed[order], forecast.take(order)
        batch = self.base.scored(method, rows, y, units, seed).take(order)
        if units is not None:
            known = replace(known, units=as_units(known.units, len(known.scores)))
        known = self._bounded(known.followed_by(batch))

        streams, evidence = dict(self.streams), _by_stream(known.groups, len(known.scores))
        for name, at in _by_stream(batch.groups, len(y)).items():
            its = batch.take(at)
            stream = streams.get(name, Stream())
            stream = stream.remembering(y_in_order[at], forecast.take(at), its.units)
            streams[name] = stream.after(missed[at], its, known.take(evidence[name]), self.level)
        return replace(self, calibration=known, streams=streams)

    def predict(self, method: FittedMethod, rows: NewRows) -> np.ndarray:
        centre = self.base.predict(method, rows).copy()
        if self.calibration.groups is None:
            rows = NewRows(rows.X)
        elif self.drifted and rows.groups is None:
            raise InputError("This model was updated with groups: pass the groups of these rows.")
        for adjustment, _, at in self._adjusted(rows):
            centre[at] = adjustment.centre(centre[at])
        return centre

    def answer(self, method: FittedMethod, rows: NewRows, questions: list[Question]) -> Answers:
        if not (adjusted := list(self._adjusted(rows))):
            return self._pooled.answer(method, rows, questions)
        count = count_rows(rows.X)
        centre, bounds = np.empty(count), np.empty((count, 2, len(questions)))
        steady = np.setdiff1d(np.arange(count), np.concatenate([at for *_, at in adjusted]))
        if steady.size:
            answers = self._pooled.answer(method, rows.take(steady), questions)
            centre[steady], bounds[steady] = answers
        forecast, delta = _forecast(self.base, self.level, method, rows), self.calibration.delta
        for adjustment, stream, at in adjusted:
            centre[at] = adjustment.centre(forecast.centre[at])
            for column, (level, side) in enumerate(questions):
                self.calibration.of_side(side)  # This refuses a side that was never calibrated.
                ends = adjustment.bounds(forecast.take(at), level, side, stream.debt, delta)
                bounds[at, 0, column], bounds[at, 1, column] = ends
                if np.isinf(ends).all():
                    _warn_of_short_history(level, delta)
        return Answers(centre, bounds)

    @property
    def _pooled(self) -> Calibrator:
        return replace(self.base, calibration=self.calibration)  # type: ignore[type-var]

    def _adjusted(self, rows: NewRows) -> Iterator[tuple[Adjustment, Stream, np.ndarray]]:
        """For each drifted stream among these rows, also the positions of its rows."""
        for name, at in _by_stream(rows.groups, count_rows(rows.X)).items() if self.drifted else ():
            if (stream := self.streams.get(name)) and stream.adjustment and rows.weights is None:
                yield stream.adjustment, stream, at

    def _bounded(self, known: Calibration) -> Calibration:
        """The calibration rows stay for good, and so do the latest rows of each group."""
        first = len(self.base.calibration.scores)
        if len(known.scores) <= first + MOST_KEPT_ROWS:
            return known
        latest = [
            at[-MOST_KEPT_ROWS:] for at in _by_stream(known.groups, len(known.scores)).values()
        ]
        return known.take(np.union1d(np.arange(first), np.concatenate(latest)))


class _OnePass:
    """A method that builds the sets of one table only once, however often it is asked."""

    def __init__(self, method: FittedMethod, X: TableLike) -> None:
        self.method, self.X = method, X
        self.chunks = cache(lambda: method._chunks(X))

    def _point_predictions(self, X: TableLike) -> np.ndarray:
        return self.method._point_predictions(X)

    def _chunks(self, X: TableLike) -> Chunks:
        return self.chunks() if X is self.X else self.method._chunks(X)

    def _scores(self, chunks: Chunks, y: np.ndarray, draws: np.ndarray) -> np.ndarray:
        return self.method._scores(chunks, y, draws)


def _by_stream(groups: np.ndarray | None, rows: int) -> dict[str, np.ndarray]:
    return {ALL_ROWS: np.arange(rows)} if groups is None else rows_by_group(groups)


def _in_order(time: np.ndarray, units: np.ndarray | None, seed: int) -> np.ndarray:
    """Rows of one moment come at random: a file that is sorted by its target has not drifted."""
    order = np.random.default_rng(seed).permutation(len(time))
    order = order[np.argsort(time[order], kind="stable")]
    return order if units is None else order[np.argsort(unit_places(units[order]), kind="stable")]


def _forecast(base: Calibrator, level: float, method: FittedMethod, rows: NewRows) -> Forecast:
    with _without_warnings():
        centre, bounds = base.answer(method, rows, [Question(level)])
    return Forecast(centre, *bounds[:, :, 0].T)


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Bounds that are infinite now may be finite after the update."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CalibrationWarning)
        yield


def _warn_of_short_history(level: float, delta: float | None) -> None:
    warnings.warn(
        f"The rows have drifted. Confidence level {level:g} needs "
        f"{minimum_calibration_rows(level, delta)} recent rows, or units, and the updates have "
        "given fewer: the bounds are infinite.",
        CalibrationWarning,
        stacklevel=5,
    )
