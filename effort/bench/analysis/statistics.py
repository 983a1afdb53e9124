"""Uncertainty over repeated splits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special  # scipy.stats would add a second to every run

FLOWS_WITH_FRESH_ROWS = ("synthetic", "excess-volume")
SIZES = ["n_learn", "n_calibration", "n_test"]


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
    spread = np.sqrt(max(values.var(ddof=1), least_variance))
    if spread == 0:
        return Estimate(mean, mean, mean, p_above=float(mean <= 0))
    margin = spread * margin_of_error(len(values), overlap)
    error = spread * _standard_error(len(values), overlap)
    return Estimate(
        mean, mean - margin, mean + margin, special.stdtr(len(values) - 1, -mean / error)
    )


def margin_of_error(splits: int, overlap: float) -> float:
    """Half the width of a mean's 95% interval, in standard deviations of one split."""
    return special.stdtrit(splits - 1, 0.975) * _standard_error(splits, overlap)


def _standard_error(splits: int, overlap: float) -> float:
    return np.sqrt(1 / splits + overlap / (1 - overlap))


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
    return _beta_binomial_tail(np.round(missed), tested, outside, gaps - outside)


@np.vectorize(otypes=[float])
def _beta_binomial_tail(least: float, trials: float, a: float, b: float) -> float:
    if not trials:
        return np.nan
    fewer = np.arange(least)
    ways = -np.log1p(trials) - special.betaln(trials - fewer + 1, fewer + 1)
    chances = ways + special.betaln(fewer + a, trials - fewer + b) - special.betaln(a, b)
    return max(0.0, 1 - np.exp(chances).sum())


def holm_rejects(p_values: ArrayLike, level: float) -> NDArray[np.bool_]:
    """Which of these tests, of any shape, Holm's method rejects. NaN is no test."""
    p_values = np.asarray(p_values, dtype=float)
    ordered = np.sort(p_values[~np.isnan(p_values)])
    kept = ordered[ordered * np.arange(len(ordered), 0, -1) > level]
    return p_values < kept.min(initial=np.inf)
