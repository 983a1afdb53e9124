"""Ranks across datasets, and which differences are significant.

The dataset is the unit here: each gives one mean length, so overlapping splits count once.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scikit_posthocs
from scipy import stats

from effort.bench.competitors.roster import COMPETITORS, PEERS

FEATURED_METHODS = ("auto-effort", "auto-effort-all-rows")
"""Those whose results the leaderboard puts in words."""
LEVEL = 0.05
MOST_TESTED_METHODS = 7
"""Ten datasets give no Wilcoxon p-value below 0.002, so after Holm's correction for the 28 pairs
of eight methods no difference could ever show."""


@dataclass(frozen=True, eq=False)
class RankTest:
    """Friedman's test, and Holm-corrected Wilcoxon p-values for each pair of methods."""

    mean_ranks: pd.Series
    friedman_p_value: float
    pair_p_values: pd.DataFrame
    datasets: int


def rankable_lengths(summary: pd.DataFrame) -> pd.DataFrame:
    """Datasets by methods, without any method that failed or missed its coverage anywhere."""
    summary = summary[summary.groupby("dataset")["splits"].transform("sum") > 0]
    unranked = summary["method"][~summary["contends"]]
    lengths = summary.pivot(index="dataset", columns="method", values="length")
    return lengths.drop(columns=unranked).dropna(axis="columns")


def mean_ranks(lengths: pd.DataFrame) -> pd.Series:
    """1 is the shortest."""
    return lengths.rank(axis="columns").mean()


def run_rank_test(lengths: pd.DataFrame) -> RankTest | None:
    """Test a few methods, chosen by name and never by result. None if there is too little."""
    own = [name for name in lengths if name not in COMPETITORS]
    priority = dict.fromkeys([*own, *FEATURED_METHODS, *PEERS, "joint-effort", *COMPETITORS])
    lengths = lengths[[name for name in priority if name in lengths][:MOST_TESTED_METHODS]]
    if lengths.shape[0] < 2 or lengths.shape[1] < 3:
        return None
    # Logarithms, so that the size of a difference does not depend on a dataset's unit.
    samples = np.log(lengths.clip(1e-300, 1e300)).to_numpy().T.tolist()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # methods that tie everywhere give NaN
        friedman = stats.friedmanchisquare(*samples).pvalue
        pairs = scikit_posthocs.posthoc_wilcoxon(samples, p_adjust="holm").fillna(1.0)
    pairs.index = pairs.columns = lengths.columns
    return RankTest(mean_ranks(lengths), float(np.nan_to_num(friedman, nan=1)), pairs, len(lengths))
