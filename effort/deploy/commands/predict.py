"""Intervals for new rows, beside those rows."""

import logging
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from effort.calibration import Side, check_probability, check_side
from effort.data.loading import TableSource, file_or_frame
from effort.data.options import ReadOptions
from effort.data.tables.arrow_column import plain_numbers
from effort.data.tables.grid import Grid
from effort.data.tables.new_rows import column_names
from effort.data.tables.notes import Notes, quoted
from effort.deploy.assessment import findings
from effort.deploy.commands.output_file import check_output, write_predictions
from effort.deploy.labelled_rows import opened, options_for_new_rows, with_targets
from effort.deploy.model import (
    DataWarning,
    Model,
    answers_for,
    features_of,
    model_for,
    points_of,
    warn_about,
    warn_of_doubt,
)
from effort.deploy.outputs import UNFAMILIAR
from effort.deploy.series_rows import next_periods
from effort.deploy.store.model_data import load
from effort.deploy.unfamiliar_rows import note_unfamiliar
from effort.errors import InputError
from effort.pages.formatting import percent

results = logging.getLogger("effort.deploy")


def predict(
    model: Model | str | Path,
    data: TableSource | None = None,
    *,
    out: str | Path | None = None,
    confidence_level: float | None = None,
    side: Side = "both",
    allow_pickle: bool = False,
    unfamiliar: bool = False,
    overwrite: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Return the rows of `data` with ``prediction``, ``lower`` and ``upper`` beside them.

    A union adds ``lower_1``, ``upper_1`` and so on. A region has those three for each target, as in
    ``lower_fat``, then ``region_volume`` and, if the rows have the targets, ``inside``.
    It warns of unfamiliar rows and, if the rows have targets, of a coverage below the promise.

    Parameters
    ----------
    model : Model or path
        What `fit` returned, or the folder that it saved.
    data : path or DataFrame
        Its columns are found by name, and read as they were in training. A model with a horizon
        needs none: it then forecasts the next periods of every series.
    out : path, optional
        Also write the result to this ``.csv``, ``.tsv``, ``.xlsx`` or ``.parquet`` file.
    confidence_level : float, optional
        Another level than the one that the model was fitted for.
    side : "both", "upper" or "lower"
        Ask for that bound alone, which then holds with the promised probability. The other one is
        infinite, or the target's known limit.
    allow_pickle : bool
        As for `load`.
    unfamiliar : bool
        Add a column of that name, true for the rows that the promise may not hold for.
    overwrite : bool
        Replace `out` even if it holds something other than earlier predictions.
    **options
        The reading flags of the command line that describe a file, such as ``sheet="May"``.
    """
    reading, data = options_for_new_rows(options), None if data is None else file_or_frame(data)
    check_side(side)
    if confidence_level is not None:
        check_probability(confidence_level, "confidence_level")
    if out is not None:
        check_output(Path(out), data, overwrite)
    if not isinstance(model, Model):
        model = load(model, allow_pickle=allow_pickle)
    model._output.refuse({"--side": side != "both"})
    if data is None:
        if not model._schema.is_forecast:
            raise InputError("Name the rows to predict: only a model with a --horizon needs none.")
        data = next_periods(model.estimator, model._schema)

    notes = Notes()
    with opened(data, model._schema, reading, notes) as grid:
        model = model_for(model, grid, notes)
        X = features_of(model, grid, reading, notes)
        are_unfamiliar = note_unfamiliar(model, X, grid, notes, are_marked=unfamiliar)
        points = points_of(model, grid, reading, notes)
        warn_about(notes)
        answers = answers_for(model, X, confidence_level, side, points)
    at_level = replace(model, confidence_level=confidence_level or model.confidence_level)
    if side != "both":
        results.info(_one_sided_promise(at_level, side))
    elif model._output.legend:
        results.info(model._output.legend)
    _measure_if_labelled(at_level, X, answers, grid, reading, side)
    if unfamiliar:
        answers[UNFAMILIAR] = are_unfamiliar
    names = _beside_outputs(column_names(grid, model._schema), list(answers))
    rows = data if isinstance(data, pd.DataFrame) else _as_frame(grid, model, reading)
    result = rows.set_axis(names, axis=1).assign(**{n: answers[n].to_numpy() for n in answers})
    if out is not None:
        write_predictions(Path(out), result, grid)
    return result


def _one_sided_promise(model: Model, side: Side) -> str:
    where, other = ("above", "lower") if side == "upper" else ("below", "upper")
    return (
        f"The column {side} aims to be at or {where} {quoted(model.target)} in "
        f"{percent(model.confidence_level)} of rows. The column {other} rules nothing out."
    )


def _measure_if_labelled(
    model: Model,
    X: pd.DataFrame,
    answers: pd.DataFrame,
    grid: Grid,
    options: ReadOptions,
    side: Side,
) -> None:
    try:
        rows, kept = with_targets(X, grid, model, options, Notes())
    except InputError:  # New rows need no target, and may have anything in its place.
        return
    is_answered = answers[model._output.predictions[0]].notna().to_numpy()[kept]
    if not is_answered.any():
        return
    rows, answers = rows.take(np.flatnonzero(is_answered)), answers.iloc[kept[is_answered]]
    measured, is_short = findings.measure(model, rows, answers)
    sizes = model._output.sizes(answers) if side == "both" else None
    results.info(findings.headline(model, measured, "labelled row", sizes))
    asked = answers[side].to_numpy() if sizes is None else sizes
    for caveat in (*findings.unbounded_rows(model, asked), *findings.reused_rows(model, rows)):
        results.info(caveat)
    if is_short:
        unless = " Ignore this if you gave points to try, and not true values."
        warn_of_doubt([findings.shortfall(model, measured) + unless * model._output.marks_inside])


def _beside_outputs(names: list[str], outputs: list[str]) -> list[str]:
    """Rename input columns that are called like an output."""
    renamed = list(names)
    for output in set(outputs).intersection(names):
        name = output
        while name in names:
            name += "_input"
        renamed[names.index(output)] = name
        warnings.warn(f"The input's column {output} is now {name}.", DataWarning, stacklevel=3)
    return renamed


def _as_frame(grid: Grid, model: Model, options: ReadOptions) -> pd.DataFrame:
    """The input's cells. Only what training read as numbers is converted: 007 may be a code."""
    plans = map(model._schema.with_usual_mark, model._schema.columns)
    marks = {plan.name: options.decimal or plan.mark for plan in plans if plan.kind == "number"}
    columns = {}
    for name, cells in zip(column_names(grid, model._schema), grid.columns, strict=True):
        numbers = plain_numbers(cells, marks[name]) if name in marks else None
        columns[name] = cells.to_pandas() if numbers is None else numbers
    return pd.DataFrame(columns)
