"""Name the rows that a model's promise may not hold for, by their lines in the user's file."""

import numpy as np
import pandas as pd

from effort.conformal.rows.unfamiliar import NAMED, UnfamiliarCells, unfamiliar_rows
from effort.data.tables.grid import Grid
from effort.data.tables.notes import Notes, counted, quoted
from effort.deploy.model import Model, optional_text
from effort.deploy.outputs import UNFAMILIAR
from effort.deploy.series_rows import note_unusual_rows
from effort.series.rows import known_ahead


def note_unfamiliar(
    model: Model,
    X: pd.DataFrame,
    grid: Grid,
    notes: Notes,
    *,
    to_predict: bool = True,
    are_marked: bool = False,
    to_mark: str = "predict with --unfamiliar",
) -> np.ndarray:
    """Find those rows, and add one warning about all of them to the notes."""
    is_forecast = model._schema.is_forecast and len(X) > 0
    known = known_ahead(X) if is_forecast else X
    cells = model.estimator.seen_.unfamiliar(known) if known.size else []
    cells = [found for found in cells if _may_matter(model, found)]
    marks = unfamiliar_rows(cells, len(X))
    causes: dict[tuple[str, str], str] = {}
    for found in sorted(cells, key=lambda found: -len(found.rows)):
        name = _column_of(model, found.column)  # A date gives several features.
        causes.setdefault((name, found.reason), _cause(name, found, X, grid))
    if causes:
        more = [f"and {len(causes) - NAMED} more"] if len(causes) > NAMED else []
        notes.warn(
            f"The promise may not hold for {marks.sum():,} of {counted(len(X), 'row')}, unlike "
            f"those that the model has seen: {'; '.join([*causes.values()][:NAMED] + more)}. "
            + (
                f"The column {UNFAMILIAR} marks them."
                if are_marked
                else f"To mark them, {to_mark}."
            )
        )
    if is_forecast and to_predict:
        marks |= note_unusual_rows(model.estimator, model._schema, X, notes)
    return marks


def _may_matter(model: Model, found: UnfamiliarCells) -> bool:
    """Not in a text that the model ignores, or in a blank one that the second model answers."""
    is_rerouted = found.reason == "blank" and found.column in optional_text(model)
    return not (is_rerouted or found.column in model._schema.unused_text)


def _column_of(model: Model, feature: str) -> str:
    return feature if feature in model.features else feature.rpartition(" (")[0]


def _cause(name: str, found: UnfamiliarCells, X: pd.DataFrame, grid: Grid) -> str:
    subject, place = (
        f"in {counted(len(found.rows), 'row')}, {quoted(name)}",
        grid.place(found.rows[0]),
    )
    value = X[found.column].iloc[found.rows[0]]
    if found.reason == "an unseen category":
        return f"{subject} has a value that the model never saw, such as {quoted(value)} at {place}"
    if found.reason == "far out of range" and name == found.column:
        return f"{subject} is far out of range, such as {value:.10g} at {place}"
    return f"{subject} is {found.reason}, first at {place}"
