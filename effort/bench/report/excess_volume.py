"""The findings of the excess-volume study: how often bounds fail, and the best learning share."""

from functools import partial
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from effort.bench.analysis.record import Findings, ReportFigure
from effort.bench.analysis.summary import (
    condition_labels,
    coverage_sentences,
    finished,
    summarize,
)
from effort.bench.report.figures import method_colour
from effort.bench.report.summary_tables import measure_table, ranking_table
from effort.pages.drawing import REFERENCE_COLOUR, fitted_text, label_plainly, panels
from effort.pages.formatting import ReportTable, number, percent, with_error


class BoundColumn(NamedTuple):
    """Where a bound is measured, the column that it bounds, and its failure probability over δ."""

    title: str
    sweep: str
    excess: str
    deltas: int
    style: str


SWEPT_SIZE = {"calibration": "n_calibration", "learning": "n_learn"}
FINITE_CLASS_COLOUR = "#999933"
BOUNDS = {
    "proposition_1": BoundColumn("Proposition 1", "calibration", "calibration_excess", 1, "-s"),
    "corollary_1": BoundColumn("Corollary 1", "calibration", "calibration_excess", 1, "-^"),
    "nested_length_bound": BoundColumn(
        "Nested sets, length", "calibration", "calibration_excess", 1, ":x"
    ),
    "nested_excess_bound": BoundColumn(
        "Nested sets, excess", "calibration", "calibration_excess", 1, ":+"
    ),
    "theorem_1": BoundColumn("Theorem 1", "learning", "finite_class_excess", 2, "-s"),
    "theorem_2": BoundColumn("Theorem 2", "learning", "relaxed_finite_class_excess", 3, "-^"),
}


def analyse(results: pd.DataFrame) -> Findings:
    summary = summarize(results)
    fits = _with_series(finished(results))
    verdict, tables, figures = [], [], {}
    violations = count_violations(fits)
    if len(violations):
        verdict.append(_violation_sentence(violations))
        tables.append(_violation_table(violations))
    if "expected_excess" in fits:
        measured = fits.dropna(subset="expected_excess")
        for sweep, rows in measured.groupby("sweep", sort=False):
            if sweep == "share":
                verdict.append(_share_sentence(rows))
                tables.append(_share_table(rows))
                figures["learning-share"] = ReportFigure(
                    partial(share_figure, rows), "Bars are standard errors."
                )
            else:
                figures[f"{sweep}-rows"] = ReportFigure(
                    partial(sweep_figure, rows), "An excess of 0 or less is not drawn."
                )
    else:
        verdict.append("The bounds are for finite intervals of constant length; none was fitted.")
    tables += [ranking_table(summary), measure_table(summary, "excess_length")]
    return Findings(verdict + coverage_sentences(summary), tables, figures)


def _with_series(fits: pd.DataFrame) -> pd.DataFrame:
    """Add the sizes, and a ``series`` label for the fits that differ in nothing but size."""
    series = fits["study"] + "/" + fits["noise"]
    if fits["method"].nunique() > 1:
        series += ", " + fits["method"]
    if fits["alpha"].nunique() > 1:
        series += ", " + condition_labels(fits)
    total = (fits["n_learn"] + fits["n_calibration"]).astype(int)
    return fits.assign(series=series, total=total, share=fits["n_learn"] / total)


