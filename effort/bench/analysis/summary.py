"""Means and standard errors for each dataset and method."""

import numpy as np
import pandas as pd
from scipy import stats

from effort.bench.analysis.statistics import (
    estimate_mean,
    shortfall_p_value,
    shows_longer,
    split_overlap,
)
from effort.pages.formatting import ReportTable, listing, percent, with_error

CASE = ["dataset", "alpha", "outliers"]
"""The columns that set the task on which methods are compared."""
ROW = [*CASE, "method"]
METRICS = [
    "length",
    "normalized_length",
    "coverage",
    "winkler",
    "size_stratified_coverage",
    "worst_slab_coverage",
    "fit_seconds",
    "excess_length",
]
_GROUP_COVERAGES = ["size_stratified_coverage", "worst_slab_coverage"]
FALSE_FLAG_RATE = 0.01
"""The chance that a run of valid methods has any coverage flag."""
DOUBTFUL_MISS_RATE = 1.5
"""Under splits by time or unit, a method that misses this many times alpha cannot win."""


def finished(results: pd.DataFrame) -> pd.DataFrame:
    """The fits that did not fail."""
    return results[results["status"] == "ok"]


def summarize(results: pd.DataFrame) -> pd.DataFrame:
    """One row for each case and method.

    The columns are each metric's mean and ``<metric>_se``, the lower of the two mean coverages of
    groups as ``worst_group_coverage``, the numbers of finished ``splits`` and of ``failed`` ones,
    and these flags:

    - ``undercovers``: its coverage is below the target beyond sampling error.
    - ``doubtful``: it is far below, under splits for which the sampling error is not known.
    - ``contends``: it is neither, and finished every split.
    - ``shortest``: it contends, and no contender is shown to be shorter.
    - ``tied``: it is one of several such. ``place`` says "winner", "tied" or nothing.
    """
    measures = [metric for metric in METRICS if metric in results]
    good = results["status"] == "ok"
    totals = results[ROW].assign(
        splits=good,
        failed=~good,
        missed=(1 - results["coverage"]) * results["n_test"],
        tested=results["n_test"],
        gaps=results["n_calibration"] + 1,
    )
    totals = totals.groupby(ROW, sort=False).sum()
    groups = results.groupby(ROW, sort=False)[measures]
    summary = pd.concat(
        [totals[["splits", "failed"]], groups.mean(), groups.sem().add_suffix("_se")],
        axis="columns",
    ).reset_index()
    summary["worst_group_coverage"] = summary.filter(_GROUP_COVERAGES).min(axis="columns")
    summary["shortfall_p_value"] = shortfall_p_value(
        **{name: totals[name].to_numpy(float) for name in ("missed", "tested", "gaps")},
        alpha=summary["alpha"].to_numpy(),
    )
    summary["split_by"] = results["split_by"].iloc[0] if "split_by" in results else ""
    doubtful = False
    if "split_by" in results:
        far_below = 1 - summary["coverage"] > DOUBTFUL_MISS_RATE * summary["alpha"]
        doubtful = far_below & _undercovers(summary)
        by_spread = _shortfall_by_spread(results)
        summary["shortfall_p_value"] = np.maximum(summary["shortfall_p_value"], by_spread)
    summary["undercovers"] = _undercovers(summary)
    summary["doubtful"] = ~summary["undercovers"] & doubtful
    summary["contends"] = ~summary["undercovers"] & ~summary["doubtful"] & (summary["failed"] == 0)
    summary["place"] = _places(summary, results)
    summary["shortest"], summary["tied"] = summary["place"] != "", summary["place"] == "tied"
    order = summary.groupby(CASE, sort=False).ngroup().argsort(kind="stable")
    return summary.iloc[order].reset_index(drop=True)


def _shortfall_by_spread(results: pd.DataFrame) -> np.ndarray:
    """Rows of one time or unit are missed together, so coverage varies more than it does under
    random splits. Only its spread over the splits says how much.
    """
    overlap = split_overlap(finished(results))
    p_values = [
        estimate_mean((1 - fits["alpha"] - fits["coverage"]).dropna(), overlap).p_above
        for _, fits in results.groupby(ROW, sort=False)
    ]
    return np.nan_to_num(p_values, nan=1.0)


def _places(summary: pd.DataFrame, results: pd.DataFrame) -> np.ndarray:
    places = np.full(len(summary), "", dtype=object)
    contenders = summary[summary["contends"] & np.isfinite(summary["length"])]
    lengths = results.pivot(index=ROW, columns="split", values="length")
    of_row = dict(zip(lengths.index, lengths.to_numpy(), strict=True))
    overlap = split_overlap(finished(results))
    for case, rows in contenders.groupby(CASE, sort=False):
        leader = of_row[*case, rows["method"][rows["length"].idxmin()]]
        level = [not shows_longer(of_row[*case, name], leader, overlap) for name in rows["method"]]
        places[rows.index[level]] = "tied" if sum(level) > 1 else "winner"
    return places


