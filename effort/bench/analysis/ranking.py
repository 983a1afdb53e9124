"""Ranks across datasets, and which differences are significant.

The dataset is the unit here: each gives one mean length, so overlapping splits count once.
"""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from effort.bench.competitors.roster import ALL_PEERS, COMPETITORS

FEATURED_METHODS = ("auto-effort", "auto-effort-all-rows")
"""Those whose results the leaderboard puts in words, unless a user brings a method."""
LEVEL = 0.05
MOST_TESTED_METHODS = 7
"""Ten datasets give no Wilcoxon p-value below 0.002, so after Holm's correction for the 28 pairs
of eight methods no difference could ever show."""


@dataclass(frozen=True, eq=False)
class RankTest:
    """Friedman's test, and Holm-corrected Wilcoxon p-values for each pair of the tested methods."""

    mean_ranks: pd.Series
    """Of the tested methods, among all that are ranked."""
    friedman_p_value: float
    pair_p_values: pd.DataFrame
    datasets: int

    @property
    def can_decide(self) -> bool:
        """Whether even a method that is shorter on every dataset would be significantly so."""
        return math.comb(len(self.mean_ranks), 2) * 2 / 2**self.datasets < LEVEL

    @property
    def differ(self) -> pd.DataFrame:
        """Pairs count only after Friedman's test has found some difference."""
        return (self.pair_p_values < LEVEL) & (self.friedman_p_value < LEVEL)

    def outcomes(self, method: str) -> pd.Series:
        """Whether a method is shorter or longer than each other one, or that is undecided."""
        others = self.mean_ranks.drop(method).sort_values(kind="stable")
        words = (others > self.mean_ranks[method]).map({True: "shorter", False: "longer"})
        return words.where(self.differ[method], "undecided")


def own_methods(methods: Iterable[str]) -> list[str]:
    """Those that a user brought."""
    return [name for name in dict.fromkeys(methods) if name not in COMPETITORS]


def featured_methods(best_first: list[str]) -> list[str]:
    """The methods that a leaderboard is about: the user's, or else the best of ours."""
    ours = [name for name in FEATURED_METHODS if name in best_first]
    not_peers = [name for name in best_first if name not in ALL_PEERS]
    return own_methods(best_first) or ours or (not_peers or best_first)[:1]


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
    priority = [*own_methods(lengths), *FEATURED_METHODS, *ALL_PEERS, "joint-effort", *COMPETITORS]
    tested = [name for name in dict.fromkeys(priority) if name in lengths][:MOST_TESTED_METHODS]
    if len(lengths) < 2 or len(tested) < 2:
        return None
    # These take two seconds to load, and only a leaderboard needs them.
    import scikit_posthocs
    from scipy import stats

    # Logarithms, so that the size of a difference does not depend on a dataset's unit.
    samples = np.log(lengths[tested].clip(1e-300, 1e300)).to_numpy().T.tolist()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # methods that tie everywhere give NaN
        pairs = scikit_posthocs.posthoc_wilcoxon(samples, p_adjust="holm").fillna(1.0)
        # Friedman's test takes three methods; of two, their own test says whether any differ.
        friedman = stats.friedmanchisquare(*samples).pvalue if samples[2:] else pairs.iloc[0, 1]
    pairs.index = pairs.columns = pd.Index(tested)
    ranks = mean_ranks(lengths)[tested]
    return RankTest(ranks, float(np.nan_to_num(friedman, nan=1)), pairs, len(lengths))
