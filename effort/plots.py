"""Pictures of prediction intervals, drawn on your own Matplotlib axes or on new ones."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from effort.errors import InputError
from effort.metrics import is_covered
from effort.metrics.measured_coverage import MeasuredCoverage, coverage_by
from effort.metrics.sets import is_in_set
from effort.regions.interface import Regions
from effort.regions.slices import slice_of

__all__ = ["plot_coverage", "plot_intervals", "plot_region", "plot_sets"]

_BLUE, _PALE_BLUE, _ORANGE, _BLACK = "#0072B2", "#A6CEE8", "#D55E00", "#222222"
MOST_ROWS = 250
LONGEST_LABEL = 36


def plot_intervals(
    y: ArrayLike, intervals: ArrayLike, *, along: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw each row's interval as a bar, and its true value as a dot, or a cross if it is missed.

    Parameters
    ----------
    y : array of shape (n,)
    intervals : array of shape (n, 2)
    along : numbers or dates of shape (n,), optional
        Where to draw each row. Rows that share a value are spread towards the next, in their order.
        By default, rows are sorted by the middle of their interval.
    ax : Matplotlib axes, optional

    At most 250 evenly spaced rows are drawn. An infinite bound reaches the edge of the axes.
    """
    covered = is_covered(y, intervals)
    return _draw_pieces(y, np.asarray(intervals)[:, None], covered, along, ax, "interval")


def plot_sets(y: ArrayLike, sets: ArrayLike, *, along: Any = None, ax: Axes | None = None) -> Axes:
    """Draw unions of intervals as `plot_intervals` draws intervals, with a bar for each piece.

    ``sets`` has shape (n, pieces, 2), as ``predict_set`` gives it.
    """
    return _draw_pieces(y, sets, is_in_set(y, sets), along, ax, "set")


