"""Tables in JSON: a list of records, one record a line, or the other shapes that pandas writes."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from types import NoneType
from typing import Any

import numpy as np
import pyarrow as pa

from effort.columns.cells import cell_text
from effort.data.tables import limits
from effort.data.tables.column_names import columns_named
from effort.data.tables.grid import Grid, in_batches
from effort.data.tables.layout.expected import Expected
from effort.data.tables.notes import Notes, listed
from effort.errors import InputError

_ABOVE = r"(?:\s*+(?://|```)[^\n]*+)*+"  # Comments, or the fence that it was copied with.
JSON_START = re.compile(_ABOVE.encode() + rb'\s*+(\{\s*["}]|\[\s*[{\[\]])')
_NO_SPACE = re.compile(r"\S")
_DECODER = json.JSONDecoder()
_RECORDS_PER_BATCH = 5000


def read_json(content: bytes, expected: Expected, notes: Notes) -> Grid:
    """Keys become columns, and a nested one is named as in ``address.city``."""
    text = content.decode("utf-8").rstrip().removesuffix("```")
    text = re.sub(rf"\A{_ABOVE}", lambda above: "\n" * above[0].count("\n"), text, count=1)
    try:
        return _with_optional_keys(_grid(_records(text, expected, notes)), expected, notes)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, character {error.colno}"
        raise InputError(
            f"it is not valid JSON at {place}: {error.msg.removesuffix(' at')}."
        ) from None
    except InputError:
        raise
    except RecursionError:
        raise InputError("its JSON is nested too deeply to be a table.") from None
    except (ValueError, pa.ArrowException) as error:  # Such as half of a Unicode character.
        raise InputError(f"its JSON holds a value that cannot be read ({error}).") from None


def _records(text: str, expected: Expected, notes: Notes) -> Iterator[Any]:
    """A list and lines are decoded a record at a time, so that the limits can stop them."""
    at = _skip(text, 0)
    if text[at] == "[":
        notes.decisions.append("Format: JSON records.")
        return _listed(text, at + 1)
    first_line_end = text.find("\n", at)
    if first_line_end < 0 or not text.startswith("{", _skip(text, first_line_end)):
        limits.check_values_at_once(text.count(","))
    first, end = _DECODER.raw_decode(text, at)
    if _skip(text, end) < len(text):
        notes.decisions.append("Format: JSON Lines.")
        return chain([first], _lines(text, end))
    notes.decisions.append("Format: JSON.")
    return _unwrapped(first, expected)


def _skip(text: str, at: int) -> int:
    return found.start() if (found := _NO_SPACE.search(text, at)) else len(text)


def _listed(text: str, at: int) -> Iterator[Any]:
    while not text.startswith("]", at := _skip(text, at)):
        record, at = _DECODER.raw_decode(text, at)
        yield record
        if text.startswith(",", at := _skip(text, at)):
            at += 1
        elif not text.startswith("]", at):
            raise json.JSONDecodeError("Expecting ',' or ']'", text, at)
    if (end := _skip(text, at + 1)) < len(text):
        raise json.JSONDecodeError("Extra data", text, end)


def _lines(text: str, at: int) -> Iterator[Any]:
    while (at := _skip(text, at)) < len(text):
        record, at = _DECODER.raw_decode(text, at)
        yield record


def _unwrapped(whole: dict[str, Any], expected: Expected) -> Iterator[Any]:
    """The records inside one object, or that object itself if it is a single record."""
    parts = list(whole.values())
    is_new_row = expected.trained and expected.is_met_by(list(_flat(whole)))
    if is_new_row and not _is_list_of(list, parts):
        return iter([whole])
    if isinstance(names := whole.get("columns"), list) and _is_list_of(list, whole.get("data")):
        return (_record(names, row) for row in whole["data"])
    lists = [key for key, part in whole.items() if _is_list_of(dict, part)]
    if len(lists) > 1:
        lists = [key for key in lists if expected.count_among(_flat(whole[key][0]))] or lists
    if len(lists) > 1:
        raise InputError(f"its JSON holds several lists of records: {listed(lists, 10)}. Keep one.")
    if lists:
        return iter(whole[lists[0]])
    if _is_list_of(list, parts) and len(set(map(len, parts))) == 1:
        return (_record(list(whole), row) for row in zip(*parts, strict=True))
    inner = [part for part in parts if isinstance(part, dict)]
    with_lists = [part for part in inner if any(isinstance(each, list) for each in part.values())]
    if len(with_lists) == 1 and (len(inner) == 1 or _is_list_of(list, [*with_lists[0].values()])):
        return _unwrapped(with_lists[0], expected)
    if _is_list_of(dict, parts) and all(part.keys() == parts[0].keys() for part in parts):
        rows_are_inside = all(key.isdecimal() for key in parts[0]) or expected.count_among(whole)
        if len(parts) > 1 and not rows_are_inside:
            return iter(parts)
        if rows_are_inside:
            return ({name: part[row] for name, part in whole.items()} for row in parts[0])
    return iter([whole])


def _is_list_of(kind: type, value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, kind) for each in value)


def _record(names: list[Any], row: Any) -> dict[str, Any]:
    if len(row) != len(names):
        raise InputError(f"its JSON names {len(names)} columns, but has a row of {len(row)} cells.")
    return dict(zip(map(str, names), row, strict=True))


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def _grid(records: Iterator[Any]) -> Grid:
    chunks: dict[str, list[pa.Array]] = {}
    types: defaultdict[str, set[type]] = defaultdict(set)
    rows = 0
    for batch in in_batches(_flat_records(records), _RECORDS_PER_BATCH):
        for name in dict.fromkeys(chain(chunks, *batch)):
            values = [record.get(name) for record in batch]
            types[name].update(map(type, values))
            column = chunks.setdefault(name, [pa.nulls(rows, pa.string())])
            column.append(pa.array([*map(_text, values)], pa.string()))
        rows += len(batch)
    if not chunks:
        raise InputError("its JSON has no records.")
    columns = [_column(chunks[name], types[name] - {NoneType}) for name in chunks]
    optional = frozenset(index for index, column in enumerate(columns) if column.null_count)
    return Grid(list(chunks), columns, 1 + np.arange(rows), "record", optional_keys=optional)


def _flat_records(records: Iterator[Any]) -> Iterator[dict[str, Any]]:
    names: set[str] = set()
    for number, record in enumerate(records, start=1):
        if not isinstance(record, dict):
            raise InputError(
                f'record {number} of its JSON has no names. Write each as in {{"area": 70}}.'
            )
        names.update(flat := _flat(record))
        limits.check_shape(number, len(names))
        yield flat


def _text(value: Any) -> str | None:
    if isinstance(value, list | bool):
        return json.dumps(value, ensure_ascii=False)
    return None if value is None else cell_text(value)


def _column(chunks: list[pa.Array], types: set[type]) -> pa.ChunkedArray:
    text = pa.chunked_array(chunks, pa.string())
    if types <= {int, float}:
        with suppress(pa.ArrowInvalid):
            return text.cast(pa.float64() if float in types else pa.int64())
    return text


def _with_optional_keys(grid: Grid, expected: Expected, notes: Notes) -> Grid:
    """A key that some records lacked in training may be in none of the new ones."""
    optional = expected.trained.optional_keys if expected.trained else ()
    if not (absent := [name for name in optional if not columns_named(name, grid.names)]):
        return grid
    limits.check_shape(len(grid), len(grid.names) + len(absent))
    notes.warn(f"No record has {listed(absent, 5)}: read as missing, like the gaps in training.")
    gaps = [pa.chunked_array([pa.nulls(len(grid), pa.string())])] * len(absent)
    return replace(grid, names=grid.names + absent, columns=grid.columns + gaps)
