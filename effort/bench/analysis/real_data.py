"""The findings of the real-data flow."""

import pandas as pd

from effort.bench.analysis.box_plots import box_plots
from effort.bench.analysis.findings import Findings
from effort.bench.analysis.summary import (
    coverage_sentences,
    summarize,
    summary_table,
    winner_sentences,
)


def analyse(results: pd.DataFrame) -> Findings:
    summary = summarize(results)
    verdict = winner_sentences(summary) + coverage_sentences(summary)
    return Findings(verdict, [summary_table(summary)], box_plots(results))