def count_violations(fits: pd.DataFrame) -> pd.DataFrame:
    """For each bound, the trials in which its conditions held and those that exceeded it."""
    rows = []
    for column, bound in BOUNDS.items():
        sweep = fits[fits["sweep"] == bound.sweep]
        if column not in sweep or sweep[column].isna().all():
            continue
        trials = sweep.dropna(subset=column)
        rows.append(
            {
                "bound": bound.title,
                "from": f"{trials[SWEPT_SIZE[bound.sweep]].min():,.0f} {bound.sweep} rows",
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


def _violation_table(violations: pd.DataFrame) -> ReportTable:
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
    return ReportTable("violations", "How often each bound is violated", pd.DataFrame(rows), note)


def _share_sentence(fits: pd.DataFrame) -> str:
    lengths = fits.assign(length=fits["oracle_length"] + fits["expected_excess"]).pivot_table(
        index="share", columns=["series", "total"], values="length"
    )
    regret = (lengths / lengths.min() - 1).fillna(float("inf")).max(axis="columns")
    return (
        f"The safest share for learning is {percent(regret.idxmin())}: its mean length is within "
        f"{regret.min():.1%} of the best share's in every case."
    )


def _share_table(fits: pd.DataFrame) -> ReportTable:
    rows = []
    for (series, total, share), own in fits.groupby(["series", "total", "share"]):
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
        f"worst {percent(fits['delta'].iloc[0])} of calibration sets pass."
    )
    return ReportTable("share", "The share of rows given to learning", pd.DataFrame(rows), note)


def sweep_figure(fits: pd.DataFrame) -> Figure:
    """The measured excess, at the quantile that the bounds speak of, below the mean bounds."""
    sweep, delta = fits["sweep"].iloc[0], fits["delta"].iloc[0]
    series = fits.groupby("series", sort=False)
    figure, axes = panels(series.ngroups, columns=2, width=4.6, height=3.3)
    for axis, (title, rows) in zip(axes, series, strict=True):
        sizes = rows.groupby(SWEPT_SIZE[sweep])
        method = rows["method"].iloc[0]
        colour = method_colour(method)
        for column, bound in BOUNDS.items():
            if bound.sweep == sweep and column in rows:
                axis.plot(
                    sizes[column].mean(), bound.style, color=REFERENCE_COLOUR, label=bound.title
                )
        if sweep == "calibration":
            measured = sizes["calibration_excess"].quantile(1 - delta)
            axis.plot(measured, "-o", color=colour, label=f"measured, {1 - delta:.0%} quantile")
        else:
            exact = sizes["finite_class_excess"].quantile(1 - 2 * delta)
            label = f"exact minimizer, {1 - 2 * delta:.0%} quantile"
            axis.plot(exact, "-D", color=FINITE_CLASS_COLOUR, label=label)
            axis.plot(sizes["expected_excess"].mean(), "-o", color=colour, label="fitted, mean")
        axis.set(title=fitted_text(title, 40), xlabel=f"{sweep} rows", ylabel="excess length")
        axis.loglog(nonpositive="mask")  # a lucky calibration set beats the oracle
        for scale in axis.xaxis, axis.yaxis:
            low, high = scale.get_view_interval()
            label_plainly(scale, high / low)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def share_figure(fits: pd.DataFrame) -> Figure:
    series = fits.groupby(["total", "series"])
    figure, axes = panels(series.ngroups, height=2.8)
    unlucky = f"worst {fits['delta'].iloc[0]:.0%} of calibration sets"
    for axis, ((total, title), rows) in zip(axes, series, strict=True):
        excess = rows[["expected_excess", "unlucky_excess"]].div(
            rows["oracle_length"], axis="index"
        )
        shares = excess.groupby(rows["share"])
        colour = method_colour(rows["method"].iloc[0])
        for column, style, label in (
            ("expected_excess", "-o", "mean"),
            ("unlucky_excess", "--^", unlucky),
        ):
            means, errors = shares[column].mean(), shares[column].sem()
            axis.errorbar(means.index, means, errors, fmt=style, color=colour, label=label)
        axis.axhline(0, color=REFERENCE_COLOUR, linewidth=0.6)  # the oracle
        axis.set_title(fitted_text(f"{title}, {total:,} rows"))
        axis.xaxis.set_major_formatter(PercentFormatter(1))
        axis.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.supxlabel("share of the rows given to learning", fontsize="medium")
    figure.supylabel("excess over the oracle", fontsize="medium")
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper right", ncols=2, frameon=False)
    return figure
