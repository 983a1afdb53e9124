"""One-sided bounds from a predictive distribution: its quantiles, widened for extrapolation."""

import numpy as np

_BISECTIONS = 40
_TAIL_AT_FULL_DOUBT = 0.05
"""A doubt says how much further a 90% interval reaches, and so the quantile with this tail."""
_MOST_DOUBTS = 2.0


class QuantileCeilings:
    """For t in [0, 1], each row's quantile of order t. Past those it goes on, without bound.

    ``doubt`` has shape (rows, 2), for below and above. It moves the median not at all, and the
    other quantiles as an exponential tail would.
    """

    def __init__(
        self, knots: np.ndarray, masses: np.ndarray, doubt: np.ndarray, target_spread: float
    ) -> None:
        self.knots = knots
        self.masses = masses
        self.through = masses.cumsum(axis=1)[:, :-1]
        self.doubt = doubt
        self.target_spread = target_spread

    def at(self, t: np.ndarray) -> np.ndarray:
        order = t.clip(0, 1)
        bound = self.knots[np.arange(len(t)), (self.through <= order[:, None]).sum(axis=1)]
        if self.doubt.any():
            tail = np.minimum(order, 1 - order).clip(1e-12)
            doubts = (np.log(2 * tail) / np.log(2 * _TAIL_AT_FULL_DOUBT)).clip(0, _MOST_DOUBTS)
            bound = bound + doubts * np.where(order < 0.5, -self.doubt[:, 0], self.doubt[:, 1])
        return bound + (t - order) * self.target_spread

    def scores(self, y: np.ndarray, draws: np.ndarray) -> np.ndarray:
        lowest, highest = self.at(np.zeros(len(y))), self.at(np.ones(len(y)))
        outside = (y - y.clip(lowest, highest)) / self.target_spread
        least = np.where(self.knots[:, :-1] < y[:, None], self.through, 0).max(axis=1)
        if (moved := self.doubt.any(axis=1)).any():
            parts = self.knots[moved], self.masses[moved], self.doubt[moved]
            least[moved] = QuantileCeilings(*parts, self.target_spread)._by_bisection(y[moved])
        counted = np.where(self.knots == y[:, None], draws[:, None], self.knots < y[:, None])
        drawn = (self.masses * counted).sum(axis=1)
        return np.select(
            [outside > 0, outside < 0, self.at(drawn) == y],
            [(1 + outside) * (1 + 1e-12), outside * (1 - 1e-12), drawn],  # never short by rounding
            least,
        )

    def _by_bisection(self, y: np.ndarray) -> np.ndarray:
        low, high = np.zeros(len(y)), np.ones(len(y))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            holds = y <= self.at(middle)
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        return high
