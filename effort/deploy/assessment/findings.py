"""Can this model be trusted? Its coverage and width on labelled rows, in figures and in words."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from effort import metrics
from effort.data.tables.notes import counted, quoted
from effort.deploy.assessment.subgroups import Breakdown, breakdowns, luck_of_calibration
from effort.deploy.labelled_rows import Labelled
from effort.deploy.model import Evaluation, Model
from effort.metrics.measured_coverage import MeasuredCoverage
from effort.pages.formatting import listing, percent

FALSE_ALARMS = 0.01
"""The chance that a model which keeps its promise is said not to."""
TOO_WIDE_A_RANGE = 0.25
"""A measurement whose confidence interval is wider than this says little."""
SMALL_GAP = 0.1
ROWS_TO_CLEAR_A_PART = 20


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
    """The coverage, and whether it is below the promise beyond chance."""
    covered = metrics.is_covered(rows.y, answers[["lower", "upper"]])
    measured = MeasuredCoverage.of(covered, rows.dependence)
    chance = measured.chance_of_so_few(model.confidence_level, luck_of_calibration(model))
    return measured, chance < FALSE_ALARMS


def assess(
    model: Model,
    rows: Labelled,
    answers: pd.DataFrame,
    *,
    held_out: bool,
    cautions: Callable[[float], list[str]] = lambda coverage: [],
) -> Assessment:
    """``held_out`` rows come from the model's own table; the others are the user's later ones.

    ``cautions`` gives the caller's own doubts about a measured coverage.
    """
    intervals = answers[["lower", "upper"]].to_numpy()
    measured, is_short = measure(model, rows, answers)
    doubts = [*cautions(measured.share), *unbounded_rows(intervals)]
    if not held_out:
        doubts += reused_rows(model, rows)
    may_mislead = bool(doubts)
    if is_short:
        doubts.append(shortfall(model, measured))
    # Where all of it falls short, a part is weak only if it is worse than the whole.
    standard = max(measured.share, 1e-6) if is_short else model.confidence_level
    parts = breakdowns(model, rows, answers, metrics.is_covered(rows.y, intervals), standard)
    weak = [breakdown for breakdown in parts if breakdown.weak]
    sizes = [part.independent_rows for breakdown in parts for part in breakdown.parts.values()]
    is_testable = not is_short and max(sizes, default=0) >= ROWS_TO_CLEAR_A_PART
    drifted: dict[str, str] = {}
    if not held_out and model._training is not None:
        drifted = model._training.drifted(rows.X, rows.y, rows.dependence, model._schema)

    length, calibrator = metrics.mean_length(intervals), model.estimator.calibrator_
    # Once updates adapt the intervals, the promise is theirs, however the model was fitted.
    has_weaker_proof = calibrator.uses_all_rows and not calibrator.is_adapting
    summary = [
        headline(measured, length, "held-out row" if held_out else "labelled row"),
        _verdict(model, measured, is_short),
        "That figure may mislead: read the warning about it." if may_mislead else "",
        _scope(model, rows, held_out),
        *_width(model, rows.y, intervals),
        "No part of these rows is weak beyond chance." if is_testable and not weak else "",
        "" if held_out or drifted else _no_drift(model),
        what_is_proved(model) if has_weaker_proof and not held_out else "",
    ]
    evaluation = Evaluation(
        len(rows.y),
        measured.share,
        length,
        coverage_range=measured.range,
        below_promise=is_short,
        drifted_columns=tuple(drifted),
        summary=tuple(filter(None, summary)),
        findings=(*doubts, *(breakdown.finding() for breakdown in weak), *_drift(drifted)),
    )
    return Assessment(model, rows, answers, evaluation, parts, doubts)


def headline(measured: MeasuredCoverage, length: float | None, noun: str) -> str:
    """One-sided bounds have no length."""
    low, high = measured.range
    and_length = "" if length is None else f", mean length {_figure(length, 5)}"
    return (
        f"On {counted(measured.rows, noun)}: coverage {measured.share:.3f} "
        f"(95% confidence: {low:.3f} to {high:.3f}){and_length}."
    )


def shortfall(model: Model, measured: MeasuredCoverage) -> str:
    return (
        f"Coverage is {measured.share:.0%}, below the promised {percent(model.confidence_level)} "
        "beyond chance. Adapt the model to the latest labelled rows with effort update, or fit it "
        "again on them."
    )


def unbounded_rows(intervals: np.ndarray) -> list[str]:
    rows = int(np.isinf(intervals).any(axis=1).sum())
    message = (
        f"{counted(rows, 'row')} got an infinite interval, which counts as covered. Merge rare "
        "groups, or give the model more of their rows with effort update."
    )
    return [message] if rows else []


def reused_rows(model: Model, rows: Labelled) -> list[str]:
    reuse = model.estimator.seen_.reuse(rows.X, rows.y, rows.dependence.units)
    return [f"Of these rows, {reuse}, so this coverage flatters the model."] if reuse else []


def what_is_proved(model: Model) -> str:
    calibrator, level = model.estimator.calibrator_, model.confidence_level
    claim = "no coverage is proved for this model"
    if (whole_percent := math.floor(100 * calibrator.proved_coverage(level))) > 0:
        in_each = "" if calibrator.calibration.groups is None else " in each group"
        claim = f"the coverage that is proved{in_each} is only {whole_percent}%"
    return (
        f"With --all-rows, {claim}; that such fits come near {percent(level)} is only measured, in "
        f"simulations. Without the flag, {percent(level)} is proved for new rows that are like "
        "the model's own."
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
        judgement = f"under {promise}, by no more than the luck of calibration explains"
    else:
        judgement = (
            f"which keeps {promise}" if measured.share > level else f"in line with {promise}"
        )
    inside = round(100 * measured.share)
    return f"So about {inside} in 100 true values fall inside their interval, {judgement}."


def _scope(model: Model, rows: Labelled, held_out: bool) -> str:
    schema, dependence = model._schema, rows.dependence
    sentences = []
    if dependence.units is not None:
        units = f"{counted(dependence.count, 'value')} of {quoted(str(schema.unit))}"
        unseen = " that the model never saw" if held_out else ""
        sentences.append(f"The rows belong to {units}{unseen}, and each of those counts once.")
    elif schema.unit is not None:
        sentences.append(f"Without {quoted(schema.unit)}, the range takes the rows as unrelated.")
    if held_out and schema.time is not None:
        sentences.append(
            "They are the newest rows, and the model has not seen them. No guarantee reaches into "
            "the future: run effort update on them, and on later rows as they come."
        )
    elif held_out and schema.unit is None:
        sentences.append("They were drawn at random: this holds for new rows that are like them.")
    return " ".join(sentences)


def _width(model: Model, y: np.ndarray, intervals: np.ndarray) -> list[str]:
    widths = intervals[:, 1] - intervals[:, 0]
    if not np.isfinite(widths).any():
        return []
    usual, target = np.median(widths[np.isfinite(widths)]), np.median(y)
    sentence = f"A typical interval is {_figure(usual)} wide"
    if y.min() >= 0 < target:
        sentence += (
            f", {_share(usual / target)} of a typical {quoted(model.target)} of {_figure(target)}."
        )
    else:
        sentence += (
            f", where {quoted(model.target)} runs from {_figure(y.min())} to {_figure(y.max())}."
        )
    if model._training is None:
        return [sentence]
    low, high = model._training.plain_interval
    which = "These" if np.isfinite(widths).all() else "The finite"
    mean = widths[np.isfinite(widths)].mean()
    against = (
        f"{which} intervals average {_share(mean / (high - low))} of that width"
        if high > low
        else ""
    )
    baseline = (
        f"With no model, the fixed range {_figure(low)} to {_figure(high)} covers "
        f"{np.mean((low <= y) & (y <= high)):.0%} of these rows."
    )
    return [sentence, f"{baseline} {against}." if against else baseline]


def _no_drift(model: Model) -> str:
    if model._training is None:
        return "Drift is not checked: this model was saved without a summary of its table."
    return "No column has drifted much beyond chance."


def _drift(drifted: Mapping[str, str]) -> list[str]:
    columns = [f"{quoted(name)} ({change})" for name, change in drifted.items()]
    return [f"Drifted since training: {listing(columns, most=8)}."] if columns else []


def _share(ratio: float) -> str:
    return f"{_figure(100 * ratio, 2)}%"


def _figure(value: float, digits: int = 4) -> str:
    """Whole digits are all shown, with commas between thousands."""
    if np.isfinite(value) and abs(value) >= 10**digits:
        return f"{value:,.0f}"
    return np.format_float_positional(value, precision=digits, fractional=False, trim="-")
