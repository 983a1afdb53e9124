"""The rows of a model that forecasts: read from a table, or made up for the periods to come."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from effort.data.options import ReadOptions
from effort.data.tables.grid import Grid
from effort.data.tables.new_rows import AbsentColumnsError, replay, series_in, times_in
from effort.data.tables.notes import Notes, counted, quoted
from effort.data.tables.roles import cells_of_series, cells_of_times
from effort.data.tables.schema import Schema
from effort.errors import InputError
from effort.pages.formatting import listing
from effort.series.rows import KEYS, SERIES, TIME, named, repeated_by_the_clock, with_keys

if TYPE_CHECKING:  # Other models need not load it.
    from effort.series.forecaster import Forecaster
    from effort.series.frequency import Frequency

FEWEST_VALUES = 3
LONG_GAP = 12
"""In periods."""


def keyed_rows(
    forecaster: "Forecaster", schema: Schema, grid: Grid, options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    """A row that lacks its series has no time either.

    A column that never changed within a series may be absent. So may all those that did, and the
    rows then have only their keys.
    """
    labels, times = series_in(grid, schema, options, notes), times_in(grid, schema, options, notes)
    keys = with_keys(
        None, labels, times if labels is None else np.where(pd.isna(labels), np.nan, times)
    )
    latest = pd.DataFrame(forecaster.latest_).set_index(SERIES).drop(columns=TIME)
    X = latest.reindex(keys[SERIES]).reset_index(drop=True)
    changing, absent = changing_columns(forecaster, schema), []
    for plan in schema.features:
        try:
            X = X.assign(**replay(grid, schema, options, notes, [plan]))
        except AbsentColumnsError:
            absent += [plan] if plan.name in changing else []
    if absent and len(absent) == len(changing):
        return keys
    replay(grid, schema, options, notes, absent)  # This refuses them by name.
    return pd.concat([X, keys], axis=1)


def changing_columns(forecaster: "Forecaster", schema: Schema) -> list[str]:
    return [plan.name for plan in schema.features if plan.main_feature in forecaster.changing_]


def lacks_changing_columns(forecaster: "Forecaster", X: pd.DataFrame) -> bool:
    return bool(forecaster.changing_) and list(X.columns) == KEYS


def next_periods(forecaster: "Forecaster", schema: Schema) -> pd.DataFrame:
    """Every series in each period up to the horizon, as the training table would write it."""
    labels, ahead = forecaster.history_.labels, np.arange(1, forecaster.horizon + 1)
    times = forecaster.frequency_.times(forecaster.history_.end + ahead)
    series = pd.DataFrame(cells_of_series(labels, schema), index=range(len(labels)))
    periods = pd.DataFrame(cells_of_times(times, schema))
    return series.apply(_typed).merge(periods.apply(_typed), how="cross")


def _typed(cells: pd.Series) -> pd.Series:
    is_whole = cells.str.fullmatch(r"0|-?[1-9]\d{0,14}").all()
    if cells.str.fullmatch(r"[\d-]{10} [\d:]{8}\.0{3,}").all():  # as typed timestamps are read
        return pd.to_datetime(cells)
    return cells.astype(np.int64) if is_whole else cells


def one_for_each_period(
    X: pd.DataFrame, frequency: "Frequency", notes: Notes, end: int = 0
) -> np.ndarray:
    """The positions of the rows to keep. ``end`` is the last period of the history so far."""
    periods = np.union1d(frequency.periods(X[TIME].to_numpy()), end)
    periods = periods[periods >= end]
    is_notable = np.diff(periods) > max(LONG_GAP, (end + len(periods)) / 4)
    is_notable[:1] |= (end > 0) & (np.diff(periods)[:1] > 1)
    if is_notable.any():
        before, after = map(frequency.name_of, periods[is_notable.argmax() :][:2])
        notes.warn(f"There is no row between {before} and {after}. Are some missing or mistyped?")
    is_second = repeated_by_the_clock(X, frequency)
    if is_second.any():
        notes.warn(
            f"Dropped {counted(int(is_second.sum()), 'row')} of an hour that came twice as the "
            f"clocks went back: {named(X[is_second], frequency)}."
        )
    return np.flatnonzero(~is_second)


def note_unusual_rows(
    forecaster: "Forecaster", schema: Schema, X: pd.DataFrame, notes: Notes
) -> np.ndarray:
    """Say which rows get no ordinary forecast, and mark those that the promise may not hold for."""
    marks, has_time = np.zeros(len(X), dtype=bool), X[TIME].notna().to_numpy()
    if not has_time.all():
        notes.warn(
            f"Left blank: {counted(int((~has_time).sum()), 'row')} without a time or series."
        )
    X = X[has_time]
    is_known, frequency = forecaster.is_known(X), forecaster.frequency_
    if is_known.all():
        raise InputError(
            "it has no row to forecast: the model's history already runs to "
            f"{frequency.name_of(forecaster.history_.end)}. Pass later rows, or no file."
        )
    if is_known.any():
        notes.warn(
            f"Left blank: {counted(int(is_known.sum()), 'row')} from the model's past, such as "
            f"{named(X[is_known][:1], frequency)}."
        )
    if lacks_changing_columns(forecaster, X):
        names = listing(map(quoted, changing_columns(forecaster, schema)))
        notes.warn(
            f"Without {names}, these forecasts use the history alone, and are calibrated for that. "
            "Pass rows with those columns to use them."
        )
    for reason, are_such in _unusual_series(forecaster, X).items():
        if (are_such := are_such & ~is_known).any():
            marks[np.flatnonzero(has_time)[are_such]] = True
            names = listing(map(quoted, X[SERIES][are_such].unique()), most=5)
            notes.warn(
                f"The promise may not hold for {names if schema.series else 'a series'}, {reason}."
            )
    return marks


def _unusual_series(forecaster: "Forecaster", X: pd.DataFrame) -> dict[str, np.ndarray]:
    """For each reason that a series may not be covered, mark its rows."""
    history = forecaster.history_
    is_known, rows = ~np.isnan(history.values), history.rows_of(X[SERIES].to_numpy())
    is_short = (is_known & ~np.isnan(history.effects)).sum(axis=1) < FEWEST_VALUES
    has_stopped = is_known[:, ::-1].argmax(axis=1) > max(forecaster.horizon, FEWEST_VALUES)
    return {
        "with no history: the interval is the range of the other series": rows < 0,
        f"with fewer than {FEWEST_VALUES} values": (rows >= 0) & is_short[rows],
        "whose values stopped some time ago": (rows >= 0) & has_stopped[rows],
        "whose values have just jumped": (rows >= 0) & forecaster.have_just_jumped()[rows],
    }


def describe_forecast(forecaster: "Forecaster", schema: Schema) -> list[str]:
    """What was inferred of the table, in sentences."""
    history, seasons = forecaster.history_, forecaster.baseline_.seasons_in_use
    frequency = forecaster.frequency_
    which = f"each of {len(history.labels):,} series" if schema.series else "one series"
    repeats = (
        f"seasons of {listing(map(str, seasons))} periods" if seasons[1:] else "no season in use"
    )
    if len(seasons) == 1:
        repeats = f"a season of {seasons[0]} periods"
    sentences = [
        f"Rows come {frequency}, with {repeats}. The model forecasts {which} up to "
        f"{counted(forecaster.horizon, 'period')} after {frequency.name_of(history.end)}."
    ]
    if frequency.seasons and not forecaster.seasons:
        sentences.append(f"The history is too short to learn a season of {frequency.seasons[0]}.")
    names = changing_columns(forecaster, schema)
    unlearned = [
        p.name
        for p in schema.features
        if p.name in names and p.main_feature in forecaster.unlearned_
    ]
    if unlearned:
        sentences.append(
            f"It cannot use {listing(map(quoted, unlearned))}, which did not change in the "
            f"training periods, up to {frequency.name_of(forecaster.trained_until_)}."
        )
    if closing := [
        f"{plan.name} = {value:g}" if isinstance(value, float) else f"{plan.name} = {value}"
        for plan in schema.features
        for value in forecaster.closing_.get(plan.main_feature, [])
    ]:
        sentences.append(
            f"Rows with {' or '.join(closing)} were always 0 in training, so their forecast "
            "is 0 until such rows show otherwise."
        )
    if names := [name for name in names if name not in unlearned]:
        sentences.append(
            f"It takes {listing(map(quoted, names), most=8)} as known ahead. Leave out with --drop "
            "any column that is not."
        )
    return sentences
