"""The findings of the real-data flow, with which those of the synthetic studies start too."""

import pandas as pd

from effort.bench.analysis.ranking import own_methods
from effort.bench.analysis.record import Findings
from effort.bench.analysis.standings import against_the_best, rival_word
from effort.bench.analysis.summary import coverage_sentences, undecided_places, winner_sentences
from effort.bench.report.featured import follow
from effort.bench.report.figures import box_plots
from effort.bench.report.summary_tables import measure_table, ranking_table


def analyse(results: pd.DataFrame, measure: str = "normalized_length") -> Findings:
    summary = against_the_best(results)
    own = follow(own_methods(summary["method"]) if rival_word(summary) != "method" else [], summary)
    return Findings(
        [*own.verdict, *winner_sentences(summary), *coverage_sentences(summary)],
        [ranking_table(summary), *own.tables, measure_table(summary, measure)],
        own.figures | box_plots(results),
        undecided=own.undecided + undecided_places(summary),
    )
