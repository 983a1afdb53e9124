"""The figures of every study: the paper's box plots, and the trend over comparable runs."""

import zlib
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from effort.bench.analysis.compare import alike_rows
from effort.bench.analysis.ranking import mean_ranks
from effort.bench.analysis.record import ReportFigure, RunRecord
from effort.bench.analysis.summary import ROW, case_labels, finished, is_published, size_name
from effort.bench.competitors.roster import COMPETITORS
from effort.bench.report.summary_tables import marks_note, method_labels
from effort.pages.drawing import REFERENCE_COLOUR, fitted_text, label_plainly, panels
from effort.pages.formatting import number, percent

OTHER_COLOURS = ("#77AADD", "#BBCC33", "#FFAABB", "#44BB99", "#AAAA00", "#CC6677", "#999933")


def method_colour(method: str) -> str:
    """The same colour in every figure of every run, also for a user's own method."""
    fallback = OTHER_COLOURS[zlib.crc32(method.encode()) % len(OTHER_COLOURS)]
    return COMPETITORS[method].colour if method in COMPETITORS else fallback


def draw_ratios(axis: Axes, rows: pd.DataFrame, names: pd.Series, scale_by: pd.DataFrame) -> None:
    """A row for each ratio with its whole interval, on a scale that suits all of ``scale_by``."""
    fit_scale(axis, np.append(scale_by[["ratio", "ratio_low", "ratio_high"]], 1))
    positions, colours = np.arange(len(rows)), list(map(method_colour, rows["method"]))
    axis.hlines(positions, rows["ratio_low"], rows["ratio_high"], colors=colours)
    draw_points(axis, rows, "ratio")
    axis.axvline(1, color=REFERENCE_COLOUR, linestyle="--", linewidth=0.9)
    axis.set_yticks(positions, [fitted_text(name, 32) for name in names])
    axis.set_ylim(len(rows) - 0.5, -0.5)


def draw_points(axis: Axes, rows: pd.DataFrame, column: str) -> None:
    """A point in each row, hollow if it is unranked. What no axis can show is written out."""
    values, colours = rows[column].to_numpy(float), list(map(method_colour, rows["method"]))
    faces = np.where(rows["unranked"], "white", colours)
    can_show = (values > 0) & np.isfinite(values)
    points = np.where(can_show, values, np.nan), np.arange(len(rows))
    axis.scatter(*points, s=30, c=faces, edgecolors=colours, zorder=3)
    for row in np.flatnonzero(~can_show).tolist():
        axis.text(0.02, row, number(values[row]), transform=axis.get_yaxis_transform(), va="center")


def fit_scale(axis: Axes, values: ArrayLike) -> None:
    """Make the horizontal scale logarithmic if these values lie far apart, and hold them all."""
    values = np.asarray(values, dtype=float)
    values = values[(values > 0) & np.isfinite(values)]
    spread = values.max() / values.min() if values.size else 1
    if spread > 5:
        axis.set_xscale("log")
        label_plainly(axis.xaxis, spread)
    axis.update_datalim([(value, 0) for value in values], updatey=False)


HALF_BOX = 0.325
MEAN_MARKER = {
    "marker": "o",
    "markerfacecolor": "white",
    "markeredgecolor": REFERENCE_COLOUR,
    "markersize": 6,
    "linestyle": "none",
}
# For each metric, the columns that are drawn as lines where the results have them.
REFERENCE_LINES = {
    "coverage": {"target": ("target coverage", "--")},
    "length": {
        "oracle_length": ("oracle", "--"),
        "conditional_oracle_length": ("oracle that covers at every x", ":"),
    },
}


def box_plots(results: pd.DataFrame) -> dict[str, ReportFigure]:
    """A figure for each metric, or none if every fit failed."""
    metrics = ("length", "normalized_length", "coverage") if len(finished(results)) else ()
    results = results.assign(published=is_published(results))
    note = "A box holds the middle half of the splits, and a line in it their median."
    note = marks_note(note, results)
    return {
        metric.replace("_", "-"): ReportFigure(partial(_box_plot, results, metric), note)
        for metric in metrics
    }


def _box_plot(results: pd.DataFrame, metric: str) -> Figure:
    titles, shares = case_labels(results), results["outliers"].unique()
    if len(shares) == 1 and shares[0] > 0:  # the labels name a share only where it varies
        titles += f", {percent(shares[0])} outliers"
    results = results.assign(case=titles, target=1 - results["alpha"])
    lengths = results.pivot_table(index="case", columns="method", values="length", dropna=False)
    shortest_first = mean_ranks(lengths).sort_values(kind="stable").index
    labels = dict(zip(results["method"], method_labels(results), strict=True))
    cases = results.groupby("case", sort=False)
    figure, axes = panels(
        cases.ngroups,
        height=0.9 + 0.3 * cases["method"].nunique().max(),
        sharex=metric != "length",
    )
    legend = {"mean": Line2D([], [], **MEAN_MARKER)}  # type: ignore[arg-type]
    previous_methods: list[str] = []
    for axis, (case, fits) in zip(axes, cases, strict=True):
        methods = list(shortest_first.intersection(fits["method"], sort=False))
        _draw_boxes(axis, fits, metric, methods)
        starts_row = axis.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        named = methods if starts_row or methods != previous_methods else []
        axis.set_yticks(range(len(named)), [fitted_text(labels[name], 32) for name in named])
        axis.tick_params(labelbottom=True)
        axis.set(title=fitted_text(str(case)), xlabel="", ylabel="")
        previous_methods = methods
        for column, (label, style) in REFERENCE_LINES.get(metric, {}).items():
            if column in fits and fits[column].notna().any():
                position = fits[column].dropna().iloc[0]
                legend[label] = axis.axvline(position, color=REFERENCE_COLOUR, linestyle=style)
        axis.autoscale(axis="x")  # or a line that was only just in view would hide in the frame
    figure.supxlabel(
        metric.replace("_", " ").replace("length", size_name(results)), fontsize="medium"
    )
    figure.legend(legend.values(), legend.keys(), loc="outside upper right", ncols=3, frameon=False)
    return figure


