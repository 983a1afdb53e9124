"""The columns that say how rows belong together: their unit, their time and their group."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from effort.columns.plan import Kind
from effort.data.tables.column_names import find_column
from effort.data.tables.file_column import FileColumn
from effort.data.tables.grid import Grid
from effort.data.tables.notes import Notes, counted, quoted
from effort.data.tables.schema import Roles
from effort.errors import InputError

_PERIOD = r"^(\d{4})[-_ ]?([HQMW])(\d\d?)$"
_PERIODS_A_YEAR = {"H": 2, "Q": 4, "M": 12, "W": 53}


def role_columns(
    roles: Roles, columns: list[FileColumn], target: FileColumn, asked: Mapping[str, Kind]
) -> list[FileColumn | None]:
    """The unit's, the time's and the group's column, each None if the user named none."""
    grid, by_index = target.grid, {column.index: column for column in columns}
    names = [by_index[i].name if i in by_index else "" for i in range(len(grid.names))]
    found: list[FileColumn | None] = []
    for role, wanted in asdict(roles).items():
        if wanted is None:
            found.append(None)
            continue
        column = by_index.get(find_column(str(wanted), names, grid.names, f"--{role}"))
        if column is None or column.is_empty:
            raise InputError(f"--{role} names the empty column {quoted(str(wanted))}.")
        if column is target:
            raise InputError(f"--{role} cannot be the target, {quoted(column.name)}.")
        if found and column is found[0]:
            raise InputError(f"{column.label} cannot be both --unit and --{role}.")
        if role == "group" and asked.get(column.name) == "left out":
            raise InputError(f"{column.label} cannot be dropped: --group needs it in new rows.")
        found.append(column)
    return found


def times_of(values: pd.Series | np.ndarray) -> NDArray[np.float64]:
    """Numbers as they are; periods such as 2019Q3 or 2024-W07 as years; NaN for other text."""
    values = pd.Series(values)
    if values.dtype.kind == "f":
        return values.to_numpy()
    codes, labels = pd.factorize(values)
    parts = pd.Series(labels, dtype=str).str.upper().str.extract(_PERIOD)
    years = parts[0].astype(float) + (parts[2].astype(float) - 1) / parts[1].map(_PERIODS_A_YEAR)
    return np.append(years.to_numpy(dtype=float), np.nan)[codes]


def complete_rows(
    needed: Mapping[str, np.ndarray | None], grid: Grid, notes: Notes
) -> NDArray[np.bool_]:
    """Mark the rows that have each of these values, and warn of the others."""
    complete = np.ones(len(grid), dtype=bool)
    for name, values in needed.items():
        if values is not None and (lacking := complete & pd.isna(values)).any():
            notes.warn(
                f"Dropped {counted(int(lacking.sum()), 'row')} without a {name}, the first at "
                f"{grid.place(int(lacking.argmax()))}."
            )
            complete &= ~lacking
    return complete
