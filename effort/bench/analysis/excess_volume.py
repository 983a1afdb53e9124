"""The findings of the excess-volume study: how often bounds fail, and the best learning share."""

import pandas as pd

from effort.bench.analysis.excess_volume_figures import BOUNDS, share_figure, sweep_figure
from effort.bench.analysis.findings import Findings
from effort.bench.analysis.summary import coverage_sentences, finished, summarize, summary_table
from effort.bench.analysis.tables import Table, condition_labels, number, percent, with_error


def analyse(results: pd.DataFrame) -> Findings:
    summary = summarize(results)
    cells = _with_series(finished(results))
    verdict, tables, figures = [], [], {}
    violations = count_violations(cells)
    if len(violations):
        verdict.append(_violation_sentence(violations))
        tables.append(_violation_table(violations))
    if "expected_excess" in cells:
        measured = cells.dropna(subset="expected_excess")
        for sweep, rows in measured.groupby("sweep", sort=False):
            if sweep == "share":
                verdict.append(_share_sentence(rows))
                tables.append(_share_table(rows))
                figures["learning-share"] = share_figure(rows)
            else:
                figures[f"{sweep}-rows"] = sweep_figure(rows)
    else:
        verdict.append("The bounds are for finite intervals of constant length; none was fitted.")
    tables.append(summary_table(summary, third="excess_length"))
    return Findings(verdict + coverage_sentences(summary), tables, figures)


def _with_series(cells: pd.DataFrame) -> pd.DataFrame:
    """Add the sizes, and a ``series`` label for the cells that differ in nothing but size."""
    series = cells["study"] + "/" + cells["noise"]
    if cells["method"].nunique() > 1:
        series += ", " + cells["method"]
    if cells["alpha"].nunique() > 1:
        series += ", " + condition_labels(cells)
    total = (cells["n_learn"] + cells["n_calibration"]).astype(int)
    return cells.assign(series=series, total=total, share=cells["n_learn"] / total)


def count_violations(cells: pd.DataFrame) -> pd.DataFrame:
    """For each bound, the trials in which its conditions held and those that exceeded it."""
    rows = []
    for column, bound in BOUNDS.items():
        sweep = cells[cells["sweep"] == bound.sweep]
        if column not in sweep or sweep[column].isna().all():
            continue
        trials = sweep.dropna(subset=column)
        rows.append(
            {
                "bound": bound.title,
                "from": f"{trials[bound.size].min():,.0f} {bound.sweep} rows",
                "trials": len(trials),
                "violations": int((trials[bound.excess] > trials[column]).sum()),
                "allowed": bound.deltas * trials["delta"].iloc[0],
                "closest": (trials[bound.excess] / trials[column]).max(),
            }
        )
    return pd.DataFrame(rows)


def _violation_sentence(violations: pd.DataFrame) -> str:
    too_often = violations["violations"] > violations["allowed"] * violations["trials"]
    if too_often.any():
        return f"Violated more often than allowed: {', '.join(violations['bound'][too_often])}."
    return "Wherever its conditions hold, no bound is violated more often than its δ allows."


def _violation_table(violations: pd.DataFrame) -> Table:
    rows = {
        "bound": violations["bound"],
        "applies from": violations["from"],
        "violations": [f"{row.violations} of {row.trials}" for row in violations.itertuples()],
        "rate": (violations["violations"] / violations["trials"]).map("{:.1%}".format),
        "allowed": violations["allowed"].map(percent),
        "closest": violations["closest"].map("{:.2f}".format),
    }
    note = (
        "Only trials in which a bound's conditions hold are counted. Closest is the largest "
        "excess length in any of them, as a share of the bound."
    )
    return Table("violations", "How often each bound is violated", pd.DataFrame(rows), note)


def _share_sentence(cells: pd.DataFrame) -> str:
    lengths = cells.assign(length=cells["oracle_length"] + cells["expected_excess"]).pivot_table(
        index="share", columns=["series", "total"], values="length"
    )
    regret = (lengths / lengths.min() - 1).fillna(float("inf")).max(axis="columns")
    return (
        f"The safest share for learning is {percent(regret.idxmin())}: its mean length is within "
        f"{regret.min():.1%} of the best share's in every case."
    )


def _share_table(cells: pd.DataFrame) -> Table:
    rows = []
    for (series, total, share), own in cells.groupby(["series", "total", "share"]):
        expected = 100 * own["expected_excess"] / own["oracle_length"]
        unlucky = 100 * own["unlucky_excess"] / own["oracle_length"]
        rows.append(
            {
                "dataset": f"{series}, {total:,} rows",
                "learning share": percent(share),
                "excess, %": with_error(expected.mean(), expected.sem(), 1),
                "unlucky excess, %": number(unlucky.mean(), 1),
                "unlucky coverage": number(own["unlucky_coverage"].mean(), 3),
            }
        )
    note = (
        "Excess over the oracle's length, as mean ± standard error. Unlucky is the value that the "
        f"worst {percent(cells['delta'].iloc[0])} of calibration sets pass."
    )
    return Table("share", "The share of rows given to learning", pd.DataFrame(rows), note)
