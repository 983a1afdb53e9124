"""Uncertainty over repeated splits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special, stats

FLOWS_WITH_FRESH_ROWS = ("synthetic", "excess-volume")
SIZES = ["n_learn", "n_calibration", "n_test"]
TIE_LEVEL = 0.05
"""Two methods are tied unless their difference shows in a two-sided test at this level."""
PLAIN_LEAD = 1.5
"""A method that is this many times longer on a table is not tied just because another table of
the same kind might favour it."""


@dataclass(frozen=True)
class Estimate:
    """A mean over splits, its 95% confidence interval, and the p-value for "it is above 0".

    With one split, or an infinite mean, the last three are NaN.
    """

    mean: float
    low: float = np.nan
    high: float = np.nan
    p_above: float = np.nan


def estimate_mean(values: ArrayLike, overlap: float = 0.0, least_variance: float = 0.0) -> Estimate:
    """Student's interval, widened for splits that share the fraction ``overlap`` of their rows.

    Shared rows move all splits together, which their spread does not show. The variance of the
    mean is s²·(1/k + overlap/(1 - overlap)), as in Nadeau and Bengio's corrected t-test.
    s² is taken to be at least ``least_variance``.
    """
    values = np.asarray(values, dtype=float)
    with np.errstate(invalid="ignore"):
        mean = float(values.mean()) if len(values) else np.nan
    if len(values) < 2 or not np.isfinite(mean):
        return Estimate(mean)
    variance = max(values.var(ddof=1), least_variance)
    error = np.sqrt(variance * (1 / len(values) + overlap / (1 - overlap)))
    if error == 0:
        return Estimate(mean, mean, mean, p_above=float(mean <= 0))
    margin = special.stdtrit(len(values) - 1, 0.975) * error
    return Estimate(
        mean, mean - margin, mean + margin, special.stdtr(len(values) - 1, -mean / error)
    )


def split_overlap(fits: pd.DataFrame) -> float:
    """The share of its rows that a split's largest part has in common with another split's.

    A length depends on the training and calibration rows more than on the test rows, so the
    usual correction, by the test share alone, would be too small.
    """
    if fits.empty or fits["flow"].iloc[0] in FLOWS_WITH_FRESH_ROWS:
        return 0.0
    sizes = fits[SIZES].astype(float).mean()
    return float(sizes.max() / sizes.sum())


def estimate_ratio(numerators: ArrayLike, denominators: ArrayLike, overlap: float) -> Estimate:
    """The ratio of two means over the same splits; the p-value is for "it is above 1".

    The interval comes from the delta method on the log scale. Two infinite means have ratio 1.
    """
    above, below = np.asarray(numerators, dtype=float), np.asarray(denominators, dtype=float)
    if len(above) == 0:
        return Estimate(np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = 1.0 if above.mean() == below.mean() else above.mean() / below.mean()
        terms = np.log(ratio) + above / above.mean() - below / below.mean()
    logarithm = estimate_mean(terms, overlap)
    return Estimate(ratio, np.exp(logarithm.low), np.exp(logarithm.high), logarithm.p_above)


def length_ratio(fits: pd.DataFrame, method: str, rival: str) -> Estimate:
    """One method's mean length over another's, on the finished fits of one case."""
    lengths = fits.pivot(index="split", columns="method", values="length")
    lengths = lengths.reindex(columns=[method, rival]).dropna()
    return estimate_ratio(lengths.iloc[:, 0], lengths.iloc[:, 1], split_overlap(fits))


def shows_longer(lengths: ArrayLike, rival_lengths: ArrayLike, overlap: float) -> bool:
    """Whether a method is significantly longer than its rival, on the splits that both finished.

    It is the paired t-test on logarithms. Differences are capped at twice their median size, or
    one wild split would widen the spread so much that the wild method counted as tied.
    """
    own, rival = np.asarray(lengths, dtype=float), np.asarray(rival_lengths, dtype=float)
    both = ~np.isnan(own) & ~np.isnan(rival)
    if not both.any():
        return False
    own, rival = (np.log(np.clip(values[both], 1e-300, 1e300)) for values in (own, rival))
    differences = own - rival
    cap = 2 * np.median(np.abs(differences)) or np.inf
    capped = differences.clip(-cap, cap)
    if capped.mean() > np.log(PLAIN_LEAD):
        overlap = 0.0
    return bool(estimate_mean(capped, overlap).p_above < TIE_LEVEL / 2)


def shortfall_p_value(
    *, missed: np.ndarray, tested: np.ndarray, gaps: np.ndarray, alpha: np.ndarray
) -> NDArray[np.float64]:
    """The chance that a valid method misses this many test rows, or more, over its splits.

    ``gaps`` is the sum over the splits of their calibration rows plus one. The guarantee needs
    only a random split, so it holds on any fixed table, and there the splits are independent
    draws although their rows overlap. Each misses a beta-binomial number of test rows; their sum
    is taken as the beta-binomial with the pooled parameters.
    """
    outside = alpha * gaps
    return 1 - stats.betabinom.cdf(np.round(missed) - 1, tested, outside, gaps - outside)


def holm_rejects(p_values: ArrayLike, level: float) -> NDArray[np.bool_]:
    """Which of these tests, of any shape, Holm's method rejects. NaN is no test."""
    p_values = np.asarray(p_values, dtype=float)
    ordered = np.sort(p_values[~np.isnan(p_values)])
    kept = ordered[ordered * np.arange(len(ordered), 0, -1) > level]
    return p_values < kept.min(initial=np.inf)
