"""The end of a run: its record, its report, its verdict, and MLflow."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from effort.bench.analysis.record import RunRecord
from effort.bench.execution.flow_run import identify_run
from effort.bench.execution.provenance import run_versions
from effort.bench.problems.base import Problem
from effort.bench.problems.real_data import TableProblem
from effort.bench.report.page import write_report
from effort.bench.report.studies import findings_of
from effort.bench.runs import history, outbox
from effort.bench.runs.links import is_served_already, link_to_run
from effort.bench.runs.lookup import judge_new_run
from effort.bench.runs.mlflow_runs import Annotations
from effort.bench.runs.mlflow_store import is_default_store, shown_uri
from effort.bench.session import DatasetsLeftOut, RunFailed, current_session
from effort.bench.settings import Settings, config_text
from effort.data.catalog import dataset_name


def record_run(results: pd.DataFrame, problems: Sequence[Problem], settings: Settings) -> RunRecord:
    """Keep a run everywhere that it belongs, then raise if anything in it went wrong."""
    session = current_session()
    run = _record(results, problems, settings)
    sources = {p.name: p.source for p in problems if isinstance(p, TableProblem)}
    left_out = tuple(r for r in settings.datasets if sources and dataset_name(r) not in sources)
    earlier = history.list_runs(flow=run.flow)
    # The default store holds nothing that results/ lacks, unless that folder was lost.
    verdict = judge_new_run(run, earlier, ask_mlflow=not (earlier and is_default_store()))
    verdict = replace(verdict, left_out=left_out)
    run = replace(run, verdict=verdict)
    findings = findings_of(run)
    session.show_findings(findings, run)

    with history.saving(run) as folder:
        write_report(run, folder, earlier=earlier, findings=findings)
        outbox.enqueue(run.id, Annotations(findings.verdict, sources))
    folder = history.run_folder(run.id)
    if settings.out:
        folder = shutil.copytree(folder, Path(settings.out).expanduser(), dirs_exist_ok=True)
    tracked_at = None
    if outbox.deliver(session.notify):
        tracked_at = (is_served_already() and link_to_run(run)) or shown_uri()
    session.show_stored(folder, tracked_at)

    if left_out:
        raise DatasetsLeftOut(verdict.headline, run)
    if verdict.status == "failed" or (settings.compare and verdict.regressed):
        raise RunFailed(verdict.headline, run)
    return run


def _record(results: pd.DataFrame, problems: Sequence[Problem], settings: Settings) -> RunRecord:
    run_id, started = identify_run(settings.flow)
    kinds = [kind for kind in ("time", "unit") if getattr(settings, kind)]
    if kinds and "split_by" not in results:
        results["split_by"] = " and ".join(kinds)  # coverage then follows no exact distribution
    moved = {p.name for p in problems if isinstance(p, TableProblem) and p.moved_outliers}
    return RunRecord(
        id=run_id,
        flow=settings.flow,
        started=started,
        results=results,
        settings=settings.model_dump(mode="json"),
        data_hashes={problem.name: problem.data_hash for problem in problems},
        versions=results.attrs.pop("versions", None) or run_versions(),
        command=f"effort run --config {history.run_folder(run_id).as_posix()}/config.toml",
        config=config_text(settings),
        presets={problem.name: problem.preset for problem in problems},
        moved_outliers=tuple(sorted(moved)),
    )
