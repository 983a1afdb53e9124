"""Tables in memory: those of pandas, Polars and Arrow alike."""

import json
from collections.abc import Iterable
from typing import Any, Protocol

import pandas as pd

from effort.errors import InputError

_READ = "effort.columns_read"
_TEXT = "effort.text_columns"


class OtherTable(Protocol):
    """A table of Polars or Arrow."""

    def to_pandas(self) -> pd.DataFrame: ...


def column_names(table: Any) -> list[Any] | None:
    """The names of a table's columns, or None for an array, which has none."""
    if isinstance(table, pd.DataFrame):
        return table.columns.tolist()
    if hasattr(type(table), "collect"):
        raise InputError("A lazy table has no rows yet. Pass what its collect() returns.")
    names = getattr(table, "column_names", None)  # Arrow's `columns` are the cells themselves.
    names = getattr(table, "columns", None) if names is None else names
    return None if names is None else list(names)


def with_columns(table: Any, names: list[Any]) -> Any:
    """These columns of a table, as a table of the same library."""
    return table.select(names) if hasattr(type(table), "column_names") else table[names]


def to_pandas(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    try:
        return table.to_pandas()
    except ModuleNotFoundError:  # Polars converts through Arrow, which it does not require.
        declared = {c.name: "category" for c in table if str(c.dtype).startswith(("Cat", "Enum"))}
        return pd.DataFrame({column.name: column.to_numpy() for column in table}).astype(declared)


def marked_as_read(frame: pd.DataFrame, text: Iterable[str] = ()) -> pd.DataFrame:
    """Record that each column already is what it should be: "75001" may be meant as a category.

    Of the columns of strings, those named in `text` are text and the others categories. pandas
    hands the record on to any selection of rows. It is kept as strings, which cost no copying.
    """
    frame.attrs[_READ] = json.dumps([str(name) for name in frame.columns])
    if names := list(text):
        frame.attrs[_TEXT] = json.dumps(names)
    return frame


def columns_already_read(table: Any) -> set[str]:
    return _marked(table, _READ)


def columns_read_as_text(table: Any) -> set[str]:
    return _marked(table, _TEXT)


def _marked(table: Any, key: str) -> set[str]:
    return set(json.loads(table.attrs.get(key, "[]"))) if isinstance(table, pd.DataFrame) else set()
