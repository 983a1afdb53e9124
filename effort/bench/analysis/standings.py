"""Every method's length over its best rival's: on each dataset, and across the datasets."""

import numpy as np
import pandas as pd
import scipy  # loads scipy.stats only once it is used

from effort.bench.analysis.ranking import mean_ranks, rankable_lengths
from effort.bench.analysis.summary import (
    CASE,
    are_forecasts,
    condition_labels,
    ratios_to,
    summarize,
)
from effort.bench.competitors.roster import ALL_PEERS, COMPETITORS
from effort.pages.formatting import MISSING

_OF_THE_BEST = ["method", "length", "coverage", "worst_group_coverage", "fit_seconds", "published"]


def against_the_best(results: pd.DataFrame) -> pd.DataFrame:
    """The summary, with each case's ``best`` rival, and each method's ratios and ``outcome``.

    The best rival is the shortest that covers and finished. It is picked on the lengths that it is
    then compared on, which favours the rivals. A method that does not contend can only lose.
    """
    summary = summarize(results)
    finishers = summary[summary["method"].isin(_rivals(summary)[1]) & (summary["failed"] == 0)]
    rivals = finishers[finishers["contends"]]
    best = rivals.drop_duplicates(CASE).set_index(CASE)[_OF_THE_BEST].add_prefix("best_")
    # Many forecasts miss their coverage by chance, and this score has charged them for it.
    winklers = (finishers if are_forecasts(results) else rivals).groupby(CASE)["winkler"]
    summary = summary.join(winklers.min().rename("lowest_winkler"), on=CASE)
    summary = summary.join(best.rename(columns={"best_method": "best"}), on=CASE)
    ratios = ratios_to(summary["best"], summary, results)
    can_count = summary["contends"] | (ratios["outcome"] == "longer")
    counts = can_count & (summary["method"] != summary["best"])
    return summary.assign(
        condition=condition_labels(summary),
        best=summary["best"].fillna(MISSING),
        ratio=ratios["ratio"],
        ratio_low=ratios["low"],
        ratio_high=ratios["high"],
        outcome=ratios["outcome"].where(counts, ""),
        enough_splits_for_outcome=ratios["enough_splits"],
        winkler_ratio=summary["winkler"] / summary["lowest_winkler"],
        time_ratio=summary["fit_seconds"] / summary["best_fit_seconds"],
    )


def rival_word(summary: pd.DataFrame) -> str:
    """What the ratios are to."""
    return _rivals(summary)[0]


def _rivals(summary: pd.DataFrame) -> tuple[str, set[str]]:
    """The peers. Without any, a user's methods are held against ours, or else all against all."""
    methods = set(summary["method"])
    if peers := methods & ALL_PEERS.keys():
        return "peer", peers
    built_in = methods & COMPETITORS.keys()
    return ("built-in method", built_in) if set() < built_in < methods else ("method", methods)


def standings(summary: pd.DataFrame) -> pd.DataFrame:
    """One row for each method in one condition: the ranked by median ratio, then the unranked."""
    counted = {"wins": "shorter", "ties": "tied", "undecided": "undecided", "losses": "longer"}
    outcomes = {name: summary["outcome"] == word for name, word in counted.items()}
    methods = summary.assign(**outcomes).groupby("method", sort=False)
    table = methods.agg(
        ratio=("ratio", "median"),
        worst=("ratio", "max"),
        **{name: (name, "sum") for name in counted},
        doubtful=("doubtful", "any"),
        undercovers=("undercovers", "any"),
        published=("published", "any"),
        coverage=("coverage", "mean"),
        winkler_ratio=("winkler_ratio", "median"),
        worst_group_coverage=("worst_group_coverage", "mean"),
        fit_seconds=("fit_seconds", "mean"),
    )
    table[["ratio_low", "ratio_high"]] = [
        _median_interval(ratios) for _, ratios in methods["ratio"]
    ]
    table["mean_rank"] = mean_ranks(rankable_lengths(summary))
    table["unranked"] = table["mean_rank"].isna()
    return table.sort_values(["unranked", "ratio", "mean_rank"], kind="stable").reset_index()


def standings_by_condition(summary: pd.DataFrame) -> pd.DataFrame:
    conditions = summary.groupby("condition", sort=False)
    tables = (standings(rows).assign(condition=name) for name, rows in conditions)
    return pd.concat(tables, ignore_index=True)


def _median_interval(ratios: pd.Series) -> list[float]:
    """The distribution-free 95% interval over datasets; NaN with fewer than six of them."""
    if ratios.count() < 6:
        return [np.nan, np.nan]
    return list(scipy.stats.quantile_test(ratios.dropna().to_numpy()).confidence_interval())
