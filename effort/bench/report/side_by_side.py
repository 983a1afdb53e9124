"""Two runs that set the methods different tasks, in one table and without a verdict."""

import pandas as pd

from effort.bench.analysis.compare import alike_rows
from effort.bench.analysis.record import RunRecord
from effort.bench.analysis.summary import ROW, condition_labels, summarize
from effort.bench.analysis.verdict import RowKey
from effort.bench.report.summary_tables import coverage_marks, marks_note, winner_marks
from effort.pages.formatting import MISSING, ReportTable, number


def side_by_side_table(before: RunRecord, after: RunRecord) -> ReportTable | None:
    """The rows that no verdict covers, paired by dataset and method. None if there are none.

    Beside a verdict, which names the rows that only one run has, these are left out.
    """
    judged = alike_rows(before, after)
    a, b = _rows_except(before, judged), _rows_except(after, judged)
    same = [name for name in ("alpha", "outliers") if set(a[name]) == set(b[name])]
    how = "inner" if judged else "outer"
    pairs = a.merge(b, how, ["dataset", "method", *same], suffixes=(" A", " B"))
    if pairs.empty:
        return None
    cases = map(
        _case, pairs["dataset"], pairs["condition A"].fillna(""), pairs["condition B"].fillna("")
    )
    pairs = pairs.assign(dataset=list(cases)).sort_values(["dataset", "length B", "length A"])
    rows = pd.DataFrame(
        {
            "dataset": pairs["dataset"],
            "method": pairs["method"],
            "length A": pairs["shown length A"],
            "length B": pairs["shown length B"],
            "B / A": [number(ratio, 2) for ratio in pairs["length B"] / pairs["length A"]],
            "coverage A": pairs["shown coverage A"],
            "coverage B": pairs["shown coverage B"],
        }
    )
    note = marks_note("Means over the splits; * marks a winner.", pd.concat([a, b]))
    return ReportTable("side-by-side", "Side by side", rows.fillna(MISSING), note)


def _rows_except(run: RunRecord, judged: list[RowKey]) -> pd.DataFrame:
    rows = summarize(run.results)
    rows["condition"] = condition_labels(rows)
    rows["shown length"] = rows["length"].map(number) + winner_marks(rows)
    rows.loc[rows["published"], "shown length"] += " †"
    rows["shown coverage"] = rows["coverage"].map(lambda c: number(c, 3)) + coverage_marks(rows)
    return rows[~pd.MultiIndex.from_frame(rows[ROW]).isin(judged)]


def _case(dataset: str, in_a: str, in_b: str) -> str:
    """The dataset, with the alpha or outlier share of each run that has several."""
    named = [f"{run}: {words}" for run, words in (("A", in_a), ("B", in_b)) if words]
    if not named:
        return dataset
    return f"{dataset} ({in_a if in_a == in_b else '; '.join(named)})"
