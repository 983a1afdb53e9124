"""The findings of the leaderboard."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from effort.bench.analysis import leaderboard_tables as tables
from effort.bench.analysis.box_plots import box_plots
from effort.bench.analysis.drawing import (
    REFERENCE_COLOUR,
    as_png,
    fitted_text,
    method_colour,
    panels,
)
from effort.bench.analysis.findings import Findings
from effort.bench.analysis.ranking import (
    critical_difference_diagram,
    rankable_lengths,
    run_rank_test,
)
from effort.bench.analysis.standings import against_the_best, standings
from effort.bench.analysis.summary import coverage_sentences
from effort.bench.analysis.tables import listing, number
from effort.bench.peers import PEERS

FEATURED_METHOD = "auto-effort"


def analyse(results: pd.DataFrame) -> Findings:
    summary = against_the_best(results)
    rival = "peer" if summary["method"].isin(PEERS).any() else "method"
    conditions = dict(list(summary.groupby("condition", sort=False)))
    overall = pd.concat(standings(rows).assign(condition=name) for name, rows in conditions.items())
    tests = {
        name: test
        for name, rows in conditions.items()
        if (test := run_rank_test(rankable_lengths(rows)))
    }
    methods = list(overall["method"])
    featured = FEATURED_METHOD if FEATURED_METHOD in methods else methods[0]
    own = pd.concat(rows[rows["method"] == featured] for rows in conditions.values())

    verdict = [_featured_sentence(rows, rival) for _, rows in own.groupby("condition", sort=False)]
    verdict += _leader_sentences(overall) + coverage_sentences(summary)
    if rival != "peer":
        verdict.insert(0, "No peer ran, so ratios are to the shortest method on each dataset.")
    findings = Findings(
        verdict,
        [
            tables.standings_table(overall, rival),
            tables.by_dataset_table(own, rival),
            tables.price_table(overall, rival, reused=results["reused"].any()),
            *([tables.pair_table(tests)] if tests else []),
            tables.full_table(summary),
        ],
        {"ratios": _ratio_figure(own, rival)},
    )
    if tests:
        findings.figures["critical-difference"] = critical_difference_diagram(tests)
    findings.figures.update(box_plots(results))
    return findings


def _featured_sentence(own: pd.DataFrame, rival: str) -> str:
    method, condition = own["method"].iloc[0], own["condition"].iloc[0]
    opening = f"With {condition}, {method}" if condition else method
    if own["ratio"].isna().all():
        return f"{opening} has no ratio to a {rival} that covers and finished."
    losses = own[own["ratio"] > 1].sort_values("ratio", ascending=False)
    lost = listing(f"{row.dataset} ({number(row.ratio, 2)})" for row in losses.itertuples())
    return (
        f"{opening} has a median length of {number(own['ratio'].median(), 2)} times the best "
        f"{rival}'s, and is longer on {lost or 'no dataset'}."
    )


def _leader_sentences(overall: pd.DataFrame) -> list[str]:
    ranked = overall[~overall["unranked"]].groupby("condition", sort=False)
    sentences = []
    for condition, rows in ranked:
        leaders = rows[rows["mean_rank"] == rows["mean_rank"].min()]
        opening = f"With {condition}, the" if condition else "The"
        sentences.append(
            f"{opening} best mean rank, {leaders['mean_rank'].iloc[0]:.1f} among {len(rows)} "
            f"methods, goes to {listing(leaders['method'])}."
        )
    return sentences


@as_png
def _ratio_figure(own: pd.DataFrame, rival: str) -> Figure:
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
