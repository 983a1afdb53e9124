"""A verdict's rows as a table."""

import pandas as pd

from effort.bench.analysis.verdict import RowVerdict, Verdict
from effort.pages.formatting import MISSING, ReportTable, with_interval


def changes_table(verdict: Verdict, size: str = "length") -> ReportTable:
    """Every row beside its baseline, also those that had none."""
    numbers = {name: str(position) for position, name in enumerate(verdict.baselines, start=1)}
    rows = pd.DataFrame(
        {
            "dataset": row.case,
            "method": row.method,
            size: row.lengths if row.splits else MISSING,
            "length change": _change(row),
            "coverage": row.coverages if row.splits else MISSING,
            "baseline": numbers.get(row.baseline, MISSING),
            "finding": _finding(row),
        }
        for row in verdict.rows
    )
    note = (
        "Means over the splits, in the baseline and now. Where seed or data differ, a change has "
        "its 95% confidence interval; a finding is stricter, as it allows for the number of rows."
    )
    if len(numbers) == 1:
        title = f"Changes since run {verdict.baselines[0]}"
        return ReportTable("changes", title, rows.drop(columns="baseline"), note)
    legend = " ".join(f"Baseline {position} is run {name}." for name, position in numbers.items())
    return ReportTable("changes", "Changes since each row's baseline", rows, f"{note} {legend}")


def _change(row: RowVerdict) -> str:
    low, high = row.length_change_low, row.length_change_high
    return with_interval(row.length_change, low, high, "+z.1%")


def _finding(row: RowVerdict) -> str:
    if row.regressed:
        return f"{row.finding} !"
    return row.finding if row.baseline else "not compared"
