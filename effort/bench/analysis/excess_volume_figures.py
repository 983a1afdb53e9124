"""Excess length against the sample sizes, beside the bounds."""

from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from effort.bench.analysis.drawing import (
    REFERENCE_COLOUR,
    as_png,
    fitted_text,
    method_colour,
    panels,
)


class BoundColumn(NamedTuple):
    """Where a bound is measured, the column that it bounds, and its failure probability over δ."""

    title: str
    sweep: str
    excess: str
    deltas: int
    style: str

    @property
    def size(self) -> str:
        return SWEPT_SIZE[self.sweep]


SWEPT_SIZE = {"calibration": "n_calibration", "learning": "n_learn"}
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
FINITE_CLASS_COLOUR = "#999933"


@as_png
def sweep_figure(cells: pd.DataFrame) -> Figure:
    """The measured excess, at the quantile that the bounds speak of, below the mean bounds."""
    sweep, delta = cells["sweep"].iloc[0], cells["delta"].iloc[0]
    series = cells.groupby("series", sort=False)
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
        _use_log_axes(axis)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def _use_log_axes(axis: Axes) -> None:
    axis.set_xscale("log")
    axis.set_yscale("log", nonpositive="mask")  # a lucky calibration set beats the oracle
    for direction in (axis.xaxis, axis.yaxis):
        # The default labels are formulas, which the house style prints as they are typed.
        direction.set_major_formatter(StrMethodFormatter("{x:,g}"))
        direction.set_minor_formatter("")


@as_png
def share_figure(cells: pd.DataFrame) -> Figure:
    series = cells.groupby(["total", "series"])
    figure, axes = panels(series.ngroups, height=2.8)
    unlucky = f"worst {cells['delta'].iloc[0]:.0%} of calibration sets"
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
        axis.set(title=fitted_text(f"{title}, {total:,} rows"), ylim=(0, None))
        axis.xaxis.set_major_formatter(PercentFormatter(1))
        axis.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.supxlabel("share of the rows given to learning", fontsize="medium")
    figure.supylabel("excess over the oracle", fontsize="medium")
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper right", ncols=2, frameon=False)
    return figure
