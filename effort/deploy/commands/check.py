"""Does a model still keep its promise on later labelled rows?"""

import warnings
from pathlib import Path
from typing import Any

from effort.data.files import write_atomically
from effort.data.loading import TableSource
from effort.data.tables.notes import Notes
from effort.deploy.assessment.findings import assess
from effort.deploy.labelled_rows import opened, options_for_new_rows, with_targets
from effort.deploy.model import DataWarning, Evaluation, Model, answers_for, features_of, warn_about
from effort.deploy.store.model_data import load
from effort.deploy.unfamiliar_rows import note_unfamiliar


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
        Rows with the model's features and its target.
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
        X = features_of(model, grid, reading, notes)
        rows, _ = with_targets(X, grid, model, reading, notes)
        note_unfamiliar(model, X, grid, notes)
    warn_about(notes)
    assessment = assess(model, rows, answers_for(model, rows.X), held_out=False)
    if report is not None:
        is_replaced = Path(report).exists()
        write_atomically(Path(report), report_of(assessment).encode())
        if is_replaced:
            warnings.warn(f"Replaced the earlier report in {report}.", DataWarning, stacklevel=2)
    return assessment.evaluation
