"""The leaderboard's tables. ``rival`` is "peer", or "method" in a run without peers."""

import pandas as pd

from effort.bench.analysis.ranking import MOST_TESTED_METHODS, RankTest
from effort.bench.analysis.summary import marks_note, place_marks
from effort.pages.formatting import ReportTable, number, with_error, with_interval

_INTERVAL_NOTE = "Intervals are 95% confidence intervals, widened because splits share rows."


def standings_table(standings: pd.DataFrame, rival: str) -> ReportTable:
    rows = [
        {
            **_method_columns(row),
            "median ratio": with_interval(row.ratio, row.ratio_low, row.ratio_high),
            "worst": number(row.worst, 2),
            "won/tied/lost": f"{row.wins}/{row.ties}/{row.losses}",
            "mean rank": "unranked" if row.unranked else number(row.mean_rank, 1),
            "coverage": _coverage(row),
        }
        for row in standings.itertuples()
    ]
    note = (
        f"A ratio is a method's mean length over the best {rival}'s on one dataset; below 1 is "
        "shorter. The median has its 95% confidence interval over datasets, given six or more. "
        "A dataset is won or lost only if the difference is significant. A method that fails, "
        "or misses its coverage (! or ?), wins nothing there and is not ranked."
    )
    return ReportTable("standings", f"Length against the best {rival}", pd.DataFrame(rows), note)


def price_table(standings: pd.DataFrame, rival: str, reused: bool) -> ReportTable:
    rows = [
        {
            **_method_columns(row),
            "length ratio": number(row.ratio, 2),
            "Winkler ratio": number(row.winkler_ratio, 2),
            "coverage": _coverage(row),
            "worst group": number(row.worst_group_coverage, 3),
            "fit seconds": number(row.fit_seconds, 2),
        }
        for row in standings.itertuples()
    ]
    note = (
        f"Ratios are medians over datasets, each to the {rival} that is best by that measure. "
        "The Winkler score is length plus a charge for how far targets are missed. The worst "
        "group is the quarter of the rows by length, or the slab of the features, that is covered "
        "least. Coverages and fit time are means over datasets."
    )
    if reused:
        note += " Reused fits keep the times of the run that first made them."
    return ReportTable("price", "The price of short intervals", pd.DataFrame(rows), note)


def by_dataset_table(name: str, own: pd.DataFrame, rival: str) -> ReportTable:
    """One method on every dataset, losses included."""
    rows = [
        {
            "dataset": row.case,
            f"best {rival}": row.best,
            "its length": number(row.best_length),
            "its coverage": number(row.best_coverage, 3),
            "length": number(row.length),
            "ratio": with_interval(row.ratio, row.ratio_low, row.ratio_high),
            "outcome": row.outcome,
            "coverage": _coverage(row),
            "Winkler ratio": number(row.winkler_ratio, 2),
            "worst group": number(row.worst_group_coverage, 3),
            "fit time": number(row.time_ratio, 2),
        }
        for row in own.itertuples()
    ]
    note = (
        f"The best {rival} is the shortest of those that finished and are not shown to miss their "
        f"coverage. Fit time is a multiple of its time. {_INTERVAL_NOTE}"
    )
    return ReportTable(name, f"{own['method'].iloc[0]} on each dataset", pd.DataFrame(rows), note)


def pair_table(tests: dict[str, RankTest]) -> ReportTable:
    rows = [
        {
            **({"condition": condition} if condition else {}),
            "first by mean rank": test.mean_ranks.idxmin(),
            "against": method,
            "p-value": f"{test.pair_p_values.loc[test.mean_ranks.idxmin(), method]:.3f}",
        }
        for condition, test in tests.items()
        for method in test.mean_ranks.drop(test.mean_ranks.idxmin()).sort_values().index
    ]
    note = (
        "On log mean lengths, one for each dataset, corrected for every pair in the diagram. At "
        f"most {MOST_TESTED_METHODS} methods are tested, chosen by name and not by result."
    )
    return ReportTable("wilcoxon", "Wilcoxon-Holm tests", pd.DataFrame(rows), note)


def full_table(summary: pd.DataFrame) -> ReportTable:
    rows = [
        {
            "dataset": row.case,
            "method": row.method,
            "length": with_error(row.length, row.length_se) + mark,
            "ratio": with_interval(row.ratio, row.ratio_low, row.ratio_high),
            "coverage": _coverage(row),
            "Winkler": number(row.winkler),
            "size-stratified": number(row.size_stratified_coverage, 3),
            "worst slab": number(row.worst_slab_coverage, 3),
            "fit seconds": number(row.fit_seconds, 2),
        }
        for row, mark in zip(summary.itertuples(), place_marks(summary), strict=True)
    ]
    note = f"Length is mean ± standard error. {marks_note(summary)} {_INTERVAL_NOTE}"
    return ReportTable("summary", "Every method on every dataset", pd.DataFrame(rows), note)


def _method_columns(row: pd.Series) -> dict[str, str]:
    return {**({"condition": row.condition} if row.condition else {}), "method": row.method}


def _coverage(row: pd.Series) -> str:
    return number(row.coverage, 3) + (" !" if row.undercovers else " ?" if row.doubtful else "")
