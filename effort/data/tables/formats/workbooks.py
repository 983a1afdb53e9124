"""Excel workbooks, xlsx and xls."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from effort.columns.cells import cell_text, looks_like_value
from effort.data.tables import limits
from effort.data.tables.column_names import columns_named
from effort.data.tables.grid import Grid
from effort.data.tables.layout.expected import Expected
from effort.data.tables.layout.header import HEAD_ROWS, Row, find_layout
from effort.data.tables.notes import Notes, listed, quoted
from effort.errors import InputError

# In a sheet's XML: rows, and cells beyond column Z, that are not empty elements.
_FILLED_ROW = re.compile(rb'row [^>]*?\br="(\d+)"[^>]*(?<!/)>')
_FAR_CELL = re.compile(rb' r="([A-Z]{2,3})\d+"[^>]*(?<!/)>')


def read_workbook(content: bytes, expected: Expected, notes: Notes) -> Grid:
    """Read the sheet that was asked for, or the only one that holds a table."""
    try:
        if content.startswith(b"PK"):
            _check_archive(content)
        sheet = _choose_sheet(content, expected, notes)
    except (CalamineError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise InputError(
            f"the workbook is damaged or has a password ({error}). Save it again, without one."
        ) from None
    asked = expected.options.header or (expected.trained and expected.trained.header) or 0
    head = _head(sheet, HEAD_ROWS + asked)
    layout = find_layout(head, expected, "row", notes)
    names = layout.header.cells if layout.header else [""] * len(head[0].cells)
    limits.check_shape(sheet.height, len(names))
    body = [cells for position, cells in _rows(sheet) if position >= layout.first_position]
    if not body:
        raise InputError("it has a header but no rows.")
    columns = [_column(cells) for cells in zip(*body, strict=True)]
    return Grid(names, columns, layout.first_position + np.arange(len(body)), sheet=sheet.name)


def _check_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_unpacked_size(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                limits.check_sheet_area(*_extent(archive, name))


def _extent(archive: zipfile.ZipFile, name: str) -> tuple[int, int]:
    """Bound a sheet's rows and columns by its cells: the size that it declares may be wrong."""
    rows, columns, overlap = 0, 26, b""
    with archive.open(name) as stream:
        while block := stream.read(2**22):
            text, overlap = overlap + block, block[-500:]
            rows = max([rows, *map(int, _FILLED_ROW.findall(text))])
            for letters in set(_FAR_CELL.findall(text)):
                places = enumerate(reversed(letters))
                columns = max(columns, sum((code - 64) * 26**place for place, code in places))
    return rows, columns


def _choose_sheet(content: bytes, expected: Expected, notes: Notes) -> CalamineSheet:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names, wanted = workbook.sheet_names, expected.options.sheet
    if wanted is not None:
        found = columns_named(wanted, names) or [
            index for index in range(len(names)) if wanted == str(index + 1)
        ]
        if not found:
            sheets = listed(names, len(names))
            raise InputError(f"--sheet: there is no sheet {quoted(wanted)}. There are {sheets}.")
        notes.decisions.append(f"Sheet: {quoted(names[found[0]])}, as asked.")
        return workbook.get_sheet_by_index(found[0])

    heads = {
        sheet.name: _head(workbook.get_sheet_by_name(sheet.name), HEAD_ROWS)
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    }
    filled = [name for name, head in heads.items() if head]
    tables = [name for name in filled if _holds_table(heads[name])] or filled
    if trained := expected.trained:  # However few new rows there are, they are a table.
        fitting = [n for n in filled if any(expected.is_met_by(row.cells) for row in heads[n])]
        tables = fitting or tables
    chosen = [name for name in tables if _mentions(heads[name], expected)] or tables
    if trained and trained.sheet in chosen:
        chosen = [trained.sheet]
    if not chosen:
        raise InputError("it is empty.")
    if len(chosen) > 1:
        sheets = listed(chosen, len(chosen))
        raise InputError(f"several sheets hold a table: {sheets}. Choose one with --sheet.")
    report = notes.warn if len(tables) > 1 else notes.decisions.append
    others = " Choose another with --sheet." if len(filled) > 1 else ""
    report(f"Sheet: {quoted(chosen[0])}, of {len(names)}.{others}")
    return workbook.get_sheet_by_name(chosen[0])


def _holds_table(head: list[Row]) -> bool:
    return sum(row.filled > 1 and any(map(looks_like_value, row.cells)) for row in head) > 2


def _mentions(head: list[Row], expected: Expected) -> bool:
    return any(expected.count_among(row.cells) for row in head[:20])


def _rows(sheet: CalamineSheet) -> Iterator[tuple[int, list[Any]]]:
    """Yield the rows with the numbers that Excel shows beside them."""
    return enumerate(sheet.iter_rows() if sheet.height else (), start=1)


def _head(sheet: CalamineSheet, count: int) -> list[Row]:
    rows = (Row(at, [cell_text(cell).strip() for cell in cells]) for at, cells in _rows(sheet))
    return list(islice((row for row in rows if row.filled), count))


def _column(cells: Sequence[Any]) -> pa.ChunkedArray:
    if all(type(cell) in (float, int) or cell == "" for cell in cells):
        numbers = [None if cell == "" else float(cell) for cell in cells]
        return pa.chunked_array([pa.array(numbers, pa.float64())])
    return pa.chunked_array([pa.array(map(cell_text, cells), pa.string())])
