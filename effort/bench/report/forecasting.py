"""The findings of the forecasting flow."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from effort.bench.analysis.ranking import featured_methods
from effort.bench.analysis.record import Findings, ReportFigure
from effort.bench.analysis.standings import against_the_best, rival_word
from effort.bench.analysis.summary import DOUBTFUL_FORECAST_MISS_RATE, case_labels, finished
from effort.bench.report.figures import method_colour
from effort.bench.report.summary_tables import coverage_marks, marks_note
from effort.pages.drawing import REFERENCE_COLOUR, fitted_text, panels
from effort.pages.formatting import ReportTable, listing, number

_MOST_STEPS_LISTED = 8
_MOST_DATASETS_IN_A_TERMINAL = 3


def analyse(results: pd.DataFrame) -> Findings:
    summary = against_the_best(results)
    featured = featured_methods(list(_standings(summary)["method"].unique()))
    verdict = [
        sentence
        for _, rows in summary[summary["method"].isin(featured)].groupby(["condition", "method"])
        for sentence in _sentences(rows, rival_word(summary))
    ]
    verdict.append("A forecast's coverage is only measured, and no difference is tested.")
    note = "The dashed line is the target. Each step of a single series has few forecasts."
    return Findings(
        verdict,
        tables(summary, results),
        {"coverage-by-step": ReportFigure(partial(_coverage_by_step, _by_step(results)), note)},
        headline_tables=1 + (summary["dataset"].nunique() <= _MOST_DATASETS_IN_A_TERMINAL),
    )


def tables(summary: pd.DataFrame, results: pd.DataFrame) -> list[ReportTable]:
    rival = rival_word(summary)
    return [_standings_table(summary, rival), _datasets_table(summary), _steps_table(results)]


def _sentences(rows: pd.DataFrame, rival: str) -> list[str]:
    first, compared = rows.iloc[0], rows.dropna(subset="ratio")
    who = first["method"] + (first["condition"] and f" ({first['condition']})")
    sentences = []
    if len(compared):
        worst = compared.loc[compared["ratio"].idxmax()]
        spread = f" at the median, and {worst['ratio']:.2f} times at worst, on {worst['dataset']}"
        sentences.append(
            f"{who} has intervals {compared['ratio'].median():.2f} times as long as the best "
            f"{rival}'s{spread * (len(compared) > 1)}. Its Winkler score is "
            f"{rows['winkler_ratio'].median():.2f} times the lowest."
        )
    if len(short := rows[rows["doubtful"] | rows["undercovers"]]):
        named = (f"{row.dataset} ({row.coverage:.3f})" for row in short.itertuples())
        sentences.append(f"{who} covers too little on {listing(named)}.")
    return sentences


def _standings(summary: pd.DataFrame) -> pd.DataFrame:
    measures = {
        "length ratio": ("ratio", "median"),
        "worst": ("ratio", "max"),
        "Winkler ratio": ("winkler_ratio", "median"),
        "coverage": ("coverage", "mean"),
        "lowest": ("coverage", "min"),
        "seconds": ("fit_seconds", "mean"),
    }
    table = summary.groupby(["condition", "method"]).agg(**measures).reset_index()
    return table.sort_values(["condition", "Winkler ratio"], kind="stable", ignore_index=True)


def _standings_table(summary: pd.DataFrame, rival: str) -> ReportTable:
    rows = _standings(summary)
    for name in rows.columns[2:]:
        rows[name] = rows[name].apply(number, decimals=3 if name in ("coverage", "lowest") else 2)
    note = (
        f"Ratios are medians over datasets. Length is over that of the shortest {rival} that "
        f"misses at most {DOUBTFUL_FORECAST_MISS_RATE:g} times alpha of the targets. The Winkler "
        f"score is length plus a charge for misses, over the lowest of any {rival}. Coverage is "
        "the mean and the lowest of the datasets'. Seconds are for all origins of one dataset."
    )
    rows = rows if rows["condition"].any() else rows.drop(columns="condition")
    return ReportTable("standings", f"Forecasts against the best {rival}", rows, note)


def _datasets_table(summary: pd.DataFrame) -> ReportTable:
    shares = summary.filter(like="coverage").map(number, decimals=3)
    rows = {
        "dataset": case_labels(summary),
        "method": summary["method"],
        "length": summary["length"].map(number).mask(summary["failed"] > 0, "failed"),
        "ratio": summary["ratio"].apply(number, decimals=2),
        "Winkler": summary["winkler"].map(number),
        "coverage": shares["coverage"] + coverage_marks(summary),
        "small": shares["smallest_third_coverage"],
        "large": shares["largest_third_coverage"],
    }
    note = (
        "Length and Winkler score are in the target's units. Small and large are the coverages of "
        "the thirds of the series whose targets are smallest and largest."
    )
    title = "Forecasts of each dataset"
    return ReportTable("datasets", title, pd.DataFrame(rows), marks_note(note, summary))


def _by_step(results: pd.DataFrame) -> pd.DataFrame:
    counts = ["tested_by_step", "covered_by_step"]
    fits = finished(results.assign(case=case_labels(results)))
    fits = fits.assign(step=[range(1, len(tested) + 1) for tested in fits[counts[0]]])
    return fits.explode(["step", *counts]).astype(dict.fromkeys(["step", *counts], int))


def _pooled(steps: pd.DataFrame, by: list[str]) -> pd.Series:
    sums = steps.groupby(by)[["tested_by_step", "covered_by_step"]].sum()
    return sums["covered_by_step"] / sums["tested_by_step"]


def _steps_table(results: pd.DataFrame) -> ReportTable:
    steps, last = _by_step(results), _MOST_STEPS_LISTED
    names = {last: f"{last} to {steps['step'].max()}"} if steps["step"].max() > last else {}
    by = ["alpha"] * (steps["alpha"].nunique() > 1) + ["method", "step"]
    rows = _pooled(steps.assign(step=steps["step"].clip(upper=last)), by).unstack("step")
    rows = rows.map(number, decimals=3).rename(columns=names).rename(columns=str)
    rows = rows.rename_axis(columns=None).reset_index().astype(str)
    note = "The forecasts of all datasets are pooled, so those with many series weigh most."
    return ReportTable("steps", "Coverage at each step ahead", rows, note)


def _coverage_by_step(steps: pd.DataFrame) -> Figure:
    cases = steps.groupby("case", sort=False)
    figure, axes = panels(cases.ngroups)
    lines = {}
    for axis, (case, rows) in zip(axes, cases, strict=True):
        for method, own in rows.groupby("method", sort=False):
            covered, colour = _pooled(own, ["step"]), method_colour(method)
            (lines[fitted_text(method)],) = axis.plot(covered, ".-", color=colour, linewidth=1)
        axis.axhline(1 - rows["alpha"].iloc[0], color=REFERENCE_COLOUR, linestyle="--")
        axis.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axis.set(title=fitted_text(str(case)), xlabel="steps ahead")
    figure.supylabel("coverage", fontsize="medium")
    figure.legend(lines.values(), lines, loc="outside right upper")
    return figure
