"""What a run found, in the form that the terminal, MLflow and the report all show."""

from dataclasses import dataclass
from importlib import import_module

import pandas as pd

from effort.bench.analysis.tables import Table

# Imported on demand: the default run should not wait for the leaderboard's statistics libraries.
_ANALYSES = {
    "real-data": "real_data",
    "synthetic": "synthetic",
    "excess-volume": "excess_volume",
    "leaderboard": "leaderboard",
}


@dataclass(frozen=True)
class Findings:
    """Plain sentences, tables (the first is the headline) and PNG figures by file stem."""

    verdict: list[str]
    tables: list[Table]
    figures: dict[str, bytes]


def analyse(results: pd.DataFrame) -> Findings:
    """Analyse the results as their flow asks. A user's own flow is analysed like real-data."""
    failed = int((results["status"] != "ok").sum())
    analysis = _ANALYSES.get(results["flow"].iloc[0], "real_data")
    if failed == len(results):
        analysis = "real_data"  # there is nothing to study, only failures to list
    findings = import_module(f"effort.bench.analysis.{analysis}").analyse(results)
    if failed:
        findings.verdict.insert(0, f"{failed} of {len(results)} cells failed.")
    return findings
