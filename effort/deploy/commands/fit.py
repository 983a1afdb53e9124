"""Fit, calibrate and evaluate a method on a table."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from effort.calibration import CalibrationWarning, minimum_calibration_rows
from effort.conformal.arguments import TargetBounds, as_limits
from effort.conformal.estimator import NestedSetRegressor, accept_as_familiar, row_needs
from effort.conformal.row_allocation import LEARNING_SHARE
from effort.conformal.rows.copies import CopiedRowsWarning
from effort.data.loading import TableSource, read_table
from effort.data.options import ReadOptions
from effort.data.tables.notes import counted, quoted
from effort.data.tables.schema import Roles, Schema
from effort.data.tables.training_table import TrainingTable
from effort.deploy.answered_rows import answered
from effort.deploy.assessment.findings import Assessment, assess, what_is_proved
from effort.deploy.assessment.series_warnings import advice_to_forecast, measured_with_the_target
from effort.deploy.assessment.split_warnings import cautions_about
from effort.deploy.commands.copied_rows import with_copies_together
from effort.deploy.commands.forecast_setup import as_series, check_forecast_options
from effort.deploy.commands.method_choice import Wanted, chosen_method
from effort.deploy.commands.text_columns import with_optional_text, with_readable_text
from effort.deploy.commands.zero_floor import count_as_misses, negative_calibration_rows
from effort.deploy.labelled_rows import Labelled, targets_out_of_reach
from effort.deploy.model import Model, advice, progress, warn_about, warn_of_doubt
from effort.deploy.outputs import output_of
from effort.deploy.store.save import check_destination, save
from effort.deploy.training_summary import TrainingSummary
from effort.errors import InputError
from effort.learning.inputs import as_row_labels
from effort.methods.own_method import SelfCalibrated
from effort.series.forecaster import Forecaster
from effort.splitting import Dependence

_TRIAL = (
    "These figures are those of a trial model, fitted without the held-out rows. The saved model "
    "was trained on them too: measure it on new rows with effort check."
)


def fit(
    data: TableSource,
    *,
    out: str | Path | None = None,
    method: str | NestedSetRegressor = "auto-effort",
    confidence_level: float | None = None,
    target_bounds: TargetBounds = None,
    test_share: float = 0.2,
    random_state: int = 0,
    overwrite: bool = False,
    time: str | Sequence[str] | None = None,
    unit: str | None = None,
    group: str | None = None,
    all_rows: bool = False,
    allow_negative: bool = False,
    series: str | Sequence[str] | None = None,
    horizon: int | None = None,
    max_intervals: int | None = None,
    shape: str | None = None,
    **options: Any,
) -> Model:
    """Fit and calibrate a method on a table, and measure it on held-out rows.

    Parameters
    ----------
    data : path, DataFrame or "openml:ID"
    out : path, optional
        A folder to save the model in, as an MLflow model with a ``report.html``.
    method : str or estimator
        A name that ``effort methods`` lists, a Python file with a method of your own, or an
        unfitted estimator such as ``EffOrt(estimator=...)``.
    confidence_level : float, optional
        By default 0.9, or the estimator's own.
    target_bounds : (low, high), optional
        Known limits of the target; None leaves a side open.
    test_share : float
        The share of rows held out for measuring. With 0, nothing is measured.
    random_state : int
        Seeds the split, and the method unless it has a seed of its own.
    overwrite : bool
        Replace a model that is already in `out`.
    time : str or list of str, optional
        A column of dates, periods or numbers; or several that give one time, such as a year and a
        week. The oldest rows train the model, newer ones calibrate it, and the newest measure it.
    unit : str, optional
        A column that names each row's patient, shop or device. A unit's rows stay together, the
        column is no feature, and the promise is for a row of a new unit.
    group : str, optional
        A column in each of whose values the promise is kept.
    all_rows : bool
        Use every row both to train and to calibrate, as ``fit_cross_conformalize`` does: shorter
        intervals, for a weaker guarantee. What is measured is then a trial model, fitted in the
        same way without the test rows.
    allow_negative : bool
        By default, predictions and bounds stop at zero if there are at least 50 training rows, none
        has a negative target, and `target_bounds` has no lower limit. This lifts that.
    series : str or list of str, optional
        The columns that name each row's shop or device, to forecast each of those. Alone, it means
        a horizon of 1.
    horizon : int, optional
        Forecast up to this many periods of `time` ahead, from each series' own history. The other
        columns count as known ahead.
    max_intervals : int, optional
        Give each row a union of up to this many intervals, for a target with several modes.
    shape : "box", "ellipsoid" or "free", optional
        With several targets, that of the region which holds them together. By default a box.
    **options
        The reading flags of the command line, such as ``target="price"``, or a list of targets.
    """
    reading = ReadOptions(**options)
    targets = len(reading.targets)
    wanted = Wanted(confidence_level, target_bounds, random_state, max_intervals, shape, targets)
    with chosen_method(method, wanted) as (name, estimator):
        output, limits = output_of(estimator, reading.targets), as_limits(target_bounds)
        output.refuse(
            {
                "--series": series,
                "--horizon": horizon is not None,
                "--time": time,
                "--all-rows": all_rows,
                "--max-intervals": max_intervals not in (None, 1),
                "--target-min": np.isfinite(limits[0]),
                "--target-max": np.isfinite(limits[1]),
                "--allow-negative": allow_negative,
            }
        )
        if not 0 <= test_share < 1:
            raise InputError(f"The test share must be at least 0 and below 1, not {test_share}.")
        horizon = 1 if horizon is None and series else horizon
        roles = Roles(unit, time, group, series or (), is_forecast=horizon is not None)
        if horizon is not None:
            check_forecast_options(roles, horizon)
        if all_rows and roles.time:
            raise InputError(
                "--all-rows cannot go with --time: the model would be calibrated on rows older "
                "than some of its training rows, which hides drift. Leave out --all-rows, and "
                "give the model its newest rows with effort update."
            )
        if out is not None:
            check_destination(Path(out), overwrite=overwrite)
        table = with_readable_text(read_table(data, reading, roles).table, estimator, reading)
        output.refuse_own_names([*table.schema.needed, *table.schema.targets, table.schema.unit])
        can_fit = partial(_can_fit, estimator, test_share, all_rows)
        rows = Labelled(table.X, table.y, Dependence(len(table.y), table.units, table.time))
        if horizon is None:
            together, originals, doubts = with_copies_together(table, can_fit)
            fitted = partial(_fitted, name, estimator, table, all_rows, allow_negative)
            warn_about(table.notes)
        else:
            warn_about(table.notes)  # First, since they may name the cause of an error.
            rows, forecaster = as_series(table, rows, estimator, horizon)
            together, originals, doubts = rows.dependence, np.arange(0), []
            fitted = partial(_fitted, name, forecaster, table, all_rows, allow_negative)
        _check_enough(together, test_share, estimator, all_rows)
        used, test = _hold_out(together, test_share, random_state)
        is_trial = all_rows and len(test) > 0
        inputs = "their history" if horizon else counted(len(table.schema.features), "feature")
        trial = "a trial of " if is_trial else ""
        progress.info(f"Fitting {trial}{name} on {counted(len(used), 'row')} and {inputs} ...")
        with warnings.catch_warnings():
            if is_trial:  # Its groups are smaller than those of the model that is kept.
                warnings.simplefilter("ignore", CalibrationWarning)
            taken = np.arange(len(rows.y)) if all_rows and not is_trial else used
            model = fitted(rows.take(taken), together.take(taken))
        progress.info("Measuring and checking it ...")
        if horizon is None:
            probed = np.intersect1d(used, originals)
            doubts += cautions_about(table, probed, random_state, all_rows, can_fit, output)
        else:
            doubts += measured_with_the_target(table)
        if together.units is not None and table.units is None:  # A row and its copies count once.
            test = np.intersect1d(test, originals)
        model, assessment = _checked(model, rows, test, doubts)
        if all_rows and assessment is not None:
            progress.info(f"Fitting it again on all {counted(len(rows.y), 'row')} ...")
            # The same estimator, so that the trial's models are freed.
            model = fitted(rows, together)
            summary = (*assessment.evaluation.summary, _TRIAL, what_is_proved(model))
            evaluation = replace(assessment.evaluation, summary=summary)
            model = replace(model, evaluation=evaluation)
            assessment = replace(assessment, model=model, evaluation=evaluation)
        kept = np.arange(len(rows.y)) if all_rows else used

        def fitted_on(other: NestedSetRegressor, part: TrainingTable) -> Model:
            its_rows = replace(rows, X=part.X).take(kept)
            return _fitted(
                name, other, part, all_rows, allow_negative, its_rows, together.take(kept)
            )

        model = with_optional_text(model, table, estimator, fitted_on)
        warn_of_doubt(targets_out_of_reach(model, rows.y))
        for sentence in advice_to_forecast(table) if horizon is None else ():
            advice.info(sentence)
        if out is not None:
            progress.info("Saving it ...")
            report = _report(assessment) if assessment else None
            save(model, Path(out), overwrite=overwrite, report=report)
    return model


def _hold_out(dependence: Dependence, share: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows that the model may use, and the test rows."""
    rng, tests = np.random.default_rng([seed, 1]), math.floor(share * dependence.count)
    if dependence.time is None:
        test, used = dependence.split(tests, rng)
        return used, test
    if tests == 0:
        return np.arange(dependence.rows), np.arange(0)
    return dependence.split(dependence.count - tests, rng)


