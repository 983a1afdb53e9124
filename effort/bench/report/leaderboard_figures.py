"""The leaderboard's figures. ``rival`` is "peer", or "method" in a run without peers."""

import numpy as np
import pandas as pd
import scikit_posthocs
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from effort.bench.analysis.ranking import LEVEL, RankTest
from effort.bench.competitors.roster import PEERS
from effort.bench.report.figures import method_colour
from effort.pages.drawing import REFERENCE_COLOUR, fitted_text, label_plainly, panels

_INCHES_FOR_A_NAME = 0.19
_WIDEST_RANGE_ON_A_PLAIN_AXIS = 3
_FROM_THE_LEFT_EDGE = {"relpos": (0, 0.5), "patchA": None}  # or a steep line ends at another name


def length_against_time(standings: pd.DataFrame, rival: str) -> Figure:
    """What each method's length costs. One panel for each condition."""
    conditions = standings.groupby("condition", sort=False)
    height = max(3, 0.8 + _INCHES_FOR_A_NAME * standings["method"].nunique())
    figure, axes = panels(conditions.ngroups, columns=1, width=7.2, height=height, sharex=True)
    for axis, (condition, rows) in zip(axes, conditions, strict=True):
        drawn = rows[rows["ratio"].between(0, np.inf, "neither") & (rows["fit_seconds"] > 0)]
        _draw_named_points(axis, drawn.sort_values("ratio"))
        axis.axhline(1, color=REFERENCE_COLOUR, linestyle="--", linewidth=0.9)
        axis.set(title=condition, ylabel=f"median length over the best {rival}'s")
        axis.tick_params(labelbottom=True)
    axes[-1].set_xlabel("mean seconds to fit and calibrate (lower left is better)")
    kinds = {"a peer": ("s", "grey"), "not a peer": ("o", "grey")}
    if standings["unranked"].any():
        kinds["fails or misses its coverage"] = ("o", "white")
    marks = [
        Line2D([], [], marker=marker, mfc=face, color="grey", linestyle="none")
        for marker, face in kinds.values()
    ]
    figure.legend(marks, kinds, loc="outside upper left", ncols=3, frameon=False)
    return figure


def _draw_named_points(axis: Axes, rows: pd.DataFrame) -> None:
    """The names stand in the margin, in the order of length, where they cannot overlap."""
    axis.set_xscale("log")
    logarithmic = [axis.xaxis]
    if rows["ratio"].max() > _WIDEST_RANGE_ON_A_PLAIN_AXIS * rows["ratio"].min():
        axis.set_yscale("log")
        logarithmic.append(axis.yaxis)  # type: ignore[arg-type]
    for scale in logarithmic:
        scale.set_major_locator(LogLocator(subs=(1, 2, 5)))
        label_plainly(scale)
    for place, row in enumerate(rows.itertuples()):
        colour, point = method_colour(row.method), (row.fit_seconds, row.ratio)
        axis.plot(
            *point,
            marker="s" if row.method in PEERS else "o",
            color=colour,
            markerfacecolor="white" if row.unranked else colour,
            markeredgecolor=colour,
            markersize=7,
        )
        axis.annotate(
            fitted_text(row.method, 40),
            point,
            xytext=(1.04, (place + 0.5) / len(rows)),
            textcoords="axes fraction",
            verticalalignment="center",
            arrowprops={"arrowstyle": "-", "color": colour, "alpha": 0.4, **_FROM_THE_LEFT_EDGE},
        )


def ratio_figure(own: pd.DataFrame, rival: str) -> Figure:
    method = own["method"].iloc[0]
    conditions = own.groupby("condition", sort=False)
    height = 0.9 + 0.28 * own["dataset"].nunique()
    figure, axes = panels(conditions.ngroups, columns=2, width=4.2, height=height, sharex=True)
    for axis, (condition, rows) in zip(axes, conditions, strict=True):
        positions = np.arange(len(rows))
        axis.hlines(positions, rows["ratio_low"], rows["ratio_high"], color=method_colour(method))
        axis.plot(rows["ratio"], positions, "o", color=method_colour(method))
        axis.axvline(1, color=REFERENCE_COLOUR, linestyle="--")
        axis.set_yticks(positions, [fitted_text(name, 24) for name in rows["dataset"]])
        axis.set(title=condition, ylim=(len(rows) - 0.5, -0.5))
    # With few splits an interval can be vast; it then runs off the edge.
    axes[0].set_xlim(0, 1.4 * max([1, *own["ratio"][np.isfinite(own["ratio"])]]))
    label = f"length of {method} over the best {rival}'s, with 95% confidence interval"
    figure.supxlabel(fitted_text(label, 80), fontsize="medium")
    return figure


def critical_difference_diagram(tests: dict[str, RankTest]) -> Figure:
    """One diagram for each condition. A bar joins methods that the tests cannot tell apart."""
    figure = Figure(figsize=(8.5, 0.4 + 2.2 * len(tests)), layout="constrained")
    axes = figure.subplots(len(tests), squeeze=False).flat
    for axis, (condition, test) in zip(axes, tests.items(), strict=True):
        # Pairs count only after Friedman's test has found some difference.
        p_values = test.pair_p_values.clip(lower=0 if test.friedman_p_value < LEVEL else 1)
        labels = {method: fitted_text(method, 40) for method in test.mean_ranks.index}
        scikit_posthocs.critical_difference_diagram(
            test.mean_ranks.rename(labels),
            p_values.rename(index=labels, columns=labels),
            ax=axis,
            label_fmt_left="{label} ({rank:.1f})  ",
            label_fmt_right="  ({rank:.1f}) {label}",
            color_palette={label: method_colour(method) for method, label in labels.items()},
            crossbar_props={"color": REFERENCE_COLOUR, "linewidth": 3},
        )
        for label in axis.texts:
            label.set_color(REFERENCE_COLOUR)
        axis.grid(visible=False)
        heading = f"Mean rank on {test.datasets} datasets" + (f", {condition}" if condition else "")
        axis.set_title(f"{heading} (Friedman p = {test.friedman_p_value:.2g})")
    note = f"A bar joins methods that Wilcoxon-Holm does not tell apart at {LEVEL:.0%}."
    figure.supxlabel(note, fontsize="small")
    return figure
