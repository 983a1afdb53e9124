"""Read a table of series as a dataset."""

from collections.abc import Sequence
from typing import Any

from effort.data.dataset import Dataset, SeriesKeys
from effort.data.loading import TableSource, read_table
from effort.data.options import ReadOptions
from effort.data.tables.schema import Roles
from effort.errors import InputError


def read_series(
    reference: TableSource,
    *,
    time: str | Sequence[str] | None,
    series: str | Sequence[str] | None = None,
    horizon: int = 1,
    **options: Any,
) -> Dataset:
    """Read a table's file, a DataFrame or ``"openml:ID"`` for the forecasting flow.

    Parameters
    ----------
    time, series : a column's name, or several
        When each row is, and which series it belongs to. All other columns count as known ahead.
    horizon : int
        How many periods ahead to forecast.
    **options
        The reading flags of the command line, such as ``target="sales"``.
    """
    if not time:
        raise InputError("A forecast needs --time, the column that says when each row is.")
    roles = Roles(time=time, series=series, is_forecast=True)
    reading = read_table(reference, ReadOptions(**options), roles)
    table, schema = reading.table, reading.table.schema
    keys = SeriesKeys(
        time=" and ".join(schema.time_names) + " (days)" * schema.time_is_date,
        series=" / ".join(schema.series),
        horizon=horizon,
        is_date=schema.time_is_date,
    )
    labels = {keys.series: table.series} if keys.series else {}
    return reading.dataset(X=table.X.assign(**labels, **{keys.time: table.time}), series=keys)
