"""A new model that has also met later labelled rows."""

import copy
import logging
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from effort.conformal.arguments import as_limits
from effort.data.loading import TableSource
from effort.data.tables.notes import Notes, counted, quoted
from effort.deploy.answered_rows import answered, noun_for
from effort.deploy.assessment import findings
from effort.deploy.commands.new_labels import doubts_about, in_order_of_arrival, not_yet_counted
from effort.deploy.labelled_rows import Labelled, opened, options_for_new_rows, with_targets
from effort.deploy.model import (
    Model,
    features_of,
    for_second_model,
    groups_of,
    model_for,
    warn_about,
    warn_of_doubt,
)
from effort.deploy.row_ledger import row_hashes
from effort.deploy.series_rows import describe_forecast
from effort.deploy.store.model_data import load
from effort.deploy.store.save import check_destination, save
from effort.errors import InputError
from effort.learning.ranges import range_without_strays
from effort.pages.formatting import listing

results = logging.getLogger("effort.deploy")


def update(
    model: Model | str | Path,
    labelled: TableSource,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    allow_pickle: bool = False,
    **options: Any,
) -> Model:
    """Return a model that has also met these labelled rows. The old one is untouched.

    Rows that the model has already counted are skipped, so the same growing file can be passed each
    time. Unless the new rows have drifted, the intervals become those that calibrating on all rows
    would give. See the estimators' own `update`. A model with a horizon adds the rows to its
    history, and takes a changed value as a correction.

    Parameters
    ----------
    model : Model or path
    labelled : path or DataFrame
        Rows with the model's features and its target, and its time and unit if it has them.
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
    model._output.refuse({"effort update": True})
    with opened(labelled, model._schema, reading, notes) as grid:
        whole, model = model, model_for(model, grid, notes)
        X = features_of(model, grid, reading, notes)
        rows = with_targets(X, grid, replace(model, _stops_at_zero=False), reading, notes)[0]
        rows = in_order_of_arrival(model, not_yet_counted(model, rows, notes))
    warn_about(notes)
    met, judged, answers = answered(model, rows)
    if len(answers):  # Corrections and a series' first value are not forecast.
        measured, sizes = findings.measure(model, judged, answers)[0], model._output.sizes(answers)
        before = findings.headline(model, measured, noun_for(model, "new"), sizes)
        results.info(f"Before the update, o{before[1:]}")

    updated = _with_rows(met, rows)
    if not model._schema.is_forecast:
        warn_of_doubt(doubts_about(model, updated, rows, answers))
    if updated._stops_at_zero != model._stops_at_zero:
        warn_of_doubt([_no_floor(model, rows.y[rows.y < 0])])
    results.info(_what_holds(updated))
    if whole is not model:
        results.info("Only the model without text was updated.")
        updated = replace(whole, _without_text=updated)
    elif (second := model._without_text) is not None:
        rows = replace(rows, X=for_second_model(model, rows.X))
        with suppress(InputError), warnings.catch_warnings(action="ignore"):  # It has met them all.
            second = _with_rows(second, not_yet_counted(second, rows, Notes()))
        updated = replace(updated, _without_text=second)
    if out is not None:
        save(updated, Path(out), overwrite=overwrite)
    return updated


def _with_rows(model: Model, rows: Labelled) -> Model:
    estimator, training = model.estimator, model._training
    hashes = row_hashes(rows.X, rows.y, rows.dependence, model._schema)
    if not model._schema.is_forecast:  # A forecaster has met the rows in answering them.
        given = groups_of(model, rows.X)
        if estimator.calibration_.units is not None:  # Without a column, they are sets of copies.
            given["units"] = rows.dependence.units if model._schema.unit else hashes.astype(str)
        # An update replaces attributes and changes none, so the two models can share their trees.
        within_limits = rows.y.clip(*as_limits(estimator.target_bounds))  # The user was warned.
        estimator = copy.copy(estimator).update(rows.X, within_limits, **given)
    if training is not None:
        latest, times = training.latest_time, rows.dependence.time
        if latest is not None and times is not None:
            # One mistyped year must not make all later rows look late.
            latest = max(latest, range_without_strays(times)[1])
        training = replace(training, latest_time=latest, ledger=training.ledger.including(hashes))
    stops_at_zero = model._stops_at_zero and not (rows.y < 0).any()
    return replace(
        model,
        estimator=estimator,
        evaluation=None,
        _training=training,
        _stops_at_zero=stops_at_zero,
    )


def _no_floor(model: Model, negative: np.ndarray) -> str:
    return (
        f"{quoted(model.target)} is negative in {counted(len(negative), 'row')}, such as "
        f"{negative[0]:g}, so the updated model's bounds no longer stop at zero. If such values "
        "are mistakes, correct them and update the old model again."
    )


def _what_holds(model: Model) -> str:
    if model._schema.is_forecast:
        return describe_forecast(model.estimator, model._schema)[0]
    calibrator, has_groups = model.estimator.calibrator_, model._schema.group is not None
    if not calibrator.drifted:
        evidence = counted(calibrator.evidence(), "unit" if model._schema.unit else "row")
        return f"No significant drift was found, so the intervals are now calibrated on {evidence}."
    if all(calibrator.streams[name].rows_until_tested for name in calibrator.drifted):
        return (
            "The updates of effort 0.2 left nothing to test for drift, so the intervals follow the "
            "recent errors until more rows have come. Only the long-run coverage is promised."
        )
    which = f" of {listing(map(quoted, calibrator.drifted))}" if has_groups else ""
    return (
        f"The rows{which} have drifted significantly, so their intervals now follow the recent "
        "errors. Only the long-run coverage is promised, if you update after each batch and "
        "predict about one batch ahead."
    )


def _overlap(old: Path, new: Path) -> bool:
    return old.resolve().is_relative_to(new.resolve()) or new.resolve().is_relative_to(
        old.resolve()
    )
