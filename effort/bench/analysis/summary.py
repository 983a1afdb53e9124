"""Means and standard errors for each dataset and method."""

import numpy as np
import pandas as pd
from scipy import special

from effort.bench.analysis.length_ratios import LengthRatio, length_ratio
from effort.bench.analysis.statistics import estimate_mean, shortfall_p_value, split_overlap
from effort.bench.problems.base import ROLLING
from effort.pages.formatting import listing, percent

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
    "smallest_third_coverage",
    "largest_third_coverage",
    "pieces",
    "oracle_length",
]
SIZE_NAMES = {"intervals": "length", "unions": "total length", "regions": "side length"}
"""What the column ``length`` holds. For regions it is the side of a cube of their mean volume."""
_GROUP_COVERAGES = ["size_stratified_coverage", "worst_slab_coverage"]
FALSE_FLAG_RATE = 0.01
"""The chance that a run of valid methods has any coverage flag."""
DOUBTFUL_MISS_RATE = 1.5
"""Under splits by time or unit, a method that misses this many times alpha cannot win."""
DOUBTFUL_FORECAST_MISS_RATE = 1.3
"""The same for forecasts, whose misses come in runs, so that no test is asked of them."""


def finished(results: pd.DataFrame) -> pd.DataFrame:
    """The fits that did not fail."""
    return results[results["status"] == "ok"]


def are_forecasts(results: pd.DataFrame) -> bool:
    return "split_by" in results and bool(results["split_by"].eq(ROLLING).any())


def predicted(results: pd.DataFrame) -> str:
    """Intervals, unions or regions."""
    return results["predicts"].iloc[0] if "predicts" in results and len(results) else "intervals"


def size_name(results: pd.DataFrame) -> str:
    return SIZE_NAMES[predicted(results)]


def is_published(results: pd.DataFrame) -> pd.Series:
    """Which fits were read from the published results, and not measured on this machine."""
    return results.get("published", pd.Series(False, results.index)).eq(True)


