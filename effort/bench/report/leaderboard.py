"""The findings of the leaderboard."""

from functools import partial

import pandas as pd

from effort.bench.analysis.ranking import FEATURED_METHODS, rankable_lengths, run_rank_test
from effort.bench.analysis.record import Findings
from effort.bench.analysis.standings import against_the_best, rival_word, standings_by_condition
from effort.bench.analysis.summary import coverage_sentences
from effort.bench.competitors.roster import PEERS
from effort.bench.report.figures import box_plots
from effort.bench.report.leaderboard_figures import (
    critical_difference_diagram,
    length_against_time,
    ratio_figure,
)
from effort.bench.report.leaderboard_sentences import (
    leader_sentences,
    length_sentence,
    price_sentence,
)
from effort.bench.report.leaderboard_tables import (
    by_dataset_table,
    full_table,
    pair_table,
    price_table,
    standings_table,
)


def analyse(results: pd.DataFrame) -> Findings:
    summary = against_the_best(results)
    rival, overall = rival_word(summary), standings_by_condition(summary)
    conditions = dict(list(summary.groupby("condition", sort=False)))
    tests = {
        name: test
        for name, rows in conditions.items()
        if (test := run_rank_test(rankable_lengths(rows)))
    }
    featured = {
        ending: pd.concat(rows[rows["method"] == method] for rows in conditions.values())
        for ending, method in _featured(list(overall["method"])).items()
    }
    cases = [rows for own in featured.values() for _, rows in own.groupby("condition", sort=False)]
    verdict = [
        *(length_sentence(rows, rival) for rows in cases),
        *leader_sentences(conditions, overall, results),
        *filter(None, (price_sentence(rows, rival) for rows in cases)),
        *coverage_sentences(summary),
    ]
    if rival != "peer":
        verdict.insert(0, "No peer ran, so ratios are to the shortest method on each dataset.")
    tables = [
        standings_table(overall, rival),
        price_table(overall, rival, reused=results["reused"].any()),
        *(by_dataset_table(f"by-dataset{ending}", own, rival) for ending, own in featured.items()),
        *([pair_table(tests)] if tests else []),
        full_table(summary),
    ]
    figures = {
        "length-against-time": partial(length_against_time, overall, rival),
        **{
            f"ratios{ending}": partial(ratio_figure, own, rival) for ending, own in featured.items()
        },
        **({"critical-difference": partial(critical_difference_diagram, tests)} if tests else {}),
        **box_plots(results),
    }
    return Findings(verdict, tables, figures, headline_tables=2)


def _featured(methods: list[str]) -> dict[str, str]:
    """The methods that are followed dataset by dataset, by the ending of their tables' names."""
    not_peers = [method for method in methods if method not in PEERS]
    first, *others = [name for name in FEATURED_METHODS if name in methods] or (
        not_peers or methods
    )[:1]
    return {"": first} | {f"-{name}": name for name in others}
