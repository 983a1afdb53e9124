"""Coverage as it is measured on some rows: its uncertainty, and its parts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from effort.splitting import Dependence

CONFIDENCE = 0.95
MOST_ROWS_AS_ONE = 10
"""Of one stretch of time. Misses that come in a run are what drift looks like, so they must not
also excuse themselves as a few unlucky stretches."""
BINS = 4
MOST_VALUES = 12
"""A numeric column with more values than this is cut into `BINS` of equal size."""
MOST_LEVELS = 20
BLANK, OTHERS = "(blank)", "(all others)"


@dataclass(frozen=True)
class MeasuredCoverage:
    rows: int
    share: float
    independent_rows: float
    """How many independent rows would tell as much. Rows of one unit or time tell less."""

    @classmethod
    def of(cls, covered: np.ndarray, dependence: Dependence | None = None) -> "MeasuredCoverage":
        """With units, each counts once, as in the promise."""
        rows = len(covered)
        if dependence is None or (blocks := dependence.blocks) is None:
            return cls(rows, float(covered.mean()), rows)
        _, block, sizes = np.unique(blocks, return_inverse=True, return_counts=True)
        shares, count = np.bincount(block, covered) / sizes, len(sizes)
        weights = sizes / rows if dependence.units is None else np.full(count, 1 / count)
        share = float(np.clip(weights @ shares, 0, 1))
        as_one = MOST_ROWS_AS_ONE * dependence.repeats
        least = count if dependence.units is not None else max(count, rows / as_one)
        if count == 1 or covered.all() or not covered.any():
            return cls(rows, float(covered.mean()), least)
        # Korn and Graubard's effective sample size, from the spread between blocks.
        variance = np.sum((weights * (shares - share)) ** 2) * count / (count - 1)
        tail = (1 + CONFIDENCE) / 2
        variance *= (stats.t.ppf(tail, count - 1) / stats.norm.ppf(tail)) ** 2
        effective = share * (1 - share) / variance if variance else rows
        return cls(rows, share, float(np.clip(effective, least, rows)))

    @property
    def range(self) -> tuple[float, float]:
        """Clopper and Pearson's 95% confidence interval."""
        hits, tail = self.share * self.independent_rows, (1 - CONFIDENCE) / 2
        misses = self.independent_rows - hits
        low = stats.beta.ppf(tail, hits, misses + 1) if hits > 0 else 0
        return float(low), float(stats.beta.isf(tail, hits + 1, misses) if misses > 0 else 1)

    def chance_of_so_few(self, confidence_level: float, calibration_rows: float) -> float:
        """How often a valid model covers this little, by the luck of both sets of rows."""
        rows, size = max(1, round(self.independent_rows)), calibration_rows + 1
        shape = confidence_level * size, (1 - confidence_level) * size
        return float(stats.betabinom.cdf(round(self.share * rows), rows, *shape))


def coverage_by(
    values: Any, covered: np.ndarray, dependence: Dependence | None = None
) -> dict[str, MeasuredCoverage]:
    """For each category of the values, or each quarter of many numbers or dates, by its label."""
    if dependence and dependence.units is None and dependence.blocks is not None:
        dependence = replace(dependence, time=dependence.blocks)  # a part cuts them no finer
    return {
        label: MeasuredCoverage.of(covered[rows], dependence and dependence.take(rows))
        for label, rows in _parts(pd.Series(values).reset_index(drop=True)).items()
    }


def _parts(values: pd.Series) -> dict[str, np.ndarray]:
    known = values.dropna()
    if known.dtype.kind in "iufM" and known.nunique() > MOST_VALUES:
        quarters = np.ceil(known.rank(method="max") * BINS / len(known))
        parts = {
            " to ".join(_written(part.min(), part.max())): part.index.to_numpy()
            for _, part in known.groupby(quarters)
        }
    else:
        commonest = known.value_counts().index[:MOST_LEVELS]
        ordered = sorted(commonest, key=None if known.dtype.kind in "iufM" else str)
        parts = {_written(value)[0]: known.index[known == value].to_numpy() for value in ordered}
        parts[OTHERS] = known.index[~known.isin(commonest)].to_numpy()
    parts[BLANK] = np.flatnonzero(values.isna())
    return {label: rows for label, rows in parts.items() if len(rows)}


def _written(*values: Any) -> list[str]:
    """Numbers get as many digits as tell them apart."""
    if isinstance(values[0], pd.Timestamp):
        within_days = len(values) > 1 and values[-1] - values[0] < pd.Timedelta(days=2)
        return [
            f"{value:%Y-%m-%d %H:%M}" if within_days else f"{value:%Y-%m-%d}" for value in values
        ]
    if not isinstance(values[0], float | np.floating):
        return [str(value) for value in values]
    span, size = values[-1] - values[0], max(map(abs, values))
    digits = 3 + int(np.log10(size / span).clip(0, 12)) if 0 < span < np.inf else 12
    return [np.format_float_positional(v, digits, fractional=False, trim="-") for v in values]
