"""The findings of the leaderboard."""

from functools import partial

import pandas as pd

from effort.bench.analysis.ranking import LEVEL, featured_methods, rankable_lengths, run_rank_test
from effort.bench.analysis.record import Findings, ReportFigure
from effort.bench.analysis.standings import against_the_best, rival_word, standings_by_condition
from effort.bench.analysis.summary import coverage_sentences, undecided_places, winner_sentences
from effort.bench.report.featured import follow
from effort.bench.report.figures import box_plots
from effort.bench.report.leaderboard_figures import critical_difference_diagram, length_against_time
from effort.bench.report.leaderboard_sentences import price_sentences, rank_sentence
from effort.bench.report.leaderboard_tables import (
    measures_table,
    pair_table,
    price_table,
    standings_table,
)
from effort.bench.report.summary_tables import marks_note, ranking_table

_MOST_DATASETS_NAMED = 5  # of a longer suite, the standings are what a terminal can show


def analyse(results: pd.DataFrame) -> Findings:
    summary = against_the_best(results)
    rival, overall = rival_word(summary), standings_by_condition(summary)
    tests = {
        str(name): test
        for name, rows in summary.groupby("condition", sort=False)
        if (test := run_rank_test(rankable_lengths(rows)))
    }
    methods = featured_methods(list(overall["method"].unique()))
    featured = follow(methods, summary)
    datasets = summary["dataset"].nunique()
    are_few = datasets <= _MOST_DATASETS_NAMED
    verdict = [
        *(
            rank_sentence(rows, tests.get(str(condition)), methods[0], datasets)
            for condition, rows in overall.groupby("condition", sort=False)
        ),
        *(winner_sentences(summary) if are_few else []),
        *featured.verdict,
        *price_sentences(methods, summary, rival),
        *coverage_sentences(summary),
    ]
    if rival != "peer":
        verdict.append(f"No peer ran, so ratios are to the shortest {rival} on each dataset.")

    across, on_each = standings_table(overall, rival), ranking_table(summary)
    price = price_table(overall, rival, reused=results["reused"].any())
    details = [*featured.tables, *([pair_table(tests, overall, methods[0])] if tests else [])]
    # Of a few tables, users want the lengths in their own units; of one, these are the ranking.
    if datasets == 1:
        headline, details = [on_each, price], [across, *details]
    elif are_few:
        headline = [across, on_each, price]
    else:
        headline, details = [across, price], [*details, on_each]

    ratios = (
        "Bars are 95% confidence intervals over the datasets, given six or more. A hollow point "
        "is a method that fails or misses its coverage."
    )
    ranks = (
        "Mean ranks are among all ranked methods. A bar joins those that Wilcoxon's test with "
        f"Holm's correction does not tell apart at {LEVEL:.0%}."
    )
    published = overall[["published"]]
    figures = {
        "length-against-time": ReportFigure(
            partial(length_against_time, overall, rival), marks_note(ratios, published)
        ),
        **featured.figures,
    }
    if tests:
        diagram = partial(critical_difference_diagram, tests, overall)
        figures["critical-difference"] = ReportFigure(diagram, marks_note(ranks, published))
    return Findings(
        list(filter(None, verdict)),
        [*headline, *details, measures_table(summary)],
        figures | box_plots(results),
        headline_tables=len(headline),
        undecided=featured.undecided + (undecided_places(summary) if are_few else []),
    )
