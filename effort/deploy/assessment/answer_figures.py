"""Pictures of a model's intervals, unions or regions, with the true values."""

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from effort.deploy.assessment.findings import Assessment
from effort.deploy.assessment.subgroups import time_axis
from effort.deploy.outputs import LOWER, UPPER, RegionOutput, UnionOutput
from effort.pages.drawing import as_png, fitted_text
from effort.plots import MOST_ROWS, plot_intervals, plot_sets

MOST_TARGETS = 6


def answer_figures(assessment: Assessment) -> dict[str, bytes]:
    """By their captions, with hyphens for spaces."""
    output = assessment.model._output
    if not isinstance(output, RegionOutput):
        return {f"{output.noun}s-and-true-values": _rows(assessment)}
    boxes = "the-boxes" if output.shape == "box" else "the-boxes-around-the-regions"
    more = len(output.targets) > MOST_TARGETS
    which = f"for-the-first-{MOST_TARGETS}-targets" if more else "target-by-target"
    return {f"{boxes},-{which}": _boxes(assessment, output)}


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
