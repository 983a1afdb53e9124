"""A new model that has adapted to later labelled rows."""

import copy
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from effort import metrics
from effort.calibration import minimum_calibration_rows
from effort.conformal.calibrators.tracker import ROWS_TO_START
from effort.data.loading import TableSource
from effort.data.tables.notes import Notes, counted, quoted
from effort.deploy.assessment import findings
from effort.deploy.labelled_rows import Labelled, opened, options_for_new_rows, with_targets
from effort.deploy.model import Model, answers_for, features_of, groups_of, warn_about
from effort.deploy.store.model_data import load
from effort.deploy.store.save import check_destination, save
from effort.errors import InputError
from effort.learning.strays import range_without_strays
from effort.pages.formatting import listing

progress = logging.getLogger("effort.deploy")


def update(
    model: Model | str | Path,
    labelled: TableSource,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    allow_pickle: bool = False,
    **options: Any,
) -> Model:
    """Return a model that has adapted to one more batch of labelled rows. The old one is untouched.

    If the model has a time column, the rows are put in order, and those that are not newer than
    all that it has seen are skipped. Otherwise they are taken as they stand.

    Parameters
    ----------
    model : Model or path
    labelled : path or DataFrame
        Rows with the model's features and its target.
    out : path, optional
        A folder for the new model, other than the old one's.
    overwrite : bool
        Replace a model that is already in `out`.
    allow_pickle : bool
        As for `load`.
    **options
        As for `predict`.
    """
    reading, notes = options_for_new_rows(options), Notes()
    if out is not None:
        if not isinstance(model, Model) and _overlap(Path(model), Path(out)):
            raise InputError(f"The old model in {model} stays as it is. Choose another --out.")
        check_destination(Path(out), overwrite=overwrite)
    if not isinstance(model, Model):
        model = load(model, allow_pickle=allow_pickle)
    with opened(labelled, model._schema, reading, notes) as grid:
        X = features_of(model, grid, reading, notes)
        rows = _new_in_order(model, with_targets(X, grid, model, reading, notes)[0], notes)
        if findings.reused_rows(
            model, replace(rows, dependence=replace(rows.dependence, units=None))
        ):
            raise InputError("it has rows that the model learned from, or its last update.")
    warn_about(notes)
    answers = answers_for(model, rows.X)
    length = metrics.mean_length(answers[["lower", "upper"]])
    before = findings.headline(findings.measure(model, rows, answers)[0], length, "new row")
    progress.info(f"Before the update, o{before[1:]}")

    # An update replaces attributes and changes none, so the two models can share their trees.
    estimator = copy.copy(model.estimator).update(rows.X, rows.y, **groups_of(model, rows.X))
    if waiting := [
        name for name, each in estimator.calibrator_.trackers.items() if not each.is_adapting
    ]:
        groups = "" if model._schema.group is None else f" for {listing(map(quoted, waiting))}"
        needed = ROWS_TO_START * minimum_calibration_rows(model.confidence_level)
        progress.info(f"The intervals{groups} stay as they were until updates give {needed} rows.")
    training, times = model._training, rows.dependence.time
    if training is not None and times is not None:
        # One mistyped year must not make all later rows look old.
        training = replace(training, latest_time=range_without_strays(times)[1])
    updated = replace(model, estimator=estimator, evaluation=None, _training=training)
    if out is not None:
        save(updated, Path(out), overwrite=overwrite)
    return updated


def _overlap(old: Path, new: Path) -> bool:
    return old.resolve().is_relative_to(new.resolve()) or new.resolve().is_relative_to(
        old.resolve()
    )


def _new_in_order(model: Model, rows: Labelled, notes: Notes) -> Labelled:
    plan, times = model._schema.time, rows.dependence.time
    if plan is None or model._training is None:
        return rows
    if times is None:
        raise InputError(f"it lacks the column {quoted(plan.name)}, which puts the rows in order.")
    order = np.argsort(times, kind="stable")
    new = order[times[order] > model._training.latest_time]
    if new.size == 0:
        latest = model._training.latest_time
        shown = (
            pd.to_datetime(latest, unit="D").round("s") if plan.kind == "date" else f"{latest:.12g}"
        )
        raise InputError(
            f"no row is newer, by {quoted(plan.name)}, than the model's latest: {shown}."
        )
    if skipped := len(order) - len(new):
        notes.warn(
            f"Skipped {counted(skipped, 'row')} no newer than those that the model has seen."
        )
    return rows.take(new)
