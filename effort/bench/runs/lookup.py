"""Find a run again: among the folders, or in MLflow for a machine that does not have them."""

import os
from dataclasses import replace
from itertools import chain
from pathlib import Path

from effort.bench.analysis.compare import judge_run
from effort.bench.analysis.record import RunRecord
from effort.bench.analysis.verdict import Verdict
from effort.bench.runs.history import (
    label_in,
    list_runs,
    read_run,
    run_folder,
    run_folders,
    write_verdict,
)
from effort.errors import InputError

# MLflow is imported inside the functions, so that a run with a folder does not wait for it.


def verdict_of(run: RunRecord, earlier: list[RunRecord] | None = None) -> Verdict:
    """Return the verdict that a run was stored with, or else judge it by this folder's runs.

    `earlier` saves reading those runs again. They come oldest first.
    """
    if run.verdict:
        return run.verdict
    runs = list_runs() if earlier is None else earlier
    return judge_run(run, [other for other in reversed(runs) if other.started < run.started])


def judge_new_run(run: RunRecord, earlier: list[RunRecord], *, ask_mlflow: bool) -> Verdict:
    """Judge by the `earlier` runs, oldest first, and by MLflow's if a row has no baseline there."""
    verdict = judge_run(run, reversed(earlier))
    if verdict.not_compared and ask_mlflow:  # as on a work pool, where each run has a new folder
        from effort.bench.runs.mlflow_lookup import logged_runs

        verdict = judge_run(run, chain(reversed(earlier), logged_runs(run.flow, earlier)))
    return verdict


def load_run(reference: str) -> RunRecord:
    """Return a run by its folder, id, label, the start of its id, or its MLflow run id.

    A label names the latest run that has it.
    """
    for folder in Path(reference), run_folder(reference):
        if os.path.isfile(folder / "run.json"):  # which, unlike Path, takes a name that is too long
            return read_run(folder)
    folders = run_folders()
    labelled = {label: folder for folder in folders if (label := label_in(folder))}
    if (label := " ".join(reference.split())) in labelled:
        return read_run(labelled[label])
    matches = [folder for folder in folders if folder.name.startswith(reference)]
    if len(matches) == 1:
        return read_run(matches[0])
    if not matches and len(reference) == 32 and reference.isalnum():
        from effort.bench.runs.mlflow_lookup import download_by_id

        return download_by_id(reference)
    choices = ", ".join(folder.name for folder in (matches or folders)[-5:])
    if matches:
        raise InputError(f"{len(matches)} runs start with {reference!r}. The latest: {choices}.")
    hint = f"The latest here: {choices}." if choices else "Make one with `effort run`."
    if labelled:
        hint += f" Labels: {', '.join(map(repr, list(labelled)[-5:]))}."
    raise InputError(f"There is no run {reference!r}. {hint}")


def runs_up_to_the_latest(last: int | None = None) -> list[RunRecord]:
    """Return this folder's runs. Raise if the latest is damaged, lest another be taken for it."""
    if folders := run_folders():
        read_run(folders[-1])
    return list_runs(last=last)


def latest_run() -> RunRecord:
    if runs := runs_up_to_the_latest(last=1):
        return runs[-1]
    raise InputError("There is no run in this folder yet. Start one with: effort run")


def accept_run(run: RunRecord) -> Verdict:
    """Make a run the baseline of the rows that finished in it, in its folder and in MLflow."""
    from effort.bench.runs.mlflow_lookup import mark_accepted
    from effort.bench.runs.mlflow_store import is_default_store

    verdict = replace(verdict_of(run), accepted=True)
    if has_folder := run_folder(run.id).is_dir():
        write_verdict(verdict, run_folder(run.id))
    if not (has_folder and is_default_store()):  # no other machine reads that store
        mark_accepted(run, has_folder=has_folder)
    return verdict
