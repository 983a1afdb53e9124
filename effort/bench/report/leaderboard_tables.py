"""The leaderboard's tables. ``rival`` is what `standings.rival_word` gives."""

import pandas as pd

from effort.bench.analysis.ranking import MOST_TESTED_METHODS, RankTest
from effort.bench.analysis.summary import case_labels
from effort.bench.report.summary_tables import coverage_marks, marks_note, method_labels
from effort.pages.formatting import ReportTable, number, ratio_with_interval, with_interval


def standings_table(standings: pd.DataFrame, rival: str) -> ReportTable:
    ratios = standings[["ratio", "ratio_low", "ratio_high"]].to_numpy()
    record = standings[["wins", "ties", "undecided", "losses"]].astype(str).to_numpy()
    rows = {
        **_method_columns(standings),
        "median ratio": [with_interval(*ratio).replace(" to ", "–") for ratio in ratios],
        "mean rank": _numbers(standings["mean_rank"], 1).mask(standings["unranked"], "none"),
        "worst": _numbers(standings["worst"], 2),
        "won, tied, undecided, lost": list(map("/".join, record)),
        "coverage": _coverages(standings),
    }
    note = (
        f"A ratio is a method's mean length over the best {rival}'s on one dataset; below 1 is "
        "shorter. The median has its 95% confidence interval over datasets, given six or more. "
        "A dataset is won or lost only if the difference is significant, and is not counted for "
        f"its own best {rival}. A method that fails, or misses its coverage, wins nothing there "
        "and is not ranked."
    )
    title = f"Length against the best {rival}"
    return ReportTable("standings", title, pd.DataFrame(rows), marks_note(note, standings))


def price_table(standings: pd.DataFrame, rival: str, reused: bool) -> ReportTable:
    rows = {
        **_method_columns(standings),
        "length ratio": _numbers(standings["ratio"], 2),
        "Winkler ratio": _numbers(standings["winkler_ratio"], 2),
        "coverage": _coverages(standings),
        "worst group": _numbers(standings["worst_group_coverage"], 3),
        "fit seconds": _numbers(standings["fit_seconds"], 2),
    }
    note = (
        f"Ratios are medians over datasets, each to the {rival} that is best by that measure. "
        "The Winkler score is length plus a charge for how far targets are missed. The worst "
        "group is the quarter of the rows by length, or the slab of the features, that is covered "
        "least. Coverages and fit time are means over datasets."
    )
    if reused:
        note += " Reused fits keep the times of the run that first made them."
    title = "The price of short intervals"
    return ReportTable("price", title, pd.DataFrame(rows), marks_note(note, standings))


def pair_table(tests: dict[str, RankTest], standings: pd.DataFrame, featured: str) -> ReportTable:
    """The featured method, or the first if that is not ranked, against each other one."""
    labels = dict(zip(standings["method"], method_labels(standings), strict=True))
    rows = [
        {
            **({"condition": condition} if condition else {}),
            "method": labels[first],
            "against": labels[method],
            "p-value": f"{test.pair_p_values.loc[first, method]:.3f}",
            "result": outcome,
        }
        for condition, test in tests.items()
        for first in [featured if featured in test.mean_ranks else test.mean_ranks.idxmin()]
        for method, outcome in test.outcomes(first).items()
    ]
    note = (
        "On log mean lengths, one for each dataset, corrected for every pair in the diagram. At "
        f"most {MOST_TESTED_METHODS} methods are tested, chosen by name and not by result. No pair "
        "is decided unless Friedman's test finds some difference."
    )
    note = marks_note(note, standings[["published"]])
    return ReportTable("wilcoxon", "Wilcoxon-Holm tests", pd.DataFrame(rows), note)


def measures_table(summary: pd.DataFrame) -> ReportTable:
    ratios = summary[["ratio", "ratio_low", "ratio_high"]].to_numpy()
    rows = {
        "dataset": case_labels(summary),
        "method": method_labels(summary),
        "ratio": [ratio_with_interval(*ratio) for ratio in ratios],
        "Winkler": summary["winkler"].map(number),
        "size-stratified": _numbers(summary["size_stratified_coverage"], 3),
        "worst slab": _numbers(summary["worst_slab_coverage"], 3),
        "fit seconds": _numbers(summary["fit_seconds"], 2),
    }
    note = "The ratio is the one whose median the standings give, with its 95% confidence interval."
    note = marks_note(note, summary[["published"]])
    return ReportTable("measures", "Other measures on every dataset", pd.DataFrame(rows), note)


def _method_columns(standings: pd.DataFrame) -> dict[str, pd.Series]:
    conditions = {"condition": standings["condition"]} if any(standings["condition"]) else {}
    return conditions | {"method": method_labels(standings)}


def _numbers(values: pd.Series, decimals: int) -> pd.Series:
    return values.apply(number, decimals=decimals)


def _coverages(standings: pd.DataFrame) -> pd.Series:
    return _numbers(standings["coverage"], 3) + coverage_marks(standings)
