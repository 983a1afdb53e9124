"""Every method's length over the best peer's: on each dataset, and across the datasets."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from effort.bench.analysis.ranking import LEVEL, mean_ranks, rankable_lengths
from effort.bench.analysis.statistics import length_ratio, shows_longer, split_overlap
from effort.bench.analysis.summary import CASE, case_labels, condition_labels, finished, summarize
from effort.bench.competitors.roster import PEERS
from effort.pages.formatting import MISSING


def against_the_best(results: pd.DataFrame) -> pd.DataFrame:
    """The summary, with each case's ``best`` peer and each method's ratios to it.

    The best peer is the shortest that covers and finished. It is picked on the lengths that it is
    then compared on, which favours the peers. In a run without peers, every method stands in.
    """
    summary = summarize(results)
    summary = summary.assign(case=case_labels(summary), condition=condition_labels(summary))
    is_peer = summary["method"].isin(PEERS)
    summary["rival"] = is_peer if is_peer.any() else True
    fits = dict(list(finished(results).groupby(CASE)))
    cases = summary.groupby(CASE, sort=False)
    return pd.concat(_one_case(rows, fits.get(key, results[:0])) for key, rows in cases)


def rival_word(summary: pd.DataFrame) -> str:
    """What the ratios are to."""
    return "peer" if summary["method"].isin(PEERS).any() else "method"


def _one_case(summary: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    rivals = summary[summary["rival"] & summary["contends"]]
    best = rivals.loc[rivals["length"].idxmin()] if len(rivals) else {"method": MISSING}
    ratios = [length_ratio(fits, method, best["method"]) for method in summary["method"]]
    lengths, overlap = (
        fits.pivot(index="split", columns="method", values="length"),
        split_overlap(fits),
    )
    return summary.assign(
        outcome=[_outcome(row, best["method"], lengths, overlap) for row in summary.itertuples()],
        best=best["method"],
        best_length=best.get("length", np.nan),
        best_coverage=best.get("coverage", np.nan),
        best_worst_group_coverage=best.get("worst_group_coverage", np.nan),
        ratio=[ratio.mean for ratio in ratios],
        ratio_low=[ratio.low for ratio in ratios],
        ratio_high=[ratio.high for ratio in ratios],
        winkler_ratio=summary["winkler"] / rivals["winkler"].min(),
        time_ratio=summary["fit_seconds"] / best.get("fit_seconds", np.nan),
    )


def _outcome(row: Any, best: str, lengths: pd.DataFrame, overlap: float) -> str:
    """Shorter, tied or longer than the best. A method that does not contend can only lose."""
    if row.method == best or row.method not in lengths or best not in lengths:
        return ""
    if shows_longer(lengths[row.method], lengths[best], overlap):
        return "longer"
    if not row.contends:
        return ""
    return "shorter" if shows_longer(lengths[best], lengths[row.method], overlap) else "tied"


def leaders(summary: pd.DataFrame, results: pd.DataFrame) -> list[str]:
    """In one condition, the method with the best mean rank and those not shown to be longer.

    A method is shown to be longer by Wilcoxon's test over the datasets. That takes six of them,
    so it is also enough to be significantly longer on every one.
    """
    lengths = rankable_lengths(summary)
    if lengths.empty:
        return []
    first, *others = mean_ranks(lengths).sort_values(kind="stable").index
    logs = np.log(lengths.clip(1e-300, 1e300))
    fits = finished(results).merge(summary[CASE].drop_duplicates())
    tables = [
        (own.pivot(index="split", columns="method", values="length"), split_overlap(own))
        for _, own in fits.groupby("dataset")
    ]

    def is_longer(method: str) -> bool:
        if all(shows_longer(table[method], table[first], overlap) for table, overlap in tables):
            return True
        gaps = logs[method] - logs[first]
        return bool(gaps.any() and stats.wilcoxon(gaps, alternative="greater").pvalue < LEVEL / 2)

    return [first, *(method for method in others if not is_longer(method))]


def standings(summary: pd.DataFrame) -> pd.DataFrame:
    """One row for each method in one condition: the ranked by median ratio, then the unranked."""
    methods = summary.groupby("method", sort=False)
    table = methods.agg(
        ratio=("ratio", "median"),
        worst=("ratio", "max"),
        wins=("outcome", lambda outcomes: (outcomes == "shorter").sum()),
        ties=("outcome", lambda outcomes: (outcomes == "tied").sum()),
        losses=("outcome", lambda outcomes: (outcomes == "longer").sum()),
        doubtful=("doubtful", "any"),
        undercovers=("undercovers", "any"),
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
    return table.sort_values(["unranked", "ratio"], kind="stable").reset_index()


def standings_by_condition(summary: pd.DataFrame) -> pd.DataFrame:
    conditions = summary.groupby("condition", sort=False)
    return pd.concat(standings(rows).assign(condition=name) for name, rows in conditions)


def _median_interval(ratios: pd.Series) -> list[float]:
    """The distribution-free 95% interval over datasets; NaN with fewer than six of them."""
    if ratios.count() < 6:
        return [np.nan, np.nan]
    return list(stats.quantile_test(ratios.dropna().to_numpy()).confidence_interval())
