"""Whether AutoEffOrt gives unions, and of how many pieces, by their length on held-out rows."""

from dataclasses import dataclass, replace

import numpy as np

from effort.conformal.sets.level_sets import WidenedSets, least_thresholds
from effort.conformal.sets.peaks import Peaks
from effort.conformal.sets.tuning import COVERAGE_WINDOW, MARGIN, ROUGH_BISECTIONS
from effort.conformal.sets.unions import UnionSets, entry_thresholds
from effort.learning.ensemble.sharp_distribution import Cells, Located, SharpDistribution


@dataclass(frozen=True)
class Unions:
    """All that turns rows into their `UnionSets`."""

    distribution: SharpDistribution
    pieces: int
    level: float
    even_coverage: bool
    lag: float = 0.0

    def sets(self, rows: Located, single: WidenedSets, limits: tuple[float, float]) -> UnionSets:
        cells = self.distribution.predict(rows)
        knots = (cells.knots + np.reshape(single.shift, (-1, 1))).clip(*limits)
        return self._sets(cells._replace(knots=knots), single)

    def _sets(self, cells: Cells, single: WidenedSets) -> UnionSets:
        peaks = Peaks(cells.masses, cells.widths, self.pieces, self.level)
        entries = entry_thresholds(peaks, single.least_mass, self.even_coverage)
        return UnionSets(cells.knots, peaks, entries, self.distribution.step, single, self.lag)

    def tuned(self, rows: Located, single: WidenedSets, y: np.ndarray) -> "Unions | None":
        """These unions, or None if one interval does about as well on these held-out rows."""
        cells = self.distribution.predict(rows)
        shares = (self.level + (1 - self.level) * COVERAGE_WINDOW).clip(0)
        scores = least_thresholds(single.bounds, y, single.sets.target_spread, ROUGH_BISECTIONS)
        ends = np.array([single.bounds(np.full(len(y), t)) for t in np.quantile(scores, shares)])
        lengths = [np.mean(ends[:, 1] - ends[:, 0])]
        for pieces in (1, self.pieces):
            sets = replace(self, pieces=pieces)._sets(cells, single)
            own = sets.scores(y, ROUGH_BISECTIONS)
            found = [sets.pieces(np.full(len(y), t)) for t in np.quantile(own, shares)]
            lengths.append(np.nansum(np.diff(found), axis=2).mean())
        margin = MARGIN / np.sqrt(len(y) * (1 - self.level))
        if min(lengths[1:]) >= lengths[0] * (1 - margin):
            return None
        pieces = self.pieces if lengths[2] < 0.98 * lengths[1] else 1
        return replace(
            self, pieces=pieces, lag=float(np.quantile(scores, 0.9) - np.quantile(own, 0.9))
        )