def _fitted(
    name: str,
    estimator: NestedSetRegressor | Forecaster,
    table: TrainingTable,
    all_rows: bool,
    allow_negative: bool,
    rows: Labelled,
    together: Dependence,
) -> Model:
    """The splits go by `together`, while the model remembers the rows' own times and units."""
    level, to_split = float(estimator.confidence_level), replace(rows, dependence=together)
    method = estimator.estimator if isinstance(estimator, Forecaster) else estimator
    negative = None if allow_negative else negative_calibration_rows(method, to_split, all_rows)
    if isinstance(estimator, Forecaster):
        estimator.fit_conformalize(rows.X, rows.y)
    else:
        _fit_and_calibrate(estimator, to_split, table.schema, all_rows, negative)
    training = TrainingSummary.of(rows.X, rows.y, rows.dependence, table.schema, level)
    return Model(
        estimator,
        name,
        level,
        None,
        table.schema,
        _training=training,
        _stops_at_zero=negative is not None,
    )


def _fit_and_calibrate(
    estimator: NestedSetRegressor,
    rows: Labelled,
    schema: Schema,
    all_rows: bool,
    negative: np.ndarray | None,
) -> None:
    given: dict[str, Any] = rows.dependence.as_arguments()
    y = rows.y if rows.y.ndim == 1 else pd.DataFrame(rows.y, columns=list(schema.targets))
    if (group := schema.group) is not None:
        given["groups"] = _groups(rows.X[group], estimator, all_rows)
    verb = estimator.fit_cross_conformalize if all_rows else estimator.fit_conformalize
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CopiedRowsWarning)
        verb(rows.X, y, **given)
    if negative is not None:
        count_as_misses(estimator, negative)
    if group is not None:  # This warns of each group that is too small.
        estimator.calibration_.thresholds(estimator.confidence_level, np.unique(given["groups"]))