def _draw_boxes(axis: Axes, fits: pd.DataFrame, metric: str, methods: list[str]) -> None:
    """A few artists for all the boxes of a panel. Matplotlib's own box plot makes eight for each
    box, which takes a leaderboard longer than many of its fits."""
    values, names = fits[metric].to_numpy(dtype=float), fits["method"].to_numpy()
    boxes, colours, lines, means, fliers = [], [], [], [], []
    for row, method in enumerate(methods):
        own = values[(names == method) & np.isfinite(values)]
        if own.size == 0:
            reason = "infinite" if (finished(fits)["method"] == method).any() else "failed"
            axis.text(
                0.5, row, reason, transform=axis.get_yaxis_transform(), ha="center", va="center"
            )
            continue
        (box,), top, bottom = boxplot_stats(own), row - HALF_BOX, row + HALF_BOX
        boxes.append([(box["q1"], top), (box["q3"], top), (box["q3"], bottom), (box["q1"], bottom)])
        colours.append(method_colour(method))
        lines.append([(box["med"], top), (box["med"], bottom)])
        for edge, end in ((box["q1"], box["whislo"]), (box["q3"], box["whishi"])):
            lines.append([(edge, row), (end, row)])
            lines.append([(end, row - HALF_BOX / 2), (end, row + HALF_BOX / 2)])
        means.append((box["mean"], row))
        fliers += [(value, row) for value in box["fliers"]]
    axis.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors=REFERENCE_COLOUR))
    axis.add_collection(LineCollection(lines, colors=REFERENCE_COLOUR, linewidths=0.9))
    axis.plot(*np.reshape(fliers, (-1, 2)).T, ".", color=REFERENCE_COLOUR, markersize=4)
    axis.plot(*np.reshape(means, (-1, 2)).T, **MEAN_MARKER)  # type: ignore[arg-type]
    axis.set_ylim(len(methods) - 0.5, -0.5)
    axis.grid(visible=False, axis="y")
    axis.locator_params(axis="x", nbins=5)


MOST_RUNS = 30
MARKERS = "osD^vP*X<>"


def trend_figures(runs: Sequence[RunRecord]) -> dict[str, ReportFigure]:
    """The last run's cases and methods over these runs, oldest first; none if nothing moved."""
    latest = runs[-1].results[ROW].drop_duplicates()
    fits = pd.concat(
        finished(run.results[~is_published(run.results)])
        .merge(pd.DataFrame(alike_rows(run, runs[-1]), columns=ROW))
        .assign(run=index)
        for index, run in enumerate(runs)
    )
    means = fits.groupby([*ROW, "run"], as_index=False)[["length", "coverage"]].mean()
    means = latest.assign(case=case_labels(latest)).merge(means)
    if not (means.groupby(ROW)[["length", "coverage"]].nunique() > 1).any(axis=None):
        return {}
    dates = [run.started.strftime("%b %d\n%H:%M") for run in runs]
    return {
        f"trend-{name}".replace(" ", "-"): ReportFigure(partial(_trend, means, metric, name, dates))
        for metric, name in (("length", size_name(runs[-1].results)), ("coverage", "coverage"))
    }


def _trend(means: pd.DataFrame, metric: str, name: str, dates: list[str]) -> Figure:
    cases = means.groupby("case", sort=False)
    methods = list(means["method"].unique())
    figure, axes = panels(
        cases.ngroups, height=max(2.2, 0.25 * len(methods) / (1 + cases.ngroups // 5))
    )
    ticks = np.unique(np.linspace(0, len(dates) - 1, 4).round().astype(int))
    lines = {}
    for axis, (case, rows) in zip(axes, cases, strict=True):
        for method, series in rows.groupby("method", sort=False):
            (lines[fitted_text(method, 24)],) = axis.plot(
                series["run"],
                series[metric],
                color=method_colour(method),
                marker=MARKERS[methods.index(method) % len(MARKERS)],
            )
        if metric == "coverage":
            axis.axhline(1 - rows["alpha"].iloc[0], color=REFERENCE_COLOUR, linestyle="--")
        axis.set_xticks(ticks, [dates[tick] for tick in ticks])
        axis.set_title(fitted_text(case))
    figure.supylabel(f"mean {name}", fontsize="medium")
    figure.legend(lines.values(), lines.keys(), loc="outside right upper", frameon=False)
    return figure