def _draw_pieces(
    y: ArrayLike, sets: ArrayLike, covered: np.ndarray, along: Any, ax: Axes | None, name: str
) -> Axes:
    truth, bounds = np.asarray(y, dtype=float).ravel(), np.asarray(sets, dtype=float)
    finite = np.append(truth, bounds[np.isfinite(bounds)])
    bounds = bounds.clip(finite.min(), finite.max())
    if along is None:
        ends = bounds.reshape(len(bounds), -1)
        middle = np.fmin.reduce(ends, axis=1) + np.fmax.reduce(ends, axis=1)
        position = np.argsort(np.argsort(middle, kind="stable")) + 1
    else:
        position = _spread(_one_for_each_row(along, "along", len(truth)))
    spaced = np.linspace(0, len(truth) - 1, min(len(truth), MOST_ROWS)).round().astype(int)
    rows = np.argsort(position, kind="stable")[spaced]
    ax = ax or _new_axes()
    thickness = float(np.clip(300 / len(rows), 1.5, 6))
    of_row, piece = np.nonzero(~np.isnan(bounds[rows, :, 0]))
    lower, upper = bounds[rows[of_row], piece].T
    ax.vlines(position[rows[of_row]], lower, upper, _PALE_BLUE, linewidth=thickness, label=name)
    for drawn, marker, colour, label in (
        (rows[covered[rows]], ".", _BLUE, "true value, inside"),
        (rows[~covered[rows]], "x", _ORANGE, "true value, missed"),
    ):
        ax.plot(position[drawn], truth[drawn], marker, color=colour, markersize=5, label=label)
    ax.ticklabel_format(axis="y", scilimits=(-6, 9), useOffset=False)
    if along is None:
        ax.set_xlabel(f"rows, sorted by the middle of their {name}")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def plot_region(
    regions: Regions,
    row: int = 0,
    *,
    y: Any = None,
    targets: tuple[int | str, int | str] = (0, 1),
    ax: Axes | None = None,
) -> Axes:
    """Draw one row's region for two targets, with its prediction and its true values.

    Parameters
    ----------
    regions : what ``predict_region`` returned
    row : int
        The row's position.
    y : array of shape (targets,), optional
        That row's true values: a dot, or a cross if the region misses them.
    targets : two names or positions
        With more targets, the picture is a slice of the region, in which the others keep their
        true values, or without ``y`` their predictions. It may be empty for a row that is missed.
    ax : Matplotlib axes, optional
    """
    cut, ax = slice_of(regions, row, y, targets), ax or _new_axes()
    ax.use_sticky_edges = False
    ax.contourf(*cut.axes, cut.excess, [-2, 0], colors=[_PALE_BLUE])
    if cut.excess.min() <= 0:  # An outline keeps a thin region visible.
        ax.contour(*cut.axes, cut.excess, [1e-12], colors=[_BLUE], linewidths=0.7)
    ax.fill([], [], color=_PALE_BLUE, label="region")
    ax.plot(*cut.centre, "+", color=_BLACK, markersize=8, label="prediction")
    if cut.truth is not None:
        marker, colour, word = ("o", _BLUE, "inside") if cut.is_inside else ("x", _ORANGE, "missed")
        ax.plot(*cut.truth, marker, color=colour, markersize=6, label=f"true values, {word}")
    ax.set_xlabel(_shortened(cut.names[0]), parse_math=False)
    ax.set_ylabel(_shortened(cut.names[1]), parse_math=False)
    ax.ticklabel_format(scilimits=(-6, 9), useOffset=False)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def plot_coverage(
    y: ArrayLike,
    intervals: ArrayLike,
    by: Any,
    *,
    confidence_level: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Draw the coverage in each part of the rows, with 95% error bars for independent rows.

    Parameters
    ----------
    y : array of shape (n,)
    intervals : array of shape (n, 2)
    by : values of shape (n,)
        Categories, or numbers or dates, which are cut into four parts of equal size.
    confidence_level : float
        The promise, drawn as a line.
    ax : Matplotlib axes, optional
    """
    covered = is_covered(y, intervals)
    parts = coverage_by(_one_for_each_row(by, "by", len(covered)), covered)
    return draw_parts(ax or _new_axes(), parts, confidence_level, weak=())


def draw_parts(
    ax: Axes, parts: Mapping[str, MeasuredCoverage], level: float, weak: Collection[str]
) -> Axes:
    for place, (label, measured) in enumerate(parts.items()):
        colour, marker = (_ORANGE, "X") if label in weak else (_BLUE, "o")
        ax.plot(measured.range, (place, place), color=colour)
        ax.plot(measured.share, place, marker, color=colour, clip_on=False)
    ax.axvline(level, color=_BLACK, linestyle="--", linewidth=1)
    labels = [f"{_shortened(label)} ({part.rows:,})" for label, part in parts.items()]
    ax.set_yticks(range(len(parts)), labels, parse_math=False)
    ax.set_ylim(len(parts) - 0.5, -0.5)
    ax.set_xlim(max(0, min(level - 0.2, *(part.range[0] for part in parts.values())) - 0.02), 1)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set_xlabel("coverage (dashed: the promise)")
    return ax


def _spread(values: pd.Series) -> np.ndarray:
    """Give the rows of one date a place each, so that no bar hides another."""
    distinct = values.dropna().drop_duplicates().sort_values()
    if values.dtype.kind not in "iufM" or len(distinct) == values.count():
        return values.to_numpy()
    step = pd.Timedelta(days=1) if values.dtype.kind == "M" else 1
    if len(distinct) > 1:
        step = distinct.diff().min()
    same = values.groupby(values.to_numpy())
    return (values + step * (same.cumcount() / same.transform("size"))).to_numpy()


def _shortened(label: str) -> str:
    line = " ".join(label.split())
    return line if len(line) <= LONGEST_LABEL else f"{line[: LONGEST_LABEL - 1]}…"


def _one_for_each_row(values: Any, name: str, rows: int) -> pd.Series:
    if np.shape(values) != (rows,):
        raise InputError(f"{name} must hold one value for each of {rows} rows.")
    return pd.Series(values)


def _new_axes() -> Axes:
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]
