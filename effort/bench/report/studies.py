"""Hand a run's results to the study that analyses them."""

from dataclasses import replace
from importlib import import_module

import pandas as pd

from effort.bench.analysis.conditions import conditions_label, conditions_sentence
from effort.bench.analysis.record import Findings, RunRecord
from effort.bench.analysis.statistics import FLOWS_WITH_FRESH_ROWS
from effort.bench.analysis.summary import summarize, summary_table, winner_sentences
from effort.data.catalog import is_bundled

# Imported on demand: the default run should not wait for the leaderboard's statistics libraries.
_ANALYSES = {
    "real-data": "real_data",
    "synthetic": "synthetic",
    "excess-volume": "excess_volume",
    "leaderboard": "leaderboard",
}
_MOST_DATASETS_IN_THEIR_UNITS = 5  # of a longer suite, the standings are what a terminal can show


def findings_of(run: RunRecord) -> Findings:
    """Analyse a run, and state its conditions in the sentences and every table."""
    label = conditions_label(run)
    findings = analyse(run.results)
    if _has_own_data(run):
        findings = _for_own_data(findings, run)
    return replace(
        findings,
        verdict=[conditions_sentence(run), *findings.verdict],
        tables=[table.under(label) for table in findings.tables],
    )


def analyse(results: pd.DataFrame) -> Findings:
    """Analyse the results as their flow asks. A user's own flow is analysed like real-data."""
    analysis = _ANALYSES.get(results["flow"].iloc[0], "real_data")
    if (results["status"] != "ok").all():
        analysis = "real_data"  # there is nothing to study, only failures to list
    return import_module(f"effort.bench.report.{analysis}").analyse(results)


def _has_own_data(run: RunRecord) -> bool:
    datasets = run.settings.get("datasets", ())
    return run.flow not in FLOWS_WITH_FRESH_ROWS and not all(map(is_bundled, datasets))


def _for_own_data(findings: Findings, run: RunRecord) -> Findings:
    """On their own data, users want lengths in its units, and the winner without our outliers."""
    is_short = run.results["dataset"].nunique() <= _MOST_DATASETS_IN_THEIR_UNITS
    if findings.tables[0].name == "standings" and is_short:
        summary = summarize(run.results)
        lengths = replace(summary_table(summary), name="lengths")
        findings = replace(
            findings,
            verdict=[*winner_sentences(summary), *findings.verdict],
            tables=[lengths, *findings.tables],
            headline_tables=findings.headline_tables + 1,
        )
    if run.results["outliers"].min() > 0:
        findings = replace(findings, clean_command=f"{run.command} --outliers 0")
    return findings
