"""Length and coverage over a series of comparable runs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from effort.bench.analysis.drawing import (
    REFERENCE_COLOUR,
    as_png,
    fitted_text,
    method_colour,
    panels,
)
from effort.bench.analysis.record import RunRecord
from effort.bench.analysis.summary import CASE, finished
from effort.bench.analysis.tables import case_labels

MOST_RUNS = 30
MARKERS = "osD^vP*X<>"


def trend_figures(runs: Sequence[RunRecord]) -> dict[str, bytes]:
    """The last run's cases and methods over all these runs, which come oldest first."""
    runs = runs[-MOST_RUNS:]
    latest = runs[-1].results[[*CASE, "method"]].drop_duplicates()
    cells = pd.concat(finished(run.results).assign(run=index) for index, run in enumerate(runs))
    means = cells.groupby([*CASE, "method", "run"], as_index=False)[["length", "coverage"]].mean()
    means = latest.assign(case=case_labels(latest)).merge(means)
    if means["run"].nunique() < 2:
        return {}
    dates = [run.started.strftime("%b %d\n%H:%M") for run in runs]
    return {f"trend-{metric}": _trend(means, metric, dates) for metric in ("length", "coverage")}


@as_png
def _trend(means: pd.DataFrame, metric: str, dates: list[str]) -> Figure:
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
    figure.supylabel(f"mean {metric}", fontsize="medium")
    figure.legend(lines.values(), lines.keys(), loc="outside right upper", frameon=False)
    return figure
