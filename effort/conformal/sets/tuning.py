"""What AutoEffOrt chooses by the length of held-out intervals, at the level that was asked for."""

from dataclasses import dataclass

import numpy as np

from effort.conformal.sets.level_sets import NO_PULL, Pull, ShortestSets, least_thresholds
from effort.learning.ensemble.distribution import Placed, PredictiveDistribution
from effort.learning.ensemble.screening import Screening
from effort.learning.ensemble.stack import Stack
from effort.learning.ensemble.threads import Threads
from effort.learning.user_models import TrainingRows

JUDGED_ROWS = 2000
PULLS = (1 / 3, 2 / 3, 1.0)
PILOT_TREES = 24
MARGIN = 0.35
"""A pilot must be shorter than the likeliest choice by this share, over the root of the number of
rows that may be missed: about two standard errors, and 3.5% for 1,000 rows at 90%."""
LARGEST_MARGIN = 0.1
"""Where the margin would be larger, the rows are too few to be worth the pilots."""
COVERAGE_WINDOW = np.linspace(-0.3, 0.3, 5)
"""Length is averaged around the level, in shares of 1 - level: one quantile alone is noisy."""
ROUGH_BISECTIONS = 11


@dataclass(frozen=True)
class ScreeningByLength:
    """Fits a quick model, a *pilot*, for each way to transform the target and screen outliers."""

    level: float
    threads: Threads

    def __call__(self, rows: TrainingRows, options: list[Screening], seed: int) -> Screening:
        sample = judged_rows(len(rows.y), seed)
        margin = MARGIN / np.sqrt(len(sample) * (1 - self.level))
        rows, likeliest = rows.take(sample), options[0]
        units = len(sample) if rows.units is None else len(np.unique(rows.units))
        if len(options) == 1 or margin > LARGEST_MARGIN or units < PILOT_TREES:
            return likeliest

        def pilot_length(option: Screening) -> float:
            screening = option._replace(ordinary=option.ordinary[sample])
            output = Stack(None, "pilot").cross_fit_screened(rows, rows.X, screening, seed)
            distribution = PredictiveDistribution(option.transform, PILOT_TREES, with_network=False)
            placed = distribution.cross_fit(
                output, rows.y, screening.ordinary, rows.units, self.level, seed
            )
            sets = ShortestSets(*distribution.predict(placed), distribution.target_spread)
            return held_out_length(sets, rows.y, self.level)

        lengths = np.array(self.threads.map(pilot_length, options))
        lengths[0] *= 1 - margin
        return options[int(lengths.argmin())]


def judged_rows(count: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).permutation(count)[:JUDGED_ROWS]


def tune_sets(
    distribution: PredictiveDistribution, placed: Placed, y: np.ndarray, level: float
) -> Pull:
    """Smooth the distribution if that is shorter, and return the best pull towards equal tails."""
    tried = []
    for distribution.is_blurred in (False, True):
        sets = ShortestSets(*distribution.predict(placed), distribution.target_spread)
        tried.append((held_out_length(sets, y, level), distribution.is_blurred, sets))
    least, distribution.is_blurred, sets = min(tried, key=lambda each: each[0])
    best, masses = NO_PULL, sets.mean_masses()
    for share in PULLS:
        sets.pull = Pull(share, masses)
        if (length := held_out_length(sets, y, level)) < least:
            least, best = length, sets.pull
    return best


def held_out_length(sets: ShortestSets, y: np.ndarray, level: float) -> float:
    """The mean length of the sets that cover this share of their rows."""
    scores = least_thresholds(sets.bounds, y, sets.target_spread, ROUGH_BISECTIONS)
    thresholds = np.quantile(scores, (level + (1 - level) * COVERAGE_WINDOW).clip(0))
    ends = np.array([sets.bounds(np.full(len(y), t)) for t in thresholds])
    # To six digits, so that the last bits, which differ with the units, decide nothing.
    return float(f"{np.mean(ends[:, 1] - ends[:, 0]) / sets.target_spread:.6g}")
