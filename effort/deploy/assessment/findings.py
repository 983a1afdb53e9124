"""Can this model be trusted? Its coverage and width on labelled rows, in figures and in words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from effort.calibration import rows_by_group
from effort.data.tables.notes import counted, quoted
from effort.deploy.answered_rows import noun_for
from effort.deploy.assessment.sizes import about_the_size
from effort.deploy.assessment.subgroups import (
    ADAPTING,
    Breakdown,
    breakdowns,
    luck_of_calibration,
    to_catch_up,
    weak_parts,
)
from effort.deploy.labelled_rows import Labelled, targets_out_of_reach
from effort.deploy.model import Evaluation, Model
from effort.deploy.row_ledger import row_hashes
from effort.metrics.measured_coverage import MeasuredCoverage
from effort.pages.formatting import listing, percent, rounded

FALSE_ALARMS = 0.01
"""The chance that a model which keeps its promise is said not to."""
TOO_WIDE_A_RANGE = 0.25
"""A measurement whose confidence interval is wider than this says little."""
SMALL_GAP = 0.1
ROWS_TO_CLEAR_A_PART = 20
MANY_KNOWN_ROWS = 0.1


@dataclass(frozen=True, eq=False)
class Assessment:
    model: Model
    rows: Labelled
    answers: pd.DataFrame
    evaluation: Evaluation
    breakdowns: list[Breakdown]
    cautions: list[str]
    """The findings that put the headline figure itself in doubt."""


def measure(model: Model, rows: Labelled, answers: pd.DataFrame) -> tuple[MeasuredCoverage, bool]:
    """The coverage, and whether it is significantly below the promise."""
    measured = MeasuredCoverage.of(model._output.covered(answers, rows.y), rows.dependence)
    chance = measured.chance_of_so_few(model.confidence_level, luck_of_calibration(model))
    return measured, chance < FALSE_ALARMS


def assess(
    model: Model,
    rows: Labelled,
    answers: pd.DataFrame,
    *,
    held_out: bool,
    cautions: Sequence[str] = (),
) -> Assessment:
    """``held_out`` rows come from the model's own table; the others are the user's later ones.

    ``cautions`` are the caller's own doubts about the measured coverage. The gravest finding comes
    first.
    """
    sizes = model._output.sizes(answers)
    measured, is_short = measure(model, rows, answers)
    are_later = not held_out or model._schema.time is not None
    misleading = [
        *cautions,
        *([] if held_out else reused_rows(model, rows)),
        *unbounded_rows(model, sizes),
    ]
    doubts = [*misleading, *([shortfall(model, measured, are_later)] if is_short else [])]
    parts = breakdowns(model, rows, answers, measured.share if is_short else None, are_later)
    width, too_wide = about_the_size(model, rows.y, answers)
    drifted: dict[str, str] = {}
    if not held_out and model._training is not None:
        drifted = model._training.drifted(rows.X, rows.y, rows.dependence, model._schema)

    summary = [
        headline(model, measured, noun_for(model, "held-out" if held_out else "labelled")),
        _verdict(model, measured, is_short),
        *width,
        _trust(model, measured, parts, bool(misleading), is_short, bool(too_wide)),
        *_scope(model, rows, held_out),
    ]
    findings = [*doubts, *too_wide, *weak_parts(parts), *_drift(drifted)]
    if not held_out:
        findings[len(doubts) : len(doubts)] = targets_out_of_reach(model, rows.y)
        summary += [] if drifted else [_no_drift(model)]
        # Once updates adapt the intervals, the promise is theirs, however the model was fitted.
        calibrator = model.estimator.calibrator_
        if calibrator.uses_all_rows and not calibrator.drifted:
            summary.append(what_is_proved(model))
    evaluation = Evaluation(
        len(rows.y),
        measured.share,
        float(sizes.mean()),
        coverage_range=measured.range,
        below_promise=is_short,
        drifted_columns=tuple(drifted),
        summary=tuple(summary),
        findings=tuple(findings),
    )
    return Assessment(model, rows, answers, evaluation, parts, doubts)


def headline(
    model: Model, measured: MeasuredCoverage, noun: str, sizes: np.ndarray | None = None
) -> str:
    low, high = measured.range
    and_size = "" if sizes is None else f", mean {model._output.size} {rounded(sizes.mean())}"
    return (
        f"On {counted(measured.rows, noun)}: coverage {measured.share:.3f} "
        f"(95% confidence: {low:.3f} to {high:.3f}){and_size}."
    )


def shortfall(model: Model, measured: MeasuredCoverage, are_later: bool = True) -> str:
    """Rows that were held out at random cannot have drifted, so no update would help them."""
    unlucky = (
        "These rows are like the calibration rows, so one of the two samples is unusual. Measure "
        "the model on new rows with effort check before you use it."
    )
    remedy = ADAPTING if model._schema.is_forecast else to_catch_up(model) if are_later else unlucky
    return (
        f"Coverage is {measured.share:.0%}, significantly below the promised "
        f"{percent(model.confidence_level)}. {remedy}"
    )


def unbounded_rows(model: Model, sizes: np.ndarray) -> list[str]:
    is_unbounded = np.isinf(sizes)
    remedy = "Raise --alpha, or fit on more rows."
    if model._schema.group is not None and not is_unbounded.all():
        remedy = f"Merge the rare values of {quoted(model._schema.group)}, and fit again."
    rows = counted(int(is_unbounded.sum()), "row")
    message = f"{rows} got an infinite {model._output.noun}, which counts as covered. {remedy}"
    return [message] if is_unbounded.any() else []


def reused_rows(model: Model, rows: Labelled) -> list[str]:
    reuse = model.estimator.seen_.reuse(rows.X, rows.y, rows.dependence.units)
    if not reuse and model._training is not None:
        hashes = row_hashes(rows.X, rows.y, rows.dependence, model._schema)
        known = ~model._training.ledger.is_new(hashes, None)
        if known.mean() >= MANY_KNOWN_ROWS:
            reuse = f"{known.sum():,} have already been counted in calibration or an update"
    return [f"Of these rows, {reuse}, so this coverage flatters the model."] if reuse else []


def what_is_proved(model: Model) -> str:
    calibrator, level = model.estimator.calibrator_, model.confidence_level
    calibration, proved = calibrator.calibration, calibrator.proved_coverage(level)
    if model._stops_at_zero:
        # The calibration rows helped to decide on that. It costs the chance that a new row is the
        # only negative one.
        groups = calibration.groups
        parts = [slice(None)] if groups is None else rows_by_group(groups).values()
        proved -= 1 / (min(map(calibration.count, parts)) + 1)
    claim = "no coverage is proved"
    if (whole_percent := math.floor(100 * proved)) > 0:
        in_each = "" if calibration.groups is None else " in each group"
        claim = f"the coverage that is proved{in_each} is only {whole_percent}%"
    return (
        f"With --all-rows, {claim}; about {percent(level)} is what simulations measure. Without "
        f"the flag, {percent(level)} is proved."
    )


def _verdict(model: Model, measured: MeasuredCoverage, is_short: bool) -> str:
    (low, high), level = measured.range, model.confidence_level
    promise = f"the promised {percent(level)}"
    if is_short:
        judgement = f"fewer than {promise}"
    elif low > level:
        judgement = f"more than {promise}"
    elif measured.share < level - SMALL_GAP:
        judgement = f"well under {promise}, though with so little data that may be chance"
    elif high - low > TOO_WIDE_A_RANGE:
        judgement = f"but there is too little data to tell whether {promise} holds"
    elif high < level:
        judgement = f"under {promise}, but within the sampling error of calibration"
    else:
        judgement = (
            f"which keeps {promise}" if measured.share > level else f"in line with {promise}"
        )
    inside = round(100 * measured.share)
    return f"So about {inside} in 100 {model._output.hits}, {judgement}."


def _trust(
    model: Model,
    measured: MeasuredCoverage,
    parts: list[Breakdown],
    may_mislead: bool,
    is_short: bool,
    is_too_wide: bool,
) -> str:
    nouns = f"{model._output.noun}s"
    if is_short:
        return f"Do not trust these {nouns}: they miss too often."
    if may_mislead:
        return "Do not trust this coverage yet: the first warning says why it may mislead."
    if measured.range[0] < model.confidence_level - SMALL_GAP:
        return "Measure it on more data before you trust it."
    if is_too_wide:
        return f"You can trust the coverage, but the {nouns} are too wide to tell you much."
    if any(breakdown.weak for breakdown in parts):
        return "You can trust it on average, but not in every part of the table."
    sizes = [part.independent_rows for breakdown in parts for part in breakdown.parts.values()]
    if max(sizes, default=0) < ROWS_TO_CLEAR_A_PART:
        return "You can trust it on average."
    return "You can trust it: no part of the table is covered significantly too little."


def _scope(model: Model, rows: Labelled, held_out: bool) -> list[str]:
    schema, dependence = model._schema, rows.dependence
    sentences = []
    if dependence.units is not None:
        units = f"{counted(dependence.count, 'value')} of {quoted(str(schema.unit))}"
        unseen = " that the model never saw" if held_out else ""
        sentences.append(f"The rows belong to {units}{unseen}, and each of those counts once.")
    elif schema.unit is not None:
        sentences.append(f"Without {quoted(schema.unit)}, the rows are taken as independent.")
    if schema.is_forecast:
        sentences.append(
            f"{'The newest' if held_out else 'These'} rows were forecast from rolling origins. "
            "That is measured, not proved, and holds only if you run effort update as rows come."
        )
    elif held_out and schema.time is not None:
        sentences.append(
            "The newest rows were held out. No guarantee reaches into the future: run effort "
            "update on them, and on later rows as they come."
        )
    elif held_out and schema.unit is None:
        sentences.append("The rows were held out at random, so this is for new rows like them.")
    return sentences


def _no_drift(model: Model) -> str:
    if model._training is None:
        return "Drift is not checked: this model was saved without a summary of its table."
    return "No column has drifted significantly."


def _drift(drifted: Mapping[str, str]) -> list[str]:
    columns = [f"{quoted(name)} ({change})" for name, change in drifted.items()]
    return [f"Drifted since training: {listing(columns, most=8)}."] if columns else []