def summarize(results: pd.DataFrame) -> pd.DataFrame:
    """One row for each case and method: in each case the contenders by length, then the others.

    The columns are each metric's mean and ``<metric>_se``, the lower of the two mean coverages of
    groups as ``worst_group_coverage``, the numbers of finished ``splits`` and of ``failed`` ones,
    and these:

    - ``undercovers``: its coverage is significantly below the target.
    - ``doubtful``: it is far below, under splits for which the sampling error is not known.
    - ``contends``: it is neither, and finished every split.
    - ``published``: it was not measured on this machine, so it has no ``fit_seconds``.
    - ``rank``: its position among the contenders, from 1.
    - ``over_shortest``, with ``_low`` and ``_high``: its length over the first one's.
    - ``place``: "winner" or "leads" for the first; for another "tied", "undecided" or "longer".
    - ``enough_splits``: about how many would decide a place that is undecided, or 0.
    - ``shortest``: it is the first, or tied with it. ``tied``: it is that, but no winner.
    """
    measures = [metric for metric in METRICS if metric in results]
    good = results["status"] == "ok"
    totals = results[ROW].assign(
        splits=good,
        failed=~good,
        published=is_published(results),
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
    summary["published"] = totals["published"].to_numpy() > 0
    summary.loc[summary["published"], summary.filter(like="fit_seconds").columns] = np.nan
    summary["worst_group_coverage"] = summary.filter(_GROUP_COVERAGES).min(axis="columns")
    summary["shortfall_p_value"] = shortfall_p_value(
        **{name: totals[name].to_numpy(float) for name in ("missed", "tested", "gaps")},
        alpha=summary["alpha"].to_numpy(),
    )
    summary["split_by"] = results["split_by"].iloc[0] if "split_by" in results else ""
    summary["predicts"] = predicted(results)
    doubtful = False
    if "split_by" in results:
        far_below = 1 - summary["coverage"] > DOUBTFUL_MISS_RATE * summary["alpha"]
        doubtful = far_below & _undercovers(summary)
        if are_forecasts(results):
            missed = (1 - summary["coverage"]) / summary["alpha"]
            doubtful = missed.round(9) > DOUBTFUL_FORECAST_MISS_RATE
        by_spread = _shortfall_by_spread(results)
        summary["shortfall_p_value"] = np.maximum(summary["shortfall_p_value"], by_spread)
    summary["undercovers"] = _undercovers(summary)
    summary["doubtful"] = ~summary["undercovers"] & doubtful
    summary["contends"] = ~summary["undercovers"] & ~summary["doubtful"] & (summary["failed"] == 0)
    order = np.lexsort(
        [summary["length"], ~summary["contends"], summary.groupby(CASE, sort=False).ngroup()]
    )
    return _with_places(summary.iloc[order].reset_index(drop=True), results)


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


def ratios_to(rivals: pd.Series, summary: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """For each row of a summary, the fields and ``outcome`` of its `LengthRatio` to its rival."""
    lengths = results.pivot(index=ROW, columns="split", values="length")
    of_row = dict(zip(lengths.index, lengths.to_numpy(float), strict=True))
    overlap = split_overlap(finished(results))
    ratios = [
        length_ratio(of_row[*case, method], of_row[*case, rival], overlap)
        if pd.notna(rival)
        else LengthRatio(np.nan)
        for (*case, method), rival in zip(summary[ROW].to_numpy(), rivals, strict=True)
    ]
    return pd.DataFrame(ratios, summary.index).assign(outcome=[ratio.outcome for ratio in ratios])


def _with_places(summary: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    cases = summary.groupby(CASE, sort=False).ngroup()
    can_lead = summary["contends"] & np.isfinite(summary["length"])
    first = summary["method"].where(can_lead).groupby(cases).transform("first")
    ratios, is_first = ratios_to(first, summary, results), summary["method"] == first
    places = ratios["outcome"].where(summary["contends"], "")
    # A tie counts only while every shorter method ties too, so that the best are the shortest.
    shortest = (is_first | (places == "tied")).groupby(cases).cummin()
    places = places.mask((places == "tied") & ~shortest, "undecided")
    is_contested = (places.isin(["tied", "undecided"]) & ~is_first).groupby(cases).transform("any")
    places = places.mask(is_first, np.where(is_contested, "leads", "winner"))
    return summary.assign(
        rank=(cases.groupby(cases).cumcount() + 1).where(summary["contends"]),
        over_shortest=ratios["ratio"],
        over_shortest_low=ratios["low"],
        over_shortest_high=ratios["high"],
        place=places,
        enough_splits=ratios["enough_splits"].where(places == "undecided", 0),
        shortest=shortest,
        tied=shortest & is_contested,
    )


def undecided_places(summary: pd.DataFrame) -> list[int]:
    """For each place that is undecided, about how many splits would decide it, or 0."""
    return list(summary["enough_splits"][summary["place"] == "undecided"])


def _undercovers(summary: pd.DataFrame) -> pd.Series:
    """Short on one dataset, or a little short on many; Bonferroni over all these tests."""
    p_values = summary["shortfall_p_value"]
    scores = pd.Series(special.ndtri(p_values.clip(1e-12, 1 - 1e-3)), index=summary.index)
    across_datasets = scores.groupby([summary[key] for key in ("alpha", "outliers", "method")])
    pooled = across_datasets.transform("sum") / np.sqrt(across_datasets.transform("count"))
    level = FALSE_FLAG_RATE / (len(summary) + across_datasets.ngroups)
    below_target = summary["coverage"] < 1 - summary["alpha"]
    # One gross miss must not condemn the method's other datasets through the pooled test.
    alone = p_values < level
    any_alone = alone.groupby(across_datasets.ngroup()).transform("any")
    return alone | ((pooled < special.ndtri(level)) & below_target & ~any_alone)


def winner_sentences(summary: pd.DataFrame) -> list[str]:
    """Which method is shortest where: the most frequent winner first, and what is open last."""
    if summary["method"].nunique() < 2:
        return []
    cases_of: dict[tuple[bool, str, str], list[str]] = {}
    for case, rows in summary.groupby(case_labels(summary), sort=False):
        best, undecided = (
            list(rows["method"][chosen])
            for chosen in (rows["shortest"], rows["place"] == "undecided")
        )
        if best:
            verb = "are tied" if best[1:] else "leads" if undecided else "is shortest"
            doubt = f", but it is undecided against {listing(undecided)}" * bool(undecided)
            is_open = rows["tied"].any()
            cases_of.setdefault((is_open, f"{listing(best)} {verb}", doubt), []).append(str(case))
    ordered = sorted(cases_of.items(), key=lambda entry: (entry[0][0], -len(entry[1])))
    return [f"{who} on {listing(cases)}{doubt}." for (_, who, doubt), cases in ordered]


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
        sentences.append("No method covers significantly less than the target.")
    infinite = labelled[np.isinf(labelled["length"])]
    if len(infinite):
        cases = listing(infinite["case"].unique())
        sentences.append(f"Some {predicted(summary)} are infinite on {cases}.")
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
