"""Which of a file's labelled rows are news to a model, and in what order they count."""

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from effort.data.tables.notes import Notes, counted, quoted
from effort.deploy.labelled_rows import Labelled
from effort.deploy.model import Model
from effort.deploy.row_ledger import row_hashes
from effort.deploy.series_rows import changing_columns, lacks_changing_columns, one_for_each_period
from effort.errors import InputError
from effort.pages.formatting import listing
from effort.series.rows import TIME, named

LEAST_LATE_SHARE = 0.05
"""Fewer late rows than this are stragglers, which do not bias the others."""
FALSE_ALARMS = 0.001


def not_yet_counted(model: Model, rows: Labelled, notes: Notes) -> Labelled:
    schema, training, dependence = model._schema, model._training, rows.dependence
    if schema.time is not None and dependence.time is None:
        raise InputError(f"it lacks the column {quoted(schema.time.name)}, which orders the rows.")
    if schema.unit is not None and dependence.units is None:
        notes.warn(
            f"Without the column {quoted(schema.unit)}, rows that return are not recognised."
        )
    total = len(rows.y)
    if schema.is_forecast:
        rows = new_to_the_history(model, rows, notes, corrections=True)
    elif training is not None:
        hashes = row_hashes(rows.X, rows.y, dependence, schema)
        rows = rows.take(np.flatnonzero(training.ledger.is_new(hashes, dependence.time)))
    if len(rows.y) == 0:
        raise InputError("the model has already counted every one of its rows.")
    # The ledger does not list the rows of a model that an earlier release saved.
    is_listed = training is not None and training.ledger.unlisted_until is None
    if not (is_listed or schema.time) and model.estimator.seen_.reuse(rows.X, rows.y, None):
        raise InputError(
            "it has rows that the model learned from, or its last update. The release that saved "
            "the model kept no list of its rows, so pass only new ones."
        )
    if skipped := total - len(rows.y):
        notes.warn(f"Skipped {counted(skipped, 'row')} that the model has already counted.")
    return rows


def new_to_the_history(
    model: Model, rows: Labelled, notes: Notes, *, corrections: bool
) -> Labelled:
    """The rows that a model which forecasts has no value for; with ``corrections``, also those
    that it has another value for."""
    forecaster, schema = model.estimator, model._schema
    if lacks_changing_columns(forecaster, rows.X):
        names = listing(map(quoted, changing_columns(forecaster, schema)))
        raise InputError(f"it lacks {names}, which the model takes as known ahead.")
    rows = rows.take(
        one_for_each_period(rows.X, forecaster.frequency_, notes, forecaster.history_.end)
    )
    is_new, differs = ~forecaster.is_known(rows.X), forecaster.is_corrected(rows.X, rows.y)
    frequency = forecaster.frequency_
    if (is_older := frequency.periods(rows.X[TIME].to_numpy()) < 0).all():
        raise InputError("its rows are from before the model's history. To use them, fit again.")
    if is_older.any():
        notes.warn(f"To use the rows before {frequency.name_of(0)}, fit again. They are skipped.")
    if corrections and differs.any():
        notes.warn(
            f"Corrected {counted(int(differs.sum()), 'past row')}: "
            f"{named(rows.X[differs], frequency)}."
        )
    return rows.take(np.flatnonzero(is_new | (differs & corrections)))


def in_order_of_arrival(model: Model, rows: Labelled) -> Labelled:
    """By time, and at random within a moment.

    Where labels come late, a file's newest rows are only those whose labels came soon, and so are
    no fair sample of what comes next. All its rows then count as having arrived at once.
    """
    if (times := rows.dependence.time) is None:
        return rows
    order = np.random.default_rng(0).permutation(len(times))
    if _are_late(model, rows).mean() < LEAST_LATE_SHARE:
        order = order[np.argsort(times[order], kind="stable")]
    return rows.take(order)


def doubts_about(model: Model, updated: Model, rows: Labelled, answers: pd.DataFrame) -> list[str]:
    """A warning, if these rows seem to be no fair sample of new ones."""
    if _seem_old(model, updated, rows, answers):
        return [
            "Many of these rows may be old rows with changed values, such as rounded numbers or "
            "another date or id. The model errs less on those, so they can make its intervals "
            "too narrow. If so, update the old model again with only the rows that are really new."
        ]
    return _biased_arrivals(model, rows, answers["prediction"].to_numpy())


def _seem_old(model: Model, updated: Model, rows: Labelled, answers: pd.DataFrame) -> bool:
    """With time, they are too many to be late labels. Without, they are too easy to be new."""
    if model._schema.time is not None and (training := model._training) is not None:
        counted_rows = max(len(training.ledger.hashes), training.count)
        return bool(_are_late(model, rows).sum() > counted_rows / 2)
    if model.estimator.seen_.reuse(rows.X, rows.y, None):
        return True
    now_differ = updated.estimator.calibrator_.drifted and not model.estimator.calibrator_.drifted
    covered = model._output.covered(answers, rows.y).mean()
    return bool(now_differ and covered > model.confidence_level)


def _biased_arrivals(model: Model, rows: Labelled, predictions: np.ndarray) -> list[str]:
    """A warning, if the errors of the rows with late labels differ from those of the others."""
    is_late, errors = _are_late(model, rows), rows.y - predictions
    if not LEAST_LATE_SHARE <= is_late.mean() < 1:
        return []
    late, others = errors[is_late], errors[~is_late]
    if mannwhitneyu(late, others).pvalue >= FALSE_ALARMS:
        return []
    sooner = "smaller" if np.median(others) < np.median(late) else "larger"
    return [
        f"Labels seem to arrive sooner for {sooner} values of {quoted(model.target)}, so the "
        "model has seen too few of the others, and covers them a little less than promised. To "
        "avoid that, pass only the rows that are old enough for nearly all to have their label."
    ]


def _are_late(model: Model, rows: Labelled) -> np.ndarray:
    latest = model._training and model._training.latest_time
    if latest is None or rows.dependence.time is None:
        return np.zeros(len(rows.y), dtype=bool)
    return rows.dependence.time < latest
