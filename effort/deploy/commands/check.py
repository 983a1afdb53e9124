"""Does a model still keep its promise on later labelled rows?"""

import warnings
from pathlib import Path
from typing import Any

from effort.data.files import write_atomically
from effort.data.loading import TableSource
from effort.data.tables.notes import Notes, counted
from effort.deploy.answered_rows import answered
from effort.deploy.assessment.findings import assess
from effort.deploy.commands.new_labels import new_to_the_history
from effort.deploy.labelled_rows import Labelled, opened, options_for_new_rows, with_targets
from effort.deploy.model import DataWarning, Evaluation, Model, features_of, model_for, warn_about
from effort.deploy.store.model_data import load
from effort.deploy.unfamiliar_rows import note_unfamiliar
from effort.errors import InputError


def check(
    model: Model | str | Path,
    labelled: TableSource,
    *,
    report: str | Path | None = None,
    allow_pickle: bool = False,
    **options: Any,
) -> Evaluation:
    """Measure a model on rows with their true values, and find where it is weak and what drifted.

    Parameters
    ----------
    model : Model or path
    labelled : path or DataFrame
        Rows with the model's features and its target. A model with a horizon forecasts them from
        rolling origins, as if it were updated after each period.
    report : path, optional
        Also write the results, with pictures, to this HTML file. An earlier report there is
        replaced, with a warning.
    allow_pickle : bool
        As for `load`.
    **options
        As for `predict`.
    """
    reading, notes = options_for_new_rows(options), Notes()
    if report is not None:
        from effort.deploy.assessment.report import (  # Drawing loads slowly.
            check_report_path,
            report_of,
        )

        check_report_path(Path(report))
    if not isinstance(model, Model):
        model = load(model, allow_pickle=allow_pickle)
    with opened(labelled, model._schema, reading, notes) as grid:
        model = model_for(model, grid, notes)
        X = features_of(model, grid, reading, notes)
        rows, _ = with_targets(X, grid, model, reading, notes)
        note_unfamiliar(model, X, grid, notes, to_predict=False)
        judged = answered(model, _later(model, rows, notes))
        if len(judged.answers) == 0:
            raise InputError("it has only the first values of new series, so nothing to forecast.")
    warn_about(notes)
    assessment = assess(*judged, held_out=False)
    if report is not None:
        is_replaced = Path(report).exists()
        write_atomically(Path(report), report_of(assessment).encode())
        if is_replaced:
            warnings.warn(f"Replaced the earlier report in {report}.", DataWarning, stacklevel=2)
    return assessment.evaluation


def _later(model: Model, rows: Labelled, notes: Notes) -> Labelled:
    """A model that forecasts cannot be measured on its own history."""
    if not model._schema.is_forecast:
        return rows
    later = new_to_the_history(model, rows, notes, corrections=False)
    if len(later.y) == 0:
        raise InputError("the model's history already has all its rows. Pass later ones.")
    if skipped := len(rows.y) - len(later.y):
        notes.warn(f"Skipped {counted(skipped, 'row')} that the model's history already has.")
    return later
