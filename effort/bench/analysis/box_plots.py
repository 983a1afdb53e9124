"""The paper's box plots: one panel for each dataset, one box for each method."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from effort.bench.analysis.drawing import (
    REFERENCE_COLOUR,
    as_png,
    fitted_text,
    method_colour,
    panels,
)
from effort.bench.analysis.summary import finished
from effort.bench.analysis.tables import case_labels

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


def box_plots(
    results: pd.DataFrame, metrics: tuple[str, ...] = ("length", "normalized_length", "coverage")
) -> dict[str, bytes]:
    """A figure for each metric, or none if every cell failed."""
    if finished(results).empty:
        return {}
    return {metric.replace("_", "-"): _box_plot(results, metric) for metric in metrics}


@as_png
def _box_plot(results: pd.DataFrame, metric: str) -> Figure:
    results = results.assign(case=case_labels(results), target=1 - results["alpha"])
    cases = results.groupby("case", sort=False)
    figure, axes = panels(
        cases.ngroups,
        height=0.9 + 0.3 * cases["method"].nunique().max(),
        sharex=metric != "length",
    )
    legend = {"mean": Line2D([], [], **MEAN_MARKER)}  # type: ignore[arg-type]
    previous_methods: list[str] = []
    for axis, (case, cells) in zip(axes, cases, strict=True):
        methods = list(cells["method"].unique())
        _draw_boxes(axis, cells, metric, methods)
        starts_row = axis.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        axis.tick_params(labelleft=starts_row or methods != previous_methods, labelbottom=True)
        axis.set(title=fitted_text(str(case)), xlabel="", ylabel="")
        previous_methods = methods
        for column, (label, style) in REFERENCE_LINES.get(metric, {}).items():
            if column in cells and cells[column].notna().any():
                position = cells[column].dropna().iloc[0]
                legend[label] = axis.axvline(position, color=REFERENCE_COLOUR, linestyle=style)
        axis.autoscale(axis="x")  # or a line that was only just in view would hide in the frame
    figure.supxlabel(metric.replace("_", " "), fontsize="medium")
    figure.legend(legend.values(), legend.keys(), loc="outside upper right", ncols=3, frameon=False)
    return figure


def _draw_boxes(axis: Axes, cells: pd.DataFrame, metric: str, methods: list[str]) -> None:
    values = cells[metric].astype(float)
    drawable = cells.assign(**{metric: values})[np.isfinite(values)]
    if len(drawable):
        sns.boxplot(
            drawable,
            x=metric,
            y="method",
            order=methods,
            width=0.65,
            linecolor=REFERENCE_COLOUR,
            showmeans=True,
            meanprops=MEAN_MARKER,
            flierprops={"marker": ".", "markerfacecolor": REFERENCE_COLOUR, "markersize": 4},
            ax=axis,
        )
    # Colouring afterwards is much quicker than seaborn's hue, which draws each method apart.
    drawn = [method for method in methods if method in set(drawable["method"])]
    for box, method in zip(axis.patches, drawn, strict=True):
        box.set_facecolor(method_colour(method))
    for row, method in enumerate(methods):
        if method not in drawn:
            reason = "infinite" if (finished(cells)["method"] == method).any() else "failed"
            axis.text(
                0.5, row, reason, transform=axis.get_yaxis_transform(), ha="center", va="center"
            )
    axis.set_yticks(range(len(methods)), [fitted_text(method, 24) for method in methods])
    axis.set_ylim(len(methods) - 0.5, -0.5)
    axis.locator_params(axis="x", nbins=5)
