"""Hand a run's results to the study that analyses them."""

from dataclasses import replace
from importlib import import_module

import pandas as pd

from effort.bench.analysis.conditions import conditions_label, conditions_sentence
from effort.bench.analysis.record import Findings, RunRecord
from effort.bench.analysis.statistics import FLOWS_WITH_FRESH_ROWS
from effort.bench.analysis.summary import are_forecasts, finished, is_published, predicted
from effort.data.catalog import is_bundled

# Imported on demand: the default run should not wait for the libraries of the other studies.
_ANALYSES = {
    "synthetic": "synthetic",
    "excess-volume": "excess_volume",
    "leaderboard": "leaderboard",
}


def findings_of(run: RunRecord) -> Findings:
    """Analyse a run, state its conditions in the sentences and every table, and say what next."""
    findings, label = analyse(run.results), conditions_label(run)
    sentences, next_steps = [conditions_sentence(run), *findings.verdict], {}
    has_published = is_published(run.results).any()
    if has_published:
        sentences.append(
            "The figures of methods marked † are published ones. They were not measured on this "
            "machine, so their fit times are not compared."
        )
    if splits := max(findings.undecided, default=0):
        advice = f"About {splits} splits may settle what is undecided"
        if has_published:
            sentences.append(
                f"{advice}. For more splits than were published, leave out --with-published, and "
                "add the rivals to --methods."
            )
        else:
            next_steps[f"{advice}:"] = f"{run.command} --splits {splits}"
    elif findings.undecided:
        sentences.append("What is undecided is so close that more splits would hardly help.")
    if _has_own_data(run) and run.results["outliers"].min() > 0:
        advice = "The outliers can change the winner. To compare on your data as it is, run:"
        next_steps[advice] = f"{run.command} --outliers 0"
    tables = [table.under(label) for table in findings.tables]
    return replace(findings, verdict=sentences, tables=tables, next_steps=next_steps)


def analyse(results: pd.DataFrame) -> Findings:
    """Analyse the results as their flow asks. A user's own flow is like one of ours."""
    usual = "forecasting" if are_forecasts(results) else "real_data"
    usual = usual if predicted(results) == "intervals" else "sets"
    analysis = _ANALYSES.get(results["flow"].iloc[0], usual)
    if finished(results).empty:
        analysis = "real_data"  # there is nothing to study, only failures to list
    return import_module(f"effort.bench.report.{analysis}").analyse(results)


def _has_own_data(run: RunRecord) -> bool:
    datasets = run.settings.get("datasets", ())
    return run.flow not in FLOWS_WITH_FRESH_ROWS and not all(map(is_bundled, datasets))
