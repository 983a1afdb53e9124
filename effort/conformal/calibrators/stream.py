"""What is remembered of one stream of later rows: those of a group, or all of them."""

from dataclasses import dataclass, field, replace

import numpy as np

from effort.calibration import Calibration, minimum_calibration_rows
from effort.conformal.calibrators.adjustment import PERIODS, Adjustment, Forecast
from effort.conformal.calibrators.debt import SMALLEST_BATCH, Debt
from effort.conformal.calibrators.drift_tests import has_drifted

MOST_KEPT_ROWS = 40_000


@dataclass(frozen=True, eq=False)
class Stream:
    history: np.ndarray = field(default_factory=lambda: np.empty((4, 0)))
    """The rows whose order is known, oldest first: their targets, then the method's forecasts."""
    units: np.ndarray | None = None
    batch_sizes: tuple[int, ...] = ()
    """Of the latest batches, in rows or units."""
    debt: Debt = field(default_factory=Debt)
    adjustment: Adjustment | None = None
    """None unless the rows have drifted."""
    rows_until_tested: int = 0
    """Drift is taken for granted until this many more have come."""

    def remembering(self, y: np.ndarray, forecast: Forecast, units: np.ndarray | None) -> "Stream":
        history = np.hstack([self.history, [y, *forecast.finite()]])[:, -MOST_KEPT_ROWS:]
        if units is not None:
            units = np.append(as_units(self.units, self.history.shape[1]), units)[-MOST_KEPT_ROWS:]
        return replace(self, history=history, units=units)

    def after(
        self, missed: np.ndarray, batch: Calibration, evidence: Calibration, level: float
    ) -> "Stream":
        """Once it remembers a ``batch``: count its misses, and decide whether the rows drifted.

        ``evidence`` holds the scores of all the stream's rows, those of calibration too.
        """
        size, earlier = batch.count(), evidence.count() - batch.count()
        debt = self.debt.after(size, np.average(missed, weights=batch.shares()), level, earlier)
        if self.adjustment is None:  # Credit is earned only by adjusted intervals.
            debt = replace(debt, misses=max(debt.misses, 0.0))
        sizes, untested = (*self.batch_sizes, size)[-PERIODS:], self.rows_until_tested - size
        count = self.history.shape[1] if self.units is None else len(np.unique(self.units))
        scores = [evidence.scores, *([] if evidence.one_sided is None else evidence.one_sided[:1])]
        adjustment = None
        if count >= max(SMALLEST_BATCH, minimum_calibration_rows(level, evidence.delta)) and (
            untested > 0
            or debt.was_significant
            or has_drifted(scores, evidence.units, min(count, evidence.count()))
        ):
            (y, *known), usual = self.history, int(np.median(sizes))
            adjustment = Adjustment.fit(y, Forecast(*known), self.units, usual, level)
        return Stream(self.history, self.units, sizes, debt, adjustment, max(untested, 0))


def as_units(units: np.ndarray | None, rows: int) -> np.ndarray:
    """Rows that came without units are each their own."""
    return np.char.add("<row> ", np.arange(rows).astype(str)) if units is None else units