def _undercovers(summary: pd.DataFrame) -> pd.Series:
    """Short on one dataset, or a little short on many; Bonferroni over all these tests."""
    p_values = summary["shortfall_p_value"]
    scores = pd.Series(stats.norm.ppf(p_values.clip(1e-12, 1 - 1e-3)), index=summary.index)
    across_datasets = scores.groupby([summary[key] for key in ("alpha", "outliers", "method")])
    pooled = across_datasets.transform("sum") / np.sqrt(across_datasets.transform("count"))
    level = FALSE_FLAG_RATE / (len(summary) + across_datasets.ngroups)
    below_target = summary["coverage"] < 1 - summary["alpha"]
    # One gross miss must not condemn the method's other datasets through the pooled test.
    alone = p_values < level
    any_alone = alone.groupby(across_datasets.ngroup()).transform("any")
    return alone | ((pooled < stats.norm.ppf(level)) & below_target & ~any_alone)


def summary_table(summary: pd.DataFrame, third: str = "normalized_length") -> ReportTable:
    """Length, coverage and a third metric as mean ± standard error, the shortest marked."""

    def column(metric: str, decimals: int | None = None) -> pd.Series:
        pairs = zip(summary[metric], summary[f"{metric}_se"], strict=True)
        return pd.Series([with_error(mean, error, decimals) for mean, error in pairs])

    rows = pd.DataFrame(
        {
            "dataset": case_labels(summary),
            "method": summary["method"],
            "length": column("length") + place_marks(summary),
            third.replace("_", " "): column(third, 3),
            "coverage": column("coverage", 3) + coverage_marks(summary),
        }
    )
    if summary["failed"].any():
        total = summary["failed"] + summary["splits"]
        counts = summary["failed"].astype(str) + " of " + total.astype(str)
        rows["failed"] = counts.where(summary["failed"] > 0, "")
    note = "Mean ± standard error over the splits; length is in the target's units."
    note = f"{note} {marks_note(summary)}".strip()
    targets = listing(percent(1 - alpha) for alpha in summary["alpha"].unique())
    return ReportTable("summary", f"Intervals at {targets} coverage", rows, note)


def place_marks(summary: pd.DataFrame) -> pd.Series:
    return summary["place"].map({"winner": " *", "tied": " tied", "": ""})


def coverage_marks(summary: pd.DataFrame) -> np.ndarray:
    return np.select([summary["undercovers"], summary["doubtful"]], [" !", " ?"], "")


def marks_note(summary: pd.DataFrame) -> str:
    """What the marks that a table has mean."""
    meanings = {
        "* marks the shortest.": summary["place"] == "winner",
        "Tied methods are the shortest, and differ by no more than chance.": summary["tied"],
        "! marks coverage below the target beyond sampling error.": summary["undercovers"],
        "? marks coverage far below the target, perhaps by chance.": summary["doubtful"],
    }
    return " ".join(meaning for meaning, rows in meanings.items() if rows.any())


def winner_sentences(summary: pd.DataFrame) -> list[str]:
    """Which method is shortest where, the most frequent winner first, and then the ties."""
    if summary["method"].nunique() < 2:
        return []
    shortest = summary.assign(case=case_labels(summary))[summary["shortest"]]
    cases_of: dict[tuple[str, ...], list[str]] = {}
    for case, rows in shortest.groupby("case", sort=False):
        cases_of.setdefault(tuple(rows["method"]), []).append(str(case))
    return [
        f"{listing(methods)} {'are tied' if methods[1:] else 'is shortest'} on {listing(cases)}."
        for methods, cases in sorted(cases_of.items(), key=lambda e: (len(e[0]) > 1, -len(e[1])))
    ]


def coverage_sentences(summary: pd.DataFrame) -> list[str]:
    """Who misses the target coverage or has infinite intervals, and where."""
    labelled = summary.assign(case=case_labels(summary))
    sentences = [
        f"{method} misses its coverage on {listing(rows['case'])}, and is not ranked."
        for method, rows in labelled[labelled["undercovers"]].groupby("method", sort=False)
    ]
    sentences += [
        f"{method} covers far too little on {listing(rows['case'])}, and is not ranked, although "
        "these splits cannot rule out chance."
        for method, rows in labelled[labelled["doubtful"]].groupby("method", sort=False)
    ]
    if split_by := summary["split_by"].iloc[0]:
        sentences.append(
            f"Under splits by {split_by}, coverage is only measured, not guaranteed, and a small "
            "shortfall cannot be told from chance."
        )
    elif not sentences and summary["splits"].any():
        sentences.append("No method misses its coverage beyond sampling error.")
    infinite = labelled[np.isinf(labelled["length"])]
    if len(infinite):
        sentences.append(f"Some intervals are infinite on {listing(infinite['case'].unique())}.")
    return sentences


def condition_labels(frame: pd.DataFrame) -> pd.Series:
    """Each row's outlier share and level, as far as these vary within the frame."""
    parts = []
    if frame["outliers"].nunique() > 1:
        parts.append(frame["outliers"].map(lambda share: f"{percent(share)} outliers"))
    if frame["alpha"].nunique() > 1:
        parts.append(frame["alpha"].map(lambda alpha: f"α = {alpha:g}"))
    labels = [", ".join(words) for words in zip(*parts, strict=True)] if parts else ""
    return pd.Series(labels, index=frame.index, dtype=str)


def case_labels(frame: pd.DataFrame) -> pd.Series:
    """Each row's dataset, with its conditions in brackets if these vary within the frame."""
    conditions = condition_labels(frame)
    return frame["dataset"].astype(str) + conditions.where(
        conditions == "", " (" + conditions + ")"
    )
