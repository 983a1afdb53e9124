"""Coverage in parts of the rows: by category, time, prediction and width."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import betabinom

from effort.calibration import minimum_calibration_rows
from effort.columns.plan import ColumnPlan
from effort.columns.time_plan import TimePlan
from effort.data.tables.notes import counted, quoted
from effort.deploy.answered_rows import STEP
from effort.deploy.labelled_rows import Labelled
from effort.deploy.model import Model
from effort.methods.own_method import SelfCalibrated
from effort.metrics.measured_coverage import BLANK, MOST_VALUES, MeasuredCoverage, coverage_by
from effort.series.rows import SERIES

FALSE_ALARMS = 0.05
"""The chance that any part is called weak, if every part keeps the promise."""
FEWEST_ROWS = 5
"""A smaller part is drawn, but not tested."""
FEWEST_ASSUMED_ROWS = 50
"""Few calibration rows can leave a valid model far below its promise, which is no comfort to its
user. So the tests assume the sampling error of at least this many."""
RISK_OF_A_SMALL_GROUP = 0.05
"""Groups are advised only if one with infinite bounds is less likely than this."""
ADAPTING = (
    "The intervals widen after misses, as effort update brings them. If the series have changed "
    "for good, fit again on the rows since."
)


@dataclass(frozen=True, eq=False)
class Cut:
    """Values by which the rows are cut into parts."""

    subject: str
    values: pd.Series
    column: ColumnPlan | None = None
    is_time: bool = False


@dataclass(frozen=True, eq=False)
class Breakdown:
    """The coverage in each part of one cut."""

    subject: str
    parts: dict[str, MeasuredCoverage]
    weak: list[str]
    remedy: str
    """Empty if none is known to work."""


def weak_parts(breakdowns: list[Breakdown]) -> list[str]:
    """One finding for each remedy, with the lowest coverage first."""
    weak = [(each, label, each.parts[label]) for each in breakdowns for label in each.weak]
    by_remedy: dict[str, list[str]] = {}
    for breakdown, label, part in sorted(weak, key=lambda found: found[2].share):
        by_remedy.setdefault(breakdown.remedy, []).append(
            f"{breakdown.subject} = {quoted(label)[1:-1]}: "
            f"{part.share:.0%} of {counted(part.rows, 'row')}"
        )
    return [
        f"Coverage is too low for {'; for '.join(parts)}. {remedy}".rstrip()
        for remedy, parts in by_remedy.items()
    ]


def to_catch_up(model: Model) -> str:
    if "effort update" in model._output.refused:
        return "Fit the model again on the latest labelled rows."
    return (
        "Adapt the model to the latest labelled rows with effort update, or fit it again on them."
    )


def luck_of_calibration(model: Model, group: str | None = None) -> float:
    """The number of calibration rows or units whose sampling error a test allows for."""
    return max(model.estimator.calibrator_.evidence(group), FEWEST_ASSUMED_ROWS)


def breakdowns(
    model: Model, rows: Labelled, answers: pd.DataFrame, shortfall: float | None, are_later: bool
) -> list[Breakdown]:
    """A part is weak if its coverage is significantly below the promise.

    ``shortfall`` is the coverage of all the rows, if that is itself too low. A weak part is then
    worse than that, and has no remedy of its own.
    """
    covered = model._output.covered(answers, rows.y)
    standard = model.confidence_level if shortfall is None else max(shortfall, 1e-6)
    cuts = [
        (cut, parts)
        for cut in _cuts(model, rows, answers)
        if len(parts := coverage_by(cut.values, covered, rows.dependence)) > 1
    ]
    tests = sum(part.rows >= FEWEST_ROWS for _, parts in cuts for part in parts.values())

    def is_weak(cut: Cut, label: str, part: MeasuredCoverage) -> bool:
        size = luck_of_calibration(model, label if _is_group(model, cut) else None)
        return (
            part.rows >= FEWEST_ROWS
            and part.chance_of_so_few(standard, size) < FALSE_ALARMS / tests
        )

    found = []
    for cut, parts in cuts:
        weak = [label for label, part in parts.items() if is_weak(cut, label, part)]
        remedy = (
            _remedy(model, rows, cut, parts, weak, are_later) if weak and shortfall is None else ""
        )
        found.append(Breakdown(cut.subject, parts, weak, remedy))
    return found


def time_axis(model: Model, rows: Labelled) -> tuple[str, pd.Series] | None:
    """The name and values of the time column, or else of the first column of dates."""
    time, times = model._schema.time, rows.dependence.time
    if time is None or times is None:
        plan = next((plan for plan in model._schema.features if plan.kind == "date"), None)
        if plan is None:
            return None
        times = (time := TimePlan((plan,))).times(rows.X)
    return time.name, pd.Series(pd.to_datetime(times, unit="D") if time.is_date else times)


def _cuts(model: Model, rows: Labelled, answers: pd.DataFrame) -> Iterator[Cut]:
    schema, time = model._schema, time_axis(model, rows)
    if time is not None:
        yield Cut(*time, is_time=True)
    if schema.is_forecast:
        yield Cut(STEP, answers[STEP])
        yield Cut(" and ".join(schema.series), rows.X[SERIES])
    for name in model._output.predictions:
        yield Cut(name, answers[name])
    with np.errstate(over="ignore"):
        sizes = model._output.sizes(answers).astype(np.float32)
    if np.isfinite(sizes).all() and not np.allclose(sizes, sizes[0], atol=0):
        yield Cut(model._output.size, pd.Series(sizes))
    for plan in schema.features:
        values, is_group = rows.X[plan.main_feature], plan.name == schema.group
        is_few = plan.kind == "number" and values.nunique() <= min(MOST_VALUES, len(values) / 5)
        if (plan.kind == "category" or is_few or is_group) and not (time and plan.name == time[0]):
            yield Cut(plan.name, values, plan)


def _is_group(model: Model, cut: Cut) -> bool:
    return cut.column is not None and cut.column.name == model._schema.group


def _remedy(
    model: Model,
    rows: Labelled,
    cut: Cut,
    parts: dict[str, MeasuredCoverage],
    weak: list[str],
    are_later: bool,
) -> str:
    """Only what works if it is followed."""
    schema, estimator, refused = model._schema, model.estimator, model._output.refused
    if schema.is_forecast:
        return ""
    if cut.is_time:
        if [label for label in parts if label != BLANK][-1] not in weak:
            return ""  # Both remedies calibrate on the latest rows.
        if are_later or "--time" in refused:
            return to_catch_up(model)
        if cut.values.nunique() <= MOST_VALUES:  # These may be too few to split in three.
            return ""
        instead = " in place of --all-rows" if estimator.calibrator_.uses_all_rows else ""
        return (
            f"If new rows will have a later {quoted(cut.subject)}, fit with --time "
            f"{shlex.quote(cut.subject)}{instead}, and then give the model the newest rows with "
            "effort update."
        )
    if _is_group(model, cut):
        return to_catch_up(model) if are_later else ""
    if schema.time is not None:  # The cause may be drift, which no way of calibrating undoes.
        return ""
    if cut.column is not None:
        return _grouping(model, rows, cut.column, cut.values)
    if getattr(estimator, "even_coverage", False) or "--method auto-effort-even" in refused:
        return ""
    return "For more even coverage, fit with --method auto-effort-even."


def _grouping(model: Model, rows: Labelled, column: ColumnPlan, values: pd.Series) -> str:
    group, keys = model._schema.group, [values.to_numpy()]
    if group is not None:
        keys.append(rows.X[group].to_numpy())
    if not set(column.categories) <= set(values) or _has_small_groups(model, rows, keys):
        return f"Do not rely on the {model._output.noun}s of such rows."
    if group is not None:
        return (
            f"To keep the promise in each, add a column that joins {quoted(column.name)} to "
            f"{quoted(group)}, and group by that."
        )
    own = " and one of effort's methods" if isinstance(model.estimator, SelfCalibrated) else ""
    return f"To keep the promise in each, fit with --group {shlex.quote(column.name)}{own}."


def _has_small_groups(model: Model, rows: Labelled, keys: list[np.ndarray]) -> bool:
    """Whether, to judge by these rows, a group may get too few calibration rows or units."""
    dependence, calibration = rows.dependence, model.estimator.calibration_
    members = pd.Series(
        np.arange(dependence.rows) if dependence.units is None else dependence.units
    )
    sizes = members.groupby(keys, dropna=False).nunique().to_numpy()
    too_few = minimum_calibration_rows(model.confidence_level) - 1
    risks = betabinom.cdf(
        too_few, calibration.count(slice(None)), sizes, dependence.count - sizes + 1
    )
    return bool(risks.sum() > RISK_OF_A_SMALL_GROUP)
