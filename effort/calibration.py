"""The conformal rank and quantile, written once, and the calibrations built on them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc

from effort.errors import InputError

Side = Literal["both", "upper", "lower"]
SIDES: tuple[Side, ...] = ("both", "upper", "lower")
ALL = slice(None)


def check_side(side: Side) -> None:
    if side not in SIDES:
        raise InputError(f"side must be 'both', 'upper' or 'lower', not {side!r}.")


class CalibrationWarning(UserWarning):
    """Calibration cannot back the promise: its rows are too few, or the model has seen them."""


def check_probability(value: float, name: str) -> float:
    """Return ``value`` if it lies strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < value < 1:
        raise InputError(f"{name} must be a number strictly between 0 and 1, not {value!r}.")
    return value


@lru_cache(typed=True)
def _as_written(confidence_level: float) -> Fraction:
    written = Fraction(str(confidence_level))
    simple = written.limit_denominator(10**6)
    return simple if 0 < simple < 1 and abs(simple - written) < 1e-15 else written


def _exact(confidence_level: float) -> Fraction:
    """The level as its author meant it: ``1 - 0.45`` is 11/20, though its float is larger."""
    return _as_written(check_probability(confidence_level, "confidence_level"))


def empirical_rank(n: int, level: float) -> int:
    """The rank, from 1, of the empirical quantile of ``n`` values: ⌈n · level⌉."""
    above, below = _exact(level).as_integer_ratio()
    return -(-int(n) * above // below)


def conformal_rank(n: int, confidence_level: float, delta: float | None = None) -> int:
    """The rank, from 1, of the calibration score that becomes the threshold.

    A rank above ``n`` means that no finite threshold keeps the promise.

    Without ``delta`` the rank is ⌈(n + 1) · confidence_level⌉, and coverage holds on average over
    calibration sets. With it, the rank is the least k for which coverage, whose distribution is
    Beta(k, n + 1 - k), reaches the level with probability at least 1 - delta.
    """
    if delta is None:
        return empirical_rank(n + 1, confidence_level)
    check_probability(delta, "delta")
    level = float(_exact(confidence_level))
    return _first(lambda k: k > n or betainc(k, n + 1 - k, level) <= delta)


def minimum_calibration_rows(confidence_level: float, delta: float | None = None) -> int:
    """The fewest calibration rows that give finite bounds."""
    return _first(lambda n: conformal_rank(n, confidence_level, delta) <= n)


def _first(holds: Callable[[int], bool]) -> int:
    """The least positive integer at which a condition, once true always true, holds."""
    low, high = 0, 1
    while not holds(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def conformal_quantile(
    scores: ArrayLike, confidence_level: float, delta: float | None = None
) -> float:
    """The threshold for these calibration scores: infinite, with a warning, if they are too few.

    >>> conformal_quantile(range(1, 20), 0.9)
    18.0
    """
    values = np.asarray(scores, dtype=float)
    threshold = _order_statistic(values, confidence_level, delta)
    if threshold == np.inf:
        _warn(f"There are {values.size} calibration rows", confidence_level, delta)
    return threshold


def _order_statistic(scores: np.ndarray, confidence_level: float, delta: float | None) -> float:
    rank = conformal_rank(scores.size, confidence_level, delta)
    return np.inf if rank > scores.size else float(np.partition(scores, rank - 1)[rank - 1])


def _weighted_quantiles(
    scores: np.ndarray, weights: np.ndarray, new_weights: np.ndarray, confidence_level: float
) -> np.ndarray:
    """One threshold for each new row, whose own weight sits on a score of infinity."""
    order = np.argsort(scores, kind="stable")
    cumulative = np.cumsum(weights[order], dtype=np.longdouble)
    needed = confidence_level * (cumulative[-1] + new_weights)
    # The slack absorbs rounding in the sums, so that equal weights give the unweighted rank.
    position = np.searchsorted(cumulative, needed * (1 - 1e-12))
    return np.append(scores[order], np.inf)[position]


def _warn(cause: str, confidence_level: float, delta: float | None) -> None:
    promise = f"confidence level {confidence_level:g}" + (f" and delta {delta:g}" if delta else "")
    needed = minimum_calibration_rows(confidence_level, delta)
    warnings.warn(
        f"{cause}, and {promise} needs at least {needed}: the bounds are infinite.",
        CalibrationWarning,
        stacklevel=4,
    )


@dataclass(frozen=True, eq=False)
class Calibration:
    """Calibration scores, kept so that they give a threshold for any level, group and weight.

    With ``units``, each unit weighs 1 in all, shared among its rows, and so does the new one. That
    is hierarchical conformal prediction (Lee, Barber and Willett, 2023), and its promise holds for
    a row of a new unit.
    """

    scores: np.ndarray
    groups: np.ndarray | None = None
    weights: np.ndarray | None = None
    delta: float | None = None
    units: np.ndarray | None = None
    one_sided: np.ndarray | None = None
    """The scores of upper and of lower bounds."""
    folds: np.ndarray | None = None
    """Each row's fold, if the scores come from one model for each."""

    def __post_init__(self) -> None:
        if self.delta is not None:
            check_probability(self.delta, "delta")
        if self.units is not None and (self.delta is not None or self.weights is not None):
            raise InputError("units cannot be combined with delta or weights.")
        if self.delta is not None and self.weights is not None:
            raise InputError("delta and weights cannot be combined: delta counts all rows alike.")
        if self.weights is not None and not self.weights.any():
            raise InputError("The calibration weights are all zero.")

    @classmethod
    def of(cls, scores: np.ndarray, groups: np.ndarray | None, **others: Any) -> "Calibration":
        """From scores of shape (3, rows), in the order of `SIDES`."""
        return cls(scores[0], groups, one_sided=scores[1:], **others)

    def of_side(self, side: Side) -> "Calibration":
        """The same rows, with the scores of this side."""
        if side == "both":
            return self
        if self.one_sided is None:
            raise InputError(
                "This model was calibrated by effort 0.1, which kept nothing for one-sided bounds "
                "or quantiles. Fit it again, or call conformalize again on its estimator."
            )
        return replace(self, scores=self.one_sided[SIDES.index(side) - 1])

    def take(self, rows: np.ndarray) -> "Calibration":
        return replace(self, **{name: each[..., rows] for name, each in self._of_each_row.items()})

    def followed_by(self, later: "Calibration") -> "Calibration":
        joined: dict[str, Any] = {
            name: np.concatenate([each, getattr(later, name)], axis=-1)
            for name, each in self._of_each_row.items()
        }
        return replace(self, **joined)

    @property
    def _of_each_row(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}

    def thresholds(
        self,
        confidence_level: float,
        groups: np.ndarray | None = None,
        weights: np.ndarray | None = None,
    ) -> np.ndarray | float:
        """The threshold of each new row, or the one that they all share."""
        check_probability(confidence_level, "confidence_level")
        for name, kept, new in [
            ("groups", self.groups, groups),
            ("weights", self.weights, weights),
        ]:
            if (kept is None) != (new is None):
                raise InputError(
                    f"Pass {name} to both conformalize and the prediction, or to neither."
                )
        if groups is not None:
            return self._by_group(confidence_level, groups, weights)
        if weights is not None:
            return self._weighted(ALL, weights, confidence_level)
        threshold = self.quantile(confidence_level)
        if threshold == np.inf and (missed := int(np.isposinf(self.scores).sum())):
            warnings.warn(
                f"No interval can hold {missed} of the {len(self.scores)} calibration rows, such "
                f"as those below a limit of the bounds. At confidence level {confidence_level:g}, "
                "the bounds are then infinite.",
                CalibrationWarning,
                stacklevel=3,
            )
        elif threshold == np.inf:
            cause = f"There are {self.count()} calibration {self._counted}"
            _warn(cause, confidence_level, self.delta)
        return threshold

    @property
    def _counted(self) -> str:
        return "rows" if self.units is None else "units"

    def count(self, rows: np.ndarray | slice = ALL) -> int:
        """Of the units among these rows, or else of the rows."""
        return len(self.scores[rows] if self.units is None else np.unique(self.units[rows]))

    def shares(self, rows: np.ndarray | slice = ALL) -> np.ndarray:
        """What each of these rows weighs: 1, shared with the others of its unit among them."""
        if self.units is None:
            return np.ones(self.count(rows))
        _, unit, sizes = np.unique(self.units[rows], return_inverse=True, return_counts=True)
        return 1 / sizes[unit]

    def quantile(self, confidence_level: float, rows: np.ndarray | slice = ALL) -> float:
        """The threshold that these rows give, with no warning if it is infinite."""
        if self.units is None:
            return _order_statistic(self.scores[rows], confidence_level, self.delta)
        shares, new_unit = self.shares(rows), np.ones(1)
        return float(_weighted_quantiles(self.scores[rows], shares, new_unit, confidence_level)[0])

    def _by_group(
        self, confidence_level: float, groups: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        assert self.groups is not None
        thresholds = np.full(len(groups), np.inf)
        known, small = rows_by_group(self.groups), []
        needed = minimum_calibration_rows(confidence_level, self.delta)
        for group, new_rows in rows_by_group(groups).items():
            rows = known.get(group, np.empty(0, dtype=int))
            if (count := self.count(rows)) < needed:
                small.append(f"group {group!r} has {count}")
            elif weights is None:
                thresholds[new_rows] = self.quantile(confidence_level, rows)
            else:
                thresholds[new_rows] = self._weighted(rows, weights[new_rows], confidence_level)
        if small:
            more = f" ({len(small) - 20} more groups are too small)" if len(small) > 20 else ""
            cause = f"Of the calibration {self._counted}, {', '.join(small[:20])}{more}"
            _warn(cause, confidence_level, self.delta)
        return thresholds

    def _weighted(
        self, rows: np.ndarray | slice, new_weights: np.ndarray, confidence_level: float
    ) -> np.ndarray:
        assert self.weights is not None
        thresholds = _weighted_quantiles(
            self.scores[rows], self.weights[rows], new_weights, confidence_level
        )
        if unbounded := int(np.isinf(thresholds).sum()):
            warnings.warn(
                f"{unbounded} rows weigh too much beside the calibration rows: their bounds are "
                "infinite. Add calibration rows that resemble them.",
                CalibrationWarning,
                stacklevel=4,
            )
        return thresholds


def rows_by_group(groups: np.ndarray) -> dict[str, np.ndarray]:
    names, counts = np.unique(groups, return_counts=True)
    rows = np.split(np.argsort(groups, kind="stable"), np.cumsum(counts)[:-1])
    return dict(zip(names.tolist(), rows, strict=True))
