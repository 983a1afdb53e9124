"""The leaderboard's figures. ``rival`` is what `standings.rival_word` gives."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from effort.bench.analysis.ranking import RankTest
from effort.bench.report.figures import draw_points, draw_ratios, fit_scale, method_colour
from effort.bench.report.summary_tables import method_labels
from effort.pages.drawing import REFERENCE_COLOUR, fitted_text


def length_against_time(standings: pd.DataFrame, rival: str) -> Figure:
    """What each method's length costs. A method has a row, so that no name needs a line to it."""
    conditions = standings.groupby("condition", sort=False)
    height = 0.9 + 0.21 * standings["method"].nunique()
    figure = Figure(figsize=(8, height * conditions.ngroups), layout="constrained")
    # Published fits have no time, and one time alone compares with nothing.
    has_times = standings["fit_seconds"].count() > conditions.ngroups
    widths = [3, 2] if has_times else [1]
    axes = figure.subplots(
        conditions.ngroups, len(widths), squeeze=False, sharey="row", width_ratios=widths
    )
    for (lengths, *others), (condition, rows) in zip(axes, conditions, strict=True):
        draw_ratios(lengths, rows, method_labels(rows), scale_by=standings)
        lengths.set(title=condition, xlabel=f"median length over the best {rival}'s")
        for times in others:
            fit_scale(times, standings["fit_seconds"])
            draw_points(times, rows, "fit_seconds")
            times.set_xlabel("mean seconds to fit and calibrate")
    return figure


def critical_difference_diagram(tests: dict[str, RankTest], standings: pd.DataFrame) -> Figure:
    """One diagram for each condition. A bar joins methods that the tests cannot tell apart."""
    import scikit_posthocs  # it takes a second, and only a leaderboard needs it

    names = zip(standings["method"], method_labels(standings), strict=True)
    labels = {method: fitted_text(label, 40) for method, label in names}
    layout = ConstrainedLayoutEngine(w_pad=0.25)  # it underrates labels that move with the axis
    figure = Figure(figsize=(8.5, 0.4 + 2.2 * len(tests)), layout=layout)
    axes = figure.subplots(len(tests), squeeze=False).flat
    for axis, (condition, test) in zip(axes, tests.items(), strict=True):
        scikit_posthocs.critical_difference_diagram(
            test.mean_ranks.rename(labels),
            (~test.differ).astype(float).rename(index=labels, columns=labels),
            ax=axis,
            label_fmt_left="{label} ({rank:.1f})  ",
            label_fmt_right="  ({rank:.1f}) {label}",
            color_palette={labels[name]: method_colour(name) for name in test.mean_ranks.index},
            crossbar_props={"color": REFERENCE_COLOUR, "linewidth": 3},
        )
        for label in axis.texts:
            label.set_color(REFERENCE_COLOUR)
        axis.grid(visible=False)
        ranked = standings["mean_rank"][standings["condition"] == condition].count()
        heading = f"Mean rank among {ranked} methods on {test.datasets} datasets"
        parts = [heading, condition, f"Friedman p = {test.friedman_p_value:.2g}"]
        axis.set_title(", ".join(filter(None, parts[: 3 if len(test.mean_ranks) > 2 else 2])))
    return figure
