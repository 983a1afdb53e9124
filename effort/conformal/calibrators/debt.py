"""The misses beyond the promised share, which widen drifting intervals until they are made up for.

This alone carries the long-run guarantee, as error integration does in conformal PID control
(Angelopoulos, Candès and Tibshirani, 2023). The numbers are tuned on simulated drift.
"""

import math
from dataclasses import dataclass

SMALLEST_BATCH = 20
"""The debt is set against a typical batch, of at least this many rows."""
GAIN, MOST_FACTOR = 1.5, 1.4
"""A debt of d typical batches stretches the intervals by 1 + `GAIN` · d, up to where they cover
nearly all of a steady target, and more width would repay nothing sooner."""
LARGE_DEBT = 1.0
"""The square of any debt beyond this is added to the stretch, which so grows without bound."""
MOST_CREDIT = 0.1
"""In typical batches. Covering too often long ago is no licence to miss now."""
SIGNIFICANT_Z, SIGNIFICANT_MISSES = 4, 5
"""Chance explains a debt of that many standard errors, plus that many misses."""


@dataclass(frozen=True)
class Debt:
    """Counted in rows, or in units if there are any."""

    misses: float = 0.0
    variance: float = 0.0
    """Of ``misses``, if nothing drifts."""
    largest_batch: float = SMALLEST_BATCH
    rows: float = 0.0
    squared_batches: float = 0.0
    was_significant: bool = False
    """Whether it has ever been more than chance explains."""

    def after(
        self,
        batch: int,
        missed: float,
        level: float,
        evidence: int,
        most_credit: float = MOST_CREDIT,
    ) -> "Debt":
        """``missed`` is the share of the batch that intervals from ``evidence`` rows left out.

        A batch counts as no larger than the largest before it. Otherwise a backlog, which nobody
        predicted, would take many ordinary batches to make up for.
        """
        counted = min(batch, self.largest_batch)
        misses = self.misses + counted * (missed - (1 - level))
        luck_of_both = counted * (1 + counted / max(evidence, counted))
        variance = self.variance + level * (1 - level) * luck_of_both
        by_chance = SIGNIFICANT_Z * math.sqrt(variance) + SIGNIFICANT_MISSES
        return Debt(
            float(max(misses, -most_credit * self.typical_batch)),
            variance,
            max(self.largest_batch, batch),
            self.rows + counted,
            self.squared_batches + counted**2,
            self.was_significant or bool(misses > by_chance),
        )

    @property
    def typical_batch(self) -> float:
        """The mean size of the batch that a row came in."""
        return max(self.squared_batches / max(self.rows, 1), SMALLEST_BATCH)

    def widen(self, stretch: float) -> float:
        batches = self.misses / self.typical_batch
        if batches <= 0:
            return stretch / (1 - GAIN * batches)
        return stretch * min(1 + GAIN * batches, MOST_FACTOR) + max(batches - LARGE_DEBT, 0) ** 2
