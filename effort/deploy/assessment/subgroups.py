"""Coverage in parts of the rows: by category, time, prediction and width."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from effort.data.tables.notes import counted, quoted
from effort.deploy.labelled_rows import Labelled
from effort.deploy.model import Model
from effort.methods.own_method import SelfCalibrated
from effort.metrics.measured_coverage import MOST_VALUES, MeasuredCoverage, coverage_by

FALSE_ALARMS = 0.05
"""The chance that any part is called weak, if every part keeps the promise."""
FEWEST_ROWS = 5
"""A smaller part is drawn, but not tested."""
FEWEST_LUCKY_ROWS = 50
"""Few calibration rows can leave a valid model far below its promise, but luck is no comfort to
its user. So no more of it is allowed for than this many rows have."""


@dataclass(frozen=True, eq=False)
class Breakdown:
    """The rows cut up in one way."""

    subject: str
    parts: dict[str, MeasuredCoverage]
    weak: list[str]
    remedy: str

    def finding(self) -> str:
        weak = [
            f"{quoted(label)} ({part.share:.0%} of {counted(part.rows, 'row')} covered)"
            for label, part in self.parts.items()
            if label in self.weak
        ]
        return f"Weak beyond chance where {self.subject} is {' or '.join(weak)}. {self.remedy}"


def luck_of_calibration(model: Model, group: str | None = None) -> float:
    """The number of calibration rows or units whose luck a test must allow for."""
    calibration = model.estimator.calibration_
    rows = slice(None) if group is None else calibration.groups == group
    return max(calibration.count(rows), FEWEST_LUCKY_ROWS)


def breakdowns(
    model: Model, rows: Labelled, answers: pd.DataFrame, covered: np.ndarray, standard: float
) -> list[Breakdown]:
    """A part is weak if it is covered less than ``standard``, by more than chance would give."""
    cuts = [
        (subject, parts, remedy, is_group)
        for subject, values, remedy, is_group in _cuts(model, rows, answers)
        if len(parts := coverage_by(values, covered, rows.dependence)) > 1
    ]
    tests = sum(part.rows >= FEWEST_ROWS for _, parts, _, _ in cuts for part in parts.values())

    def is_weak(part: MeasuredCoverage, group: str | None) -> bool:
        chance = part.chance_of_so_few(standard, luck_of_calibration(model, group))
        return part.rows >= FEWEST_ROWS and chance < FALSE_ALARMS / tests

    return [
        Breakdown(
            subject,
            parts,
            [label for label, part in parts.items() if is_weak(part, label if is_group else None)],
            remedy,
        )
        for subject, parts, remedy, is_group in cuts
    ]


def time_axis(model: Model, rows: Labelled) -> tuple[str, pd.Series] | None:
    """The name and values of the time column, or else of the first column of dates."""
    plan, times = model._schema.time, rows.dependence.time
    if plan is None or times is None:
        plan = next((plan for plan in model._schema.features if plan.kind == "date"), None)
        if plan is None:
            return None
        times = rows.X[plan.main_feature].to_numpy()
    return plan.name, pd.Series(pd.to_datetime(times, unit="D") if plan.kind == "date" else times)


def _cuts(
    model: Model, rows: Labelled, answers: pd.DataFrame
) -> Iterator[tuple[str, pd.Series, str, bool]]:
    schema, time = model._schema, time_axis(model, rows)
    if time is not None:
        remedy = f"If new rows come later, fit with --time {shlex.quote(time[0])}."
        yield quoted(time[0]), time[1], _ADAPT if schema.time else remedy, False
    remedy = "To cover easy and hard rows more evenly, fit with --method auto-effort-even."
    if getattr(model.estimator, "even_coverage", False):
        remedy = "Add rows like these, or a column that marks them and --group with it."
    widths = (answers["upper"] - answers["lower"]).to_numpy()
    yield "the prediction", answers["prediction"], remedy, False
    if np.isfinite(widths).all() and not np.allclose(widths, widths[0], atol=0):
        yield "the width", pd.Series(widths.astype(np.float32)), remedy, False
    for plan in schema.features:
        values, is_group = rows.X[plan.main_feature], plan.name == schema.group
        is_few = plan.kind == "number" and values.nunique() <= min(MOST_VALUES, len(values) / 5)
        if (plan.kind == "category" or is_few or is_group) and not (time and plan.name == time[0]):
            remedy = _ADAPT if is_group else _grouping(model, plan.name)
            yield quoted(plan.name), values, remedy, is_group


def _grouping(model: Model, column: str) -> str:
    advice = f"To keep the promise in each, fit with --group {shlex.quote(column)}"
    if isinstance(model.estimator, SelfCalibrated):
        return f"{advice} and one of effort's own methods."
    if (group := model._schema.group) is not None:
        return f"{advice}, or with a new column that joins it to {quoted(group)} to keep both."
    return f"{advice}."


_ADAPT = "Adapt the model to the latest labelled rows with effort update, or fit it again."
