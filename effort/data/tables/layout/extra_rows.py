"""Rows that are no data: empty ones, repeats of the header, and notes or totals at the end."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from effort.columns.cells import looks_like_value, looks_like_word
from effort.columns.kinds import holds_a_value
from effort.data.options import WHITESPACE
from effort.data.tables.grid import Grid, as_text, flags, is_text
from effort.data.tables.layout.expected import Expected
from effort.data.tables.notes import Notes, counted, quoted

_LONGEST_FOOTER = 20
_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|average|mean", re.IGNORECASE)


def is_remark(cells: list[str]) -> bool:
    """Tell whether a row is a comment, a note or a code fence: one phrase, and nothing after."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if len(filled) != 1 or not looks_like_word(filled[0]):
        return False
    return filled[0].startswith(("#", "```", "*")) or ":" in filled[0] or filled[0].count(" ") > 1


def without_extra_rows(grid: Grid, expected: Expected, notes: Notes) -> Grid:
    """Among new rows, whatever the model can read as a row of data stays."""
    suspects = _rows_among(grid.columns[0], ["", grid.names[0]])
    empty = _rows_equal_to(grid, suspects, [""] * len(grid.names))
    if expected.trained:  # But not those after the last row that has something.
        empty = empty[empty + np.arange(len(empty), 0, -1) == len(grid)]
    repeats = _rows_equal_to(grid, suspects, grid.names) if any(grid.names) else empty[:0]
    for rows, noun in ((empty, "empty row"), (repeats, "repeated header")):
        if len(rows):
            notes.decisions.append(
                f"Skipped {counted(len(rows), noun)}, the first at {grid.place(rows[0])}."
            )
    grid = grid.without_rows(np.concatenate([empty, repeats]))
    return grid.without_rows(_footer_rows(grid, expected, notes))


def _rows_equal_to(grid: Grid, rows: NDArray[np.intp], cells: list[str]) -> NDArray[np.intp]:
    for column, cell in zip(grid.columns, cells, strict=True):
        if len(rows):
            rows = rows[_rows_among(column.take(rows), [cell])]
    return rows


def _rows_among(column: pa.ChunkedArray, cells: list[str]) -> NDArray[np.intp]:
    if not is_text(column) and not any(map(looks_like_value, cells)):
        return np.flatnonzero(flags(column.is_null().combine_chunks()) & ("" in cells))
    trimmed = pc.ascii_trim_whitespace(as_text(column))
    return np.flatnonzero(flags(pc.is_in(trimmed, pa.array(cells)).combine_chunks()))


def _footer_rows(grid: Grid, expected: Expected, notes: Notes) -> list[int]:
    footer = []
    for row in range(len(grid) - 1, max(0, len(grid) - _LONGEST_FOOTER), -1):
        cells = [column[row].as_py() for column in grid.columns]
        cells = ["" if cell is None else str(cell).strip() for cell in cells]
        is_sentence = grid.delimiter == WHITESPACE and all(map(looks_like_word, cells))
        if len(cells) > 1 and (is_sentence or is_remark(cells)):
            kind = "a note"
        elif _is_total(grid, cells):
            kind = "a row of totals"
        else:
            break
        if not expected.trained or _cannot_be_read(grid, cells, expected):
            footer.append(row)
            last = f"{kind}: {quoted(next(filter(None, cells)))}"
    if footer:
        more = f", and {counted(len(footer) - 1, grid.position_word)} below" if footer[1:] else ""
        notes.warn(f"Skipped {grid.place(footer[-1])}, {last}{more}.")
    return footer


def _cannot_be_read(grid: Grid, cells: list[str], expected: Expected) -> bool:
    return any(
        expected.holds_values(name or f"column_{number}")
        and looks_like_word(cell)
        and not holds_a_value([cell])
        for number, (name, cell) in enumerate(zip(grid.names, cells, strict=True), start=1)
    )


def _is_total(grid: Grid, cells: list[str]) -> bool:
    """A row is a total if it is labelled so, and the label is not one of a column's categories."""
    return any(
        _TOTAL.fullmatch(cell.rstrip(": "))
        and pc.sum(pc.equal(pc.utf8_trim_whitespace(column), cell)).as_py() == 1
        for column, cell in zip(grid.columns, cells, strict=True)
    )
