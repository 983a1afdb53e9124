"""Whether AutoEffOrt gives unions, and of how many pieces, by their length on held-out rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from effort.conformal.sets.level_sets import WidenedSets, least_thresholds
from effort.conformal.sets.tuning import COVERAGE_WINDOW, MARGIN, ROUGH_BISECTIONS
from effort.conformal.sets.unions import UnionSets
from effort.learning.ensemble.distribution import Placed
from effort.learning.ensemble.sharp_distribution import Cells, Located, SharpDistribution

LEAST_GAIN = 0.02
"""Several pieces must be shorter by this share than one from the same distribution."""
MOST_ADVANTAGE = 0.15
"""Of the usual interval over one piece of the sharp distribution. More is not believed: where many
rows have equal features, its held-out rows give away their modes, and new rows will not."""
ROWS_FOR_A_FIRST_LOOK = 300
"""A gain of twice the margin on so few rows settles the choice, and saves judging the others."""


@dataclass(frozen=True)
class Unions:
    """All that turns rows into their `UnionSets`."""

    distribution: SharpDistribution
    pieces: int
    level: float
    lag: float = 0.0
    """As in `UnionSets`."""

    def sets(self, rows: Located, single: WidenedSets, limits: tuple[float, float]) -> UnionSets:
        cells = self.distribution.predict(rows)
        lower, upper = ((end + single.shift).clip(*limits) for end in cells[:2])
        return self._sets(cells._replace(lower=lower, upper=upper), single)

    def _sets(self, cells: Cells, single: WidenedSets) -> UnionSets:
        step = self.distribution.step
        return UnionSets.of(cells, single, self.pieces, self.level, step, self.lag)

    def tuned(
        self, rows: Located, y: np.ndarray, single: Callable[[Placed], WidenedSets]
    ) -> "Unions | None":
        """These unions, or None if one interval does about as well on these held-out rows."""
        looks = [(ROWS_FOR_A_FIRST_LOOK, 2)] if len(y) > ROWS_FOR_A_FIRST_LOOK else []
        for count, margins in [*looks, (len(y), 1)]:
            some, margin = rows.take(slice(count)), MARGIN / np.sqrt(count * (1 - self.level))
            if chosen := self._if_shorter(some, y[:count], single(some.placed), margins * margin):
                return chosen
        return None

    def _if_shorter(
        self, rows: Located, y: np.ndarray, single: WidenedSets, margin: float
    ) -> "Unions | None":
        cells, step = self.distribution.predict(rows), self.distribution.step
        shares = (self.level + (1 - self.level) * COVERAGE_WINDOW).clip(0)
        scores = least_thresholds(single.bounds, y, single.sets.target_spread, ROUGH_BISECTIONS)
        ends = np.array([single.bounds(np.full(len(y), t)) for t in np.quantile(scores, shares)])

        def judged(pieces: int) -> tuple[float, Unions]:
            sets = replace(self, pieces=pieces)._sets(cells, single)
            own = sets.scores(y, ROUGH_BISECTIONS)
            found = [sets.pieces(np.full(len(y), t)) for t in np.quantile(own, shares)]
            lag = float(np.quantile(scores, 0.9) - np.quantile(own, 0.9))
            # Each piece pays for a step, or cutting out single values would look like a gain.
            length = np.nansum(np.diff(found) + step, axis=2).mean()
            return length, replace(self, pieces=pieces, lag=lag)

        (length, several), (length_of_one, one) = judged(self.pieces), judged(1)
        to_beat = max(np.mean(ends[:, 1] - ends[:, 0] + step), (1 - MOST_ADVANTAGE) * length_of_one)
        if length >= (1 - margin) * to_beat:
            return None
        return several if length < (1 - LEAST_GAIN) * length_of_one else one
