"""Nested intervals from a predictive distribution, given as masses on sorted knots."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from effort.conformal.sets.quantile_bounds import QuantileCeilings

_BISECTIONS = 40
_HIGHEST_LOG_PRICE, _LOG_PRICE_SPAN = 20, 36
"""As t goes from 0 to 1, the price of length spans what float64 can tell apart."""
_DOUBT_FACTORS = (0.5, 2.0)
"""Calibration may scale the doubt about an extrapolation between these. That a trend held
through the calibration rows does not show that it will go on."""


_LADDER = np.linspace(0, 1, 1 + _LOG_PRICE_SPAN)
_LADDER_ROWS = 256


@dataclass(frozen=True)
class Pull:
    """How far the ends of the shortest sets are drawn towards those of equal tails.

    An end that follows a density is noisier than one that follows a quantile, so where the
    density is flat or its rows are few, a step towards the quantile is shorter.
    """

    share: float
    masses: tuple[float, ...]
    """The mean mass of the shortest sets, for evenly spaced t. Equal tails get the same."""


NO_PULL = Pull(0.0, ())


class KnotSets:
    """For t up to 1 an interval ends on knots. Past 1 it grows beyond them, without bound."""

    def __init__(self, knots: np.ndarray, masses: np.ndarray, target_spread: float) -> None:
        self.knots = knots
        self.target_spread = target_spread
        self.through = masses.cumsum(axis=1)
        self.before = self.through - masses
        self.median = (self.through < 0.5).sum(axis=1)

    def _ends(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The indices of the first and last knot, for t in [0, 1] of shape (rows, 1)."""
        raise NotImplementedError

    @staticmethod
    def log_rarity(t: np.ndarray | float) -> np.ndarray | float:
        """Up to a constant, minus the logarithm of the share of an exponential tail left out."""
        raise NotImplementedError

    def at(self, indices: np.ndarray) -> np.ndarray:
        return self.knots[np.arange(len(indices)), indices]

    def central_ends(self, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        tail = np.maximum((1 - mass) / 2, 1e-9)
        last = (self.through < 1 - tail).sum(axis=1).clip(max=self.knots.shape[1] - 1)
        return (self.through < tail).sum(axis=1), last

    def centre(self) -> np.ndarray:
        return self.at(self.median)

    def bounds(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, last = self._ends(t.clip(0, 1)[:, None])
        beyond = np.maximum(t - 1, 0) * self.target_spread
        return self.at(first) - beyond, self.at(last) + beyond


class ShortestSets(KnotSets):
    """Each row's interval keeps the values whose estimated density is above one threshold.

    The threshold is the same for all rows, which gives the least mean length for a coverage on
    average: it is the Lagrange multiplier of that problem, the *price* of length. It falls as t
    grows, and each end then moves outwards from the median, so the sets are nested.
    """

    def __init__(
        self, knots: np.ndarray, masses: np.ndarray, target_spread: float, pull: Pull = NO_PULL
    ) -> None:
        super().__init__(knots, masses, target_spread)
        self.pull = pull
        side = np.arange(knots.shape[1]) - self.median[:, None]
        self.distance = np.abs(knots - self.centre()[:, None]) / target_spread
        self.gain_below = np.where(side <= 0, -self.before, -np.inf)
        self.gain_above = np.where(side >= 0, self.through, -np.inf)

    def _ends(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cost = np.exp(_HIGHEST_LOG_PRICE - _LOG_PRICE_SPAN * t) * self.distance
        first, last = (
            (self.gain_below - cost).argmax(axis=1),
            (self.gain_above - cost).argmax(axis=1),
        )
        if not (share := self.pull.share):
            return first, last
        low, high = self.central_ends(np.interp(t, _LADDER, self.pull.masses))
        return first + _steps(share, low - first), last + _steps(share, high - last)

    def mean_masses(self) -> tuple[float, ...]:
        """For a `Pull`, from the first rows."""
        some = slice(_LADDER_ROWS)
        sets = ShortestSets(
            self.knots[some], (self.through - self.before)[some], self.target_spread
        )
        rows = np.arange(len(sets.knots))
        ends = (sets._ends(np.full((len(rows), 1), t)) for t in _LADDER)
        return tuple(
            round(float(np.mean(sets.through[rows, last] - sets.before[rows, first])), 6)
            for first, last in ends
        )

    @staticmethod
    def log_rarity(t: np.ndarray | float) -> np.ndarray | float:
        return _LOG_PRICE_SPAN * t

    @staticmethod
    def threshold_at(density: np.ndarray) -> np.ndarray:
        """The t at which length has this price, in probability for each target spread."""
        return ((_HIGHEST_LOG_PRICE - np.log(density + 1e-300)) / _LOG_PRICE_SPAN).clip(0, 1)


class CentralSets(KnotSets):
    """Each row's interval with mass t and equal tails: the same coverage at every x."""

    def _ends(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.central_ends(t)

    @staticmethod
    def log_rarity(t: np.ndarray | float) -> np.ndarray | float:
        return -np.log(np.maximum(1 - t, 1e-9))


class WidenedSets:
    """Sets that hold a central mass of their distribution, and reach a ``doubt`` further each way.

    The doubt counts in full at ``usual_threshold``, where about 90% of ordinary rows are covered,
    and grows with t as an exponential tail's quantile does. One-sided bounds are quantiles of the
    distribution with these ``masses`` on the same knots. All knots move by their row's ``shift``.
    """

    def __init__(
        self,
        sets: KnotSets,
        least_mass: np.ndarray,
        doubt: np.ndarray,
        usual_threshold: float,
        masses: np.ndarray,
        shift: np.ndarray | float = 0.0,
    ) -> None:
        self.shift = np.reshape(shift, (-1, 1))
        sets.knots = sets.knots + self.shift
        self.sets = sets
        self.centre = sets.centre()
        self.masses = masses
        self.least_mass = least_mass
        self.least = [sets.at(end) for end in sets.central_ends(least_mass[:, None])]
        self.doubt = doubt
        self.usual_rarity = sets.log_rarity(min(usual_threshold, 1))

    def bounds(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = self.sets.bounds(t)
        below, above = self.reach(t)
        return np.minimum(lower, self.least[0]) - below, np.maximum(upper, self.least[1]) + above

    def reach(self, t: np.ndarray) -> np.ndarray:
        """How far the doubt moves the ends, of shape (2, rows)."""
        rarer = self.sets.log_rarity(t.clip(0, 1)) - self.usual_rarity
        return self.doubt.T * np.clip(1 + rarer / np.log(10), *_DOUBT_FACTORS)

    def ceilings(self, sign: int) -> QuantileCeilings:
        knots, masses, doubt = (
            part[:, ::sign] for part in (self.sets.knots, self.masses, self.doubt)
        )
        return QuantileCeilings(sign * knots, masses, doubt, self.sets.target_spread)

    def scores(self, y: np.ndarray) -> np.ndarray:
        return least_thresholds(self.bounds, y, self.sets.target_spread, _BISECTIONS)


def least_thresholds(
    bounds: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    y: np.ndarray,
    target_spread: np.ndarray | float,
    bisections: int,
) -> np.ndarray:
    """The least t whose interval holds y, by bisection, and never below it."""
    low, high = np.zeros(len(y)), np.ones(len(y))
    lower, upper = bounds(high)
    outside = np.maximum(lower - y, y - upper)
    for _ in range(bisections):
        middle = (low + high) / 2
        lower, upper = bounds(middle)
        holds = (lower <= y) & (y <= upper)
        low, high = np.where(holds, low, middle), np.where(holds, middle, high)
    return np.where(outside > 0, (1 + outside / target_spread) * (1 + 1e-12), high)


def _steps(share: float, gap: np.ndarray) -> np.ndarray:
    """A share of a gap between knots, rounded so that it keeps the sets nested."""
    return np.floor(share * gap + 0.5).astype(int)
