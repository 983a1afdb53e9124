"""The one rule by which two methods' lengths on a table are compared.

The ratio of their mean lengths gets a 95% confidence interval. Every word and mark is read off
that interval, so none can contradict it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from effort.bench.analysis.statistics import estimate_ratio, margin_of_error

TIE_MARGIN = 1.05
"""Two methods are tied if the interval holds 1, and neither can be this many times longer."""
_HEADROOM = 1.1
"""The spread of further splits is only estimated, so advice allows for an interval this much
wider than expected."""
_FEWEST_ADVISED_SPLITS = 10


class LengthRatio(NamedTuple):
    """A method's mean length over its rival's. The interval is NaN where it cannot be known."""

    ratio: float
    low: float = np.nan
    high: float = np.nan
    enough_splits: int = 0
    """If it is undecided, about how many splits would decide it; 0 if more would hardly help."""

    @property
    def outcome(self) -> str:
        """One of shorter, longer, tied and undecided; empty if there is no ratio."""
        if np.isnan(self.ratio):
            return ""
        if self.low > 1 or self.ratio == np.inf:
            return "longer"
        if self.high < 1 or self.ratio == 0:
            return "shorter"
        return "tied" if self.low >= 1 / TIE_MARGIN and self.high <= TIE_MARGIN else "undecided"


def length_ratio(lengths: ArrayLike, rival_lengths: ArrayLike, overlap: float) -> LengthRatio:
    """Compare two methods on the splits that both finished; the others are NaN."""
    own, rival = np.asarray(lengths, dtype=float), np.asarray(rival_lengths, dtype=float)
    both = ~np.isnan(own) & ~np.isnan(rival)
    own, rival = own[both], rival[both]
    if len(own) > 1 and np.array_equal(own, rival):
        return LengthRatio(1.0, 1.0, 1.0)
    ratio = estimate_ratio(own, rival, overlap).mean
    if not 0 < ratio < np.inf:
        return LengthRatio(ratio)
    low, high = _lower_limit(own, rival, overlap), 1 / _lower_limit(rival, own, overlap)
    found = LengthRatio(ratio, low, high)
    return found._replace(enough_splits=_enough_splits(found, len(own), overlap))


def _lower_limit(own: NDArray[np.float64], rival: NDArray[np.float64], overlap: float) -> float:
    """One wild split would widen the spread so much that the wild method were never longer.

    So each split's log ratio is capped at twice their median size. A cap can only lower the mean
    length, so a lower limit for the capped lengths is one for the true lengths too.
    """
    with np.errstate(all="ignore"):  # a length may be 0 or infinite
        cap = np.exp(2 * np.median(np.abs(np.log(own / rival))) or np.inf)
        return estimate_ratio(np.fmin(own, cap * rival), rival, overlap).low


def _enough_splits(found: LengthRatio, splits: int, overlap: float) -> int:
    """Twice or five times as many, if the interval would then decide at the same ratio.

    Splits of one table share its rows, so the interval never shrinks below a certain width.
    """
    if found.outcome != "undecided":
        return 0
    twice = max(2 * splits, _FEWEST_ADVISED_SPLITS)
    for more in (twice, max(5 * splits, 2 * twice)) if splits > 1 else ():
        shrinking = _HEADROOM * margin_of_error(more, overlap) / margin_of_error(splits, overlap)
        low, high = (found.ratio * (end / found.ratio) ** shrinking for end in found[1:3])
        if LengthRatio(found.ratio, low, high).outcome != "undecided":
            return more
    # So few splits say too little of the ratio and its spread to give up on.
    return _FEWEST_ADVISED_SPLITS if splits < _FEWEST_ADVISED_SPLITS else 0
