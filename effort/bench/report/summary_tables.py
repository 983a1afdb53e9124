"""The tables with a row or a cell for each case and method, and the marks in all tables."""

import numpy as np
import pandas as pd

from effort.bench.analysis.length_ratios import TIE_MARGIN
from effort.bench.analysis.summary import case_labels, condition_labels, predicted, size_name
from effort.pages.formatting import (
    MISSING,
    ReportTable,
    listing,
    number,
    percent,
    ratio_with_interval,
    with_error,
)

PUBLISHED_NOTE = "† marks published figures, which were not measured on this machine."
RULE_NOTE = (
    "A method is longer or shorter if the ratio's 95% confidence interval excludes 1, tied if it "
    f"lies within {TIE_MARGIN - 1:.0%}, and else undecided."
)
_MOST_METHODS_WITH_ERRORS = 6  # beside more, standard errors would make the table too wide


def ranking_table(summary: pd.DataFrame) -> ReportTable:
    """Each case's methods from the shortest to the longest, with the word for each."""
    ratios = summary[["over_shortest", "over_shortest_low", "over_shortest_high"]].to_numpy()
    coverages = summary["coverage"].map(lambda coverage: number(coverage, 3))
    if summary["method"].nunique() <= _MOST_METHODS_WITH_ERRORS:
        coverages = _with_errors(summary, "coverage", 3)
    rows = pd.DataFrame(
        {
            "dataset": case_labels(summary),
            "method": method_labels(summary),
            size_name(summary): _with_errors(summary, "length") + winner_marks(summary),
            "over the shortest": np.where(
                summary["rank"] == 1, "", [ratio_with_interval(*ratio) for ratio in ratios]
            ),
            "result": summary["place"],
            "coverage": coverages + coverage_marks(summary),
        }
    )
    if summary["failed"].any():
        total = summary["failed"] + summary["splits"]
        counts = summary["failed"].astype(str) + " of " + total.astype(str)
        rows["failed"] = counts.where(summary["failed"] > 0, "")
    note = (
        f"Mean ± standard error over the splits; {_units(summary)}. {RULE_NOTE} The "
        "shortest is the winner (*) if every other is longer, and else only leads."
    )
    title = f"{predicted(summary).title()} at {_targets(summary)} coverage"
    bold = summary["shortest"].to_frame("result")
    return ReportTable("ranking", title, rows, marks_note(note, summary), bold)


def measure_table(summary: pd.DataFrame, measure: str) -> ReportTable:
    title = measure.replace("_", " ")
    rows = {
        "dataset": case_labels(summary),
        "method": method_labels(summary),
        title: _with_errors(summary, measure, 3),
    }
    note = marks_note("Mean ± standard error over the splits.", summary[["published"]])
    return ReportTable(measure, title.capitalize(), pd.DataFrame(rows), note)


def paper_table(summary: pd.DataFrame) -> ReportTable:
    """Datasets as rows, and methods as columns in the order of their mean rank."""
    has_errors = summary["method"].nunique() <= _MOST_METHODS_WITH_ERRORS
    lengths = _with_errors(summary, "length") if has_errors else summary["length"].map(number)
    cells = summary.assign(
        dataset=case_labels(summary),
        method=method_labels(summary),
        text=lengths.where(summary["failed"] == 0, "failed")
        + winner_marks(summary)
        + coverage_marks(summary),
        condition=pd.factorize(condition_labels(summary))[0],
    )
    datasets = cells.sort_values("condition", kind="stable")["dataset"].unique()
    methods = cells.groupby("method", sort=False)["rank"].mean().sort_values(kind="stable").index

    def grid(values: str) -> pd.DataFrame:
        table = cells.pivot(index="dataset", columns="method", values=values)
        return table.loc[datasets, methods].rename_axis(columns=None)

    rows = grid("text").fillna(MISSING).reset_index(allow_duplicates=True)
    note = (
        f"Means{' ± standard errors' * has_errors} over {summary['splits'].max()} splits; "
        f"{_units(summary)}. Bold marks the shortest method that keeps its coverage, "
        f"and those tied with it to within {TIE_MARGIN - 1:.0%}. It has * if every other is "
        "significantly longer, by a paired test at 5% that allows for the rows that splits share."
    )
    size = "interval length" if predicted(summary) == "intervals" else size_name(summary)
    title = f"Mean {size} at {_targets(summary)} coverage"
    bold = grid("shortest").eq(True).reset_index(drop=True)
    return ReportTable("lengths", title, rows, marks_note(note, summary), bold)


def method_labels(rows: pd.DataFrame) -> pd.Series:
    return rows["method"].where(~rows["published"], rows["method"] + " †")


def coverage_marks(rows: pd.DataFrame) -> np.ndarray:
    return np.select([rows["undercovers"], rows["doubtful"]], [" !", " ?"], "")


def marks_note(note: str, rows: pd.DataFrame) -> str:
    """The note, and what the marks that these rows have mean."""
    meanings = {
        "undercovers": "! marks coverage significantly below the target.",
        "doubtful": "? marks coverage far below the target, perhaps by chance.",
        "published": PUBLISHED_NOTE,
    }
    used = [meaning for flag, meaning in meanings.items() if flag in rows and rows[flag].any()]
    return " ".join([note, *used]).strip()


def winner_marks(summary: pd.DataFrame) -> np.ndarray:
    return np.where(summary["place"] == "winner", " *", "")


def _with_errors(summary: pd.DataFrame, metric: str, decimals: int | None = None) -> pd.Series:
    pairs = zip(summary[metric], summary[f"{metric}_se"], strict=True)
    return pd.Series([with_error(mean, error, decimals) for mean, error in pairs], summary.index)


def _units(summary: pd.DataFrame) -> str:
    if predicted(summary) == "regions":
        return "side length is the side of a cube with the regions' mean volume"
    return f"{size_name(summary)} is in the target's units"


def _targets(summary: pd.DataFrame) -> str:
    return listing(percent(1 - alpha) for alpha in summary["alpha"].unique())
