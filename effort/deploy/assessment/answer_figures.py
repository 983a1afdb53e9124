"""Pictures of a model's intervals, unions or regions, with the true values."""

import warnings

import numpy as np
from matplotlib.artist import Artist, getp
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from effort.deploy.assessment.findings import Assessment
from effort.deploy.assessment.subgroups import time_axis
from effort.deploy.model import groups_of, without_text
from effort.deploy.outputs import LOWER, UPPER, RegionOutput, UnionOutput
from effort.pages.drawing import as_png, fitted_text, panels
from effort.pages.formatting import rounded
from effort.plots import MOST_ROWS, plot_intervals, plot_region, plot_sets

MOST_TARGETS = MOST_REGIONS = 6


def answer_figures(assessment: Assessment) -> dict[str, bytes]:
    """By their captions, with hyphens for spaces."""
    output = assessment.model._output
    if not isinstance(output, RegionOutput):
        return {f"{output.noun}s-and-true-values": _rows(assessment)}
    by_second_model = without_text(assessment.model, assessment.rows.X)
    figures, volumes = {}, np.where(by_second_model, np.inf, output.sizes(assessment.answers))
    if finite := int(np.isfinite(volumes).sum()):
        ranks = np.unique(np.linspace(0, finite - 1, MOST_REGIONS).round().astype(int))
        sliced = ",-sliced-at-the-other-targets'-true-values" if output.targets[2:] else ""
        figures[f"a-few-rows'-regions,-from-the-smallest-to-the-largest{sliced}"] = _regions(
            assessment, np.argsort(volumes)[ranks], volumes
        )
    boxes = "the-boxes" if output.shape == "box" else "the-boxes-around-the-regions"
    more = len(output.targets) > MOST_TARGETS
    which = f"for-the-first-{MOST_TARGETS}-targets" if more else "target-by-target"
    return figures | {f"{boxes},-{which}": _boxes(assessment, output)}


@as_png
def _rows(assessment: Assessment) -> Figure:
    model, rows, answers = assessment.model, assessment.rows, assessment.answers
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    ax, time = figure.subplots(), time_axis(model, rows) if model._schema.time else None
    if isinstance(output := model._output, UnionOutput):
        plot_sets(rows.y, output.pieces(answers), ax=ax)
    else:
        plot_intervals(rows.y, answers[[LOWER, UPPER]], along=time and time[1], ax=ax)
    if time is not None:
        ax.set_xlabel(fitted_text(time[0], 80))
        if time[1].dtype.kind == "M":
            ax.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    _label(ax, model.target, len(rows.y))
    return figure


@as_png
def _regions(assessment: Assessment, shown: np.ndarray, volumes: np.ndarray) -> Figure:
    model, rows = assessment.model, assessment.rows.take(shown)
    with warnings.catch_warnings(action="ignore"):  # These rows have been answered before.
        regions = model.estimator.predict_region(rows.X, **groups_of(model, rows.X))
    figure, axes = panels(len(shown), columns=3, width=2.2, height=2.3)
    legend: dict[str, Artist] = {}
    for row, ax in enumerate(axes):
        plot_region(regions, row, y=rows.y[row], ax=ax).set_title(
            f"volume {rounded(volumes[shown[row]], 3)}"
        )
        legend |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
        ax.legend_ = None
    for limits in ("xlim", "ylim"):  # One scale, so that a larger region looks larger.
        ends = np.array([getp(ax, limits) for ax in axes])
        for ax, middle in zip(axes, ends.mean(axis=1), strict=True):
            ax.set(**{limits: middle + np.diff(ends).max() * np.array([-0.5, 0.5])})
    figure.set_layout_engine("constrained", hspace=0.1)
    figure.legend([*legend.values()], [*legend], loc="outside upper center", ncols=4)
    return figure


@as_png
def _boxes(assessment: Assessment, output: RegionOutput) -> Figure:
    targets, y = output.targets[:MOST_TARGETS], assessment.rows.y
    figure = Figure(figsize=(8, 0.6 + 2.1 * len(targets)), layout="constrained")
    boxes = output.boxes(assessment.answers)
    for at, ax in enumerate(figure.subplots(len(targets))):
        _label(plot_intervals(y[:, at], boxes[:, at], ax=ax), targets[at], len(y))
        ax.get_legend().set_visible(at == 0)
        ax.xaxis.label.set_visible(at == len(targets) - 1)
    return figure


def _label(ax: Axes, target: str, rows: int) -> None:
    ax.set_ylabel(fitted_text(target))
    if rows > MOST_ROWS:
        ax.set_xlabel(f"{ax.get_xlabel()} ({MOST_ROWS} of the {rows:,} rows)")
