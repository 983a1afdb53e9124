"""How the target goes on past the range of each numeric column, and how little that is known."""

from typing import Self

import numpy as np

from effort.learning.ranges import extrapolation_limits, range_without_strays

EDGE_SHARE = 0.15
"""The outermost rows of a column, which are held out to test its trend."""
MOST_ROWS = 2000
MOST_COLUMNS = 60
"""Of the encoded columns, those most correlated with the target are studied."""
PENALTY = 0.003
"""Ridge's, per row: enough to share a slope among columns that move together."""
SEASON_PENALTY = 1.0
"""For a month or week, so that the date keeps the slope where the two move together."""
SLOPE_CHANGE = 0.5
"""How much a slope is expected to differ at the edge, as a share of itself, before looking."""
LEAST_DOUBT = 0.4
"""Even the clearest trend may bend by this share of its slope."""
MOST_BEND = 5
"""The most by which a slope is expected to multiply over one more length of its column's range."""
IDLE_DOUBT = 0.5
"""A column without a trend still adds this many usual errors for each range's length."""


class EdgeTrends:
    """For each column and side (below, above): the limit, and three rates in the target's units.

    Past the limit, the centre moves by ``slopes`` and each end of an interval by ``doubts``, for
    each unit of distance. Where the trend was growing steeper, each end also moves by ``bends``
    for each unit of squared distance.
    """

    def fit(
        self,
        encoded: np.ndarray,
        numeric: int,
        y: np.ndarray,
        errors: np.ndarray,
        units: np.ndarray | None,
        seasons: list[int],
    ) -> Self:
        """The first ``numeric`` columns hold numbers; ``errors`` are the ensemble's, held out."""
        columns = encoded[:, :numeric]
        low, high = np.reshape([range_without_strays(column) for column in columns.T], (-1, 2)).T
        typical = ((low <= columns) & (columns <= high)).all(axis=1)
        self.spans = np.where(high > low, high - low, np.inf)
        self.limits = np.reshape([extrapolation_limits(column) for column in columns.T], (-1, 2)).T
        usual_error = np.quantile(np.abs(errors), 0.9) or np.abs(errors).mean()
        self.slopes, self.bends = np.zeros((2, 2, numeric))
        self.doubts = np.tile(IDLE_DOUBT * usual_error / self.spans, (2, 1))

        sample = np.flatnonzero(typical | ~typical.any())[:: 1 + len(y) // MOST_ROWS]
        encoded, y, units = encoded[sample], y[sample], sample if units is None else units[sample]
        varying = np.flatnonzero(np.ptp(encoded, axis=0) > 0)
        spreads = encoded[:, varying].std(axis=0)
        spreads[np.isin(varying, seasons)] *= np.sqrt(SEASON_PENALTY / PENALTY)
        standard = (encoded[:, varying] - encoded[:, varying].mean(axis=0)) / spreads
        studied = np.argsort(-np.abs(standard.T @ (y - y.mean())), kind="stable")[:MOST_COLUMNS]
        standard = standard[:, studied]
        for place, (column, spread) in enumerate(
            zip(varying[studied], spreads[studied], strict=True)
        ):
            for side, outwards in enumerate((-1, 1) if column < numeric else ()):
                slope, doubt, bend = _trend(outwards * standard, place, y, units)
                self.slopes[side, column] = slope / spread
                self.doubts[side, column] += doubt / spread
                self.bends[side, column] = bend / spread**2
        return self

    def distances(self, encoded: np.ndarray) -> np.ndarray:
        """How far each row lies past each limit, of shape (sides, rows, columns)."""
        columns = encoded[:, : len(self.spans)]
        return np.maximum([self.limits[0] - columns, columns - self.limits[1]], 0)


def _trend(
    X: np.ndarray, column: int, y: np.ndarray, units: np.ndarray
) -> tuple[float, float, float]:
    """The slope of y past the top of one standardized column, the doubt about it, and its bend.

    A linear model learns without the top rows, and mostly from the rows next to them. The top rows
    then show how much of its slope goes on.
    """
    x = X[:, column]
    inner_limit = np.quantile(x, 1 - EDGE_SHARE, method="lower")
    if inner_limit == x.max():
        inner_limit = x[x < inner_limit].max()
    inner, edge = x <= inner_limit, x > inner_limit
    weights = (np.searchsorted(np.sort(x[inner]), x[inner], side="right") / inner.sum()) ** 2
    weights /= weights.sum()
    centre, level = weights @ X[inner], weights @ y[inner]
    centred = X[inner] - centre
    moments = (centred.T * weights) @ centred + PENALTY * np.eye(X.shape[1])
    coefficients = np.linalg.solve(moments, (centred.T * weights) @ (y[inner] - level))
    inner_slope = coefficients[column]

    excess, missed = x[edge] - inner_limit, y[edge] - level - (X[edge] - centre) @ coefficients
    missed_slope = missed @ excess / (excess @ excess)
    # Columns that leave their ranges together, as a year and a date do, share what was missed.
    outside = np.abs(X[edge] - X[edge].clip(X[inner].min(axis=0), X[inner].max(axis=0)))
    edge_slope = inner_slope + missed_slope * (excess @ excess) / (excess @ outside).sum()
    inner_noise = weights @ (y[inner] - level - centred @ coefficients) ** 2
    noise = max(np.mean((missed - missed_slope * excess) ** 2), inner_noise)
    rows_a_unit = len(excess) / len(np.unique(units[edge]))  # whose errors may all be one
    edge_variance = rows_a_unit * noise / (excess @ excess)
    prior_variance = (SLOPE_CHANGE * inner_slope) ** 2
    say_of_edge = prior_variance / (prior_variance + edge_variance or 1)
    slope = inner_slope + say_of_edge * (edge_slope - inner_slope)
    slope = slope if slope * inner_slope > 0 and edge_slope * inner_slope > 0 else 0.0
    # Of the edge's own disagreement, only what exceeds its standard error counts.
    disagreement = max(abs(edge_slope - slope) - np.sqrt(edge_variance), 0)
    # Edge rows that lie barely past the others may be off in level, which says little of a slope.
    disagreement *= min(1, excess.max() / (EDGE_SHARE * np.ptp(x))) ** 2
    steepening = max(np.sign(slope) * (edge_slope - inner_slope) - 2 * np.sqrt(edge_variance), 0)
    doubt = LEAST_DOUBT * max(abs(slope), abs(inner_slope)) + disagreement
    return slope, doubt, min(steepening / excess.max(), MOST_BEND * abs(slope) / np.ptp(x))
