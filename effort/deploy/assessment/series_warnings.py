"""Signs that a table holds series, and that a column of a forecast is not known ahead."""

import shlex
from itertools import combinations

import numpy as np
import pandas as pd

from effort.data.tables.notes import quoted
from effort.data.tables.training_table import TrainingTable
from effort.errors import InputError
from effort.series.frequency import Frequency

MOVES_TOGETHER = 0.7
"""A rank correlation of changes."""
FEWEST_VALUES, FEWEST_CHANGES, FEWEST_PERIODS = 8, 20, 8
LEAST_FILLED = 0.5
"""Of the periods of all series."""
LEAST_MEMORY = 0.3
"""The correlation of a value with the one before it."""
MOST_CANDIDATES = 8


def measured_with_the_target(table: TrainingTable) -> list[str]:
    """Such as the day's customers, beside the day's sales. Plans seldom follow a target so well."""
    assert table.time is not None
    rows = np.argsort(table.time, kind="stable")
    labels = np.zeros(len(rows)) if table.series is None else table.series[rows]

    def ranked_changes(values: np.ndarray) -> pd.Series:
        return pd.Series(values[rows]).groupby(labels).diff().groupby(labels).rank(pct=True)

    target, found = ranked_changes(table.y), []
    for plan in table.schema.features:
        values = table.X[plan.main_feature]
        if plan.kind == "number" and values.nunique() >= FEWEST_VALUES:
            changes = ranked_changes(values.to_numpy())
            if (
                changes.count() >= FEWEST_CHANGES
                and abs(_correlation(changes, target)) >= MOVES_TOGETHER
            ):
                found.append(
                    f"{quoted(plan.name)} moves with {quoted(table.schema.target)} from period to "
                    "period, so it may be measured with it. Unless you know it when you forecast, "
                    f"fit with --drop {shlex.quote(plan.name)}."
                )
    return found


def advice_to_forecast(table: TrainingTable) -> list[str]:
    """For a table with times, if its rows are evenly spaced series whose past tells something."""
    schema, times = table.schema, table.time
    if times is None or schema.unit or schema.group or len(np.unique(times)) < FEWEST_PERIODS:
        return []
    others = [
        plan for plan in schema.columns if plan.name not in (schema.target, *schema.time_names)
    ]
    columns = {
        plan.name: pd.factorize(table.labels(plan.name))[0]
        for plan in others
        if plan.kind == "category"
        or (plan in schema.features and _is_whole(table.X[plan.main_feature]))
    }
    names = [
        name for name, codes in columns.items() if 0 < codes.max() < len(codes) / FEWEST_PERIODS
    ]
    names = names[:MOST_CANDIDATES]
    for chosen in ((), *combinations(names, 1), *combinations(names, 2)):
        labels = sum((columns[name] + 1) * (len(times) + 1) ** at for at, name in enumerate(chosen))
        if _are_series(
            pd.DataFrame({"series": labels, "time": times, "y": table.y}), schema.time_is_date
        ):
            flags = "".join(f"--series {shlex.quote(name)} " for name in chosen)
            return [
                f"The rows look like {'series' if chosen else 'a series'}. To use "
                f"{'their' if chosen else 'its'} history, fit with {flags}--horizon N, where N is "
                "the number of periods to forecast."
            ]
    return []


def _are_series(rows: pd.DataFrame, is_date: bool) -> bool:
    if rows.duplicated(["series", "time"]).any():
        return False
    times = rows["time"].to_numpy()
    try:
        periods = Frequency.of(times, is_date, rows["series"].to_numpy()).periods(times)
    except InputError:
        return False
    rows = rows.assign(period=periods).sort_values("period")
    by_series = rows.groupby("series")
    follows = by_series["period"].diff() == 1
    memory = _correlation(rows["y"][follows].rank(), by_series["y"].shift()[follows].rank())
    return bool(follows.mean() >= LEAST_FILLED and memory >= LEAST_MEMORY)


def _is_whole(values: pd.Series) -> bool:
    return values.dtype.kind == "f" and bool((values % 1 == 0).all())


def _correlation(first: pd.Series, second: pd.Series) -> float:
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(first.corr(second, min_periods=3))
