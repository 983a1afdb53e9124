"""From a path to a grid of cells. The format is told by the content, not by the file's name."""

import re
from dataclasses import replace
from pathlib import Path

from effort.data.files import size_of_file
from effort.data.options import ReadOptions
from effort.data.tables import limits
from effort.data.tables.formats.archives import BLOCK_BYTES, unpacked
from effort.data.tables.formats.delimited import read_delimited
from effort.data.tables.formats.json_records import JSON_START, read_json
from effort.data.tables.formats.text_encoding import to_utf8
from effort.data.tables.formats.typed import read_arff, read_parquet
from effort.data.tables.formats.workbooks import read_workbook
from effort.data.tables.grid import Grid
from effort.data.tables.layout.expected import Expected
from effort.data.tables.layout.extra_rows import without_extra_rows
from effort.data.tables.notes import Notes
from effort.data.tables.schema import Schema
from effort.errors import InputError

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ARFF_START = re.compile(rb"(?:\s*+%[^\n]*+)*+\s*+@relation\b", re.IGNORECASE)


def open_grid(
    path: Path,
    options: ReadOptions,
    notes: Notes,
    trained_on: Schema | None = None,
    has_names: bool = False,
) -> Grid:
    """Read a file's cells. Rows for a model that was `trained_on` a table are all kept."""
    expected, content = Expected(options, trained_on, has_names), unpacked(_read(path), notes)
    if content.startswith(b"PAR1") and b"\0" in content[:1000]:
        notes.decisions.append("Format: Parquet.")
        grid = read_parquet(content).checked()
    elif content.startswith(_WORKBOOK_MARKS):
        notes.decisions.append("Format: Excel workbook.")
        grid = without_extra_rows(
            read_workbook(content, expected, notes).checked(), expected, notes
        )
    else:
        content, code_page = to_utf8(content, expected, notes)
        grid = replace(_read_text(content, expected, notes), code_page=code_page)
    if len(grid) == 0:
        raise InputError("it has a header but no rows.")
    return grid


def _read_text(content: bytes, expected: Expected, notes: Notes) -> Grid:
    if _ARFF_START.match(content):
        notes.decisions.append("Format: ARFF.")
        return read_arff(content).checked()
    if JSON_START.match(content):
        return read_json(content, expected, notes).checked()
    return without_extra_rows(read_delimited(content, expected, notes), expected, notes)


def _read(path: Path) -> bytes:
    try:
        size = size_of_file(path)
        limits.check_file_size(size)
        with path.open("rb") as stream:
            if size:
                return stream.read(size)
            piped = bytearray()  # A pipe does not know its size.
            while block := stream.read(BLOCK_BYTES):
                piped += block
                limits.check_file_size(len(piped))
            return bytes(piped)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}.") from None