def _checked(
    model: Model, rows: Labelled, test: np.ndarray, doubts: list[str]
) -> tuple[Model, Assessment | None]:
    """Measure the model on the test rows, and warn of whatever makes that figure misleading."""
    if len(test) == 0:
        warn_of_doubt(doubts)
        return model, None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CalibrationWarning)  # fitting has given it
        model, judged, answers = answered(model, rows.take(test))
    if len(answers) == 0:  # They are the first values of their series.
        return _checked(model, rows, test[:0], doubts)
    assessment = assess(model, judged, answers, held_out=True, cautions=doubts)
    warn_of_doubt(assessment.cautions)
    if rows.dependence.time is not None and not model._schema.is_forecast:
        # The user has been told how it does this far ahead.
        accept_as_familiar(model.estimator, rows.take(test).X)
    return replace(model, evaluation=assessment.evaluation), assessment


def _report(assessment: Assessment) -> str:
    from effort.deploy.assessment.report import report_of  # A fit that saves nothing draws nothing.

    return report_of(assessment)


def _groups(column: pd.Series, estimator: NestedSetRegressor, all_rows: bool) -> np.ndarray:
    if isinstance(estimator, SelfCalibrated):
        raise InputError("--group needs one of effort's methods; yours calibrates by itself.")
    needed = minimum_calibration_rows(estimator.confidence_level)
    share, in_words = (
        (1, "") if all_rows else (1 - LEARNING_SHARE, ", and about a quarter of the rows calibrate")
    )
    if column.value_counts(dropna=False).max() * share < needed:
        raise InputError(
            f"The groups of {quoted(str(column.name))} are all too small: each needs {needed} "
            f"calibration rows{in_words}. Choose a column with fewer values."
        )
    groups = as_row_labels(column, "groups", len(column))
    assert groups is not None
    return groups


def _can_fit(
    estimator: NestedSetRegressor, test_share: float, all_rows: bool, dependence: Dependence
) -> bool:
    """Whether there are enough units or times, and a user's subclass of a method takes them."""
    try:
        for verb in (estimator.fit, estimator.conformalize):
            signature(verb).bind_partial(**dependence.as_arguments())
        _check_enough(dependence, test_share, estimator, all_rows and dependence.time is None)
        if dependence.time is not None:
            used = _hold_out(dependence, test_share, seed=0)[0]
            row_needs(estimator).split(dependence.take(used), LEARNING_SHARE, None, seed=0)
    except (InputError, TypeError):
        return False
    return True


def _check_enough(
    dependence: Dependence, test_share: float, estimator: NestedSetRegressor, all_rows: bool
) -> None:
    level, count = estimator.confidence_level, dependence.count
    needed = row_needs(estimator).for_finite_bounds(dependence, all_rows)
    if count - math.floor(test_share * count) < needed:
        with_test_rows = math.floor((needed - 1) / (1 - test_share)) + 1
        while with_test_rows - math.floor(test_share * with_test_rows) < needed:  # by rounding
            with_test_rows += 1
        remedies = [f"Add {dependence.counted}"]
        at_half = replace(row_needs(estimator), level=0.5).for_finite_bounds(dependence, all_rows)
        if count >= needed:
            remedies.append("pass --test-share 0, which measures nothing")
        if count - math.floor(test_share * count) >= at_half:
            remedies.append("raise --alpha")
        raise InputError(
            f"Too few {dependence.counted}: {count}, where {100 * level:.10g}% intervals need "
            f"{with_test_rows}. {', or '.join(remedies)}."
        )
