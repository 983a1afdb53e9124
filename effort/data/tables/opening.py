"""From a path to a grid of cells. The format is told by the content, not by the file's name."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from effort.data.options import ReadOptions
from effort.data.tables import limits
from effort.data.tables.decoding import to_utf8
from effort.data.tables.delimited import read_delimited
from effort.data.tables.grid import Grid, Notes
from effort.data.tables.layout import without_extra_rows
from effort.data.tables.schema import Schema
from effort.data.tables.typed import read_arff, read_parquet
from effort.data.tables.workbooks import read_workbook
from effort.errors import InputError

_BLOCK_BYTES = 2**22
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ARFF_START = re.compile(rb"(?:\s*+%[^\n]*+)*+\s*+@relation\b", re.IGNORECASE)


def open_grid(
    path: Path, options: ReadOptions, notes: Notes, trained_on: Schema | None = None
) -> Grid:
    """Read a file's cells. Rows for a model that was `trained_on` a table are all kept."""
    if trained_on:
        expected = tuple(plan.name for plan in trained_on.columns)
    else:
        expected = () if options.target in (None, "last") else (str(options.target),)
    content = _read(path)
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content)
        notes.decisions.append("Compression: gzip.")
    if content.startswith(b"PAR1") and b"\0" in content[:1000]:
        notes.decisions.append("Format: Parquet.")
        grid = read_parquet(content).checked()
    elif content.startswith(_WORKBOOK_MARKS):
        notes.decisions.append("Format: Excel workbook.")
        grid = read_workbook(content, options, expected, notes).checked()
        grid = without_extra_rows(grid, notes, keep_doubtful=bool(trained_on))
    else:
        code_page = trained_on.code_page if trained_on else None
        content, code_page = to_utf8(content, options.encoding, code_page, notes)
        if _ARFF_START.match(content):
            notes.decisions.append("Format: ARFF.")
            grid = read_arff(content).checked()
        else:
            grid = read_delimited(content, options, expected, notes, verbatim=bool(trained_on))
            grid = without_extra_rows(grid, notes, keep_doubtful=bool(trained_on))
        grid = replace(grid, code_page=code_page)
    if len(grid) == 0:
        raise InputError("it has a header but no rows.")
    return grid


@contextmanager
def errors_naming(source: object) -> Iterator[None]:
    """Put the file's name before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _read(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError("it is a folder. Name one file.")
        size = path.stat().st_size
        limits.check_file_size(size)
        with path.open("rb") as stream:
            if size:
                return stream.read(size)
            piped = bytearray()  # A pipe does not know its size.
            while block := stream.read(_BLOCK_BYTES):
                piped += block
                limits.check_file_size(len(piped))
            return bytes(piped)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}.") from None


def _gunzip(content: bytes) -> bytes:
    """Measure first, keeping nothing, so that a small file cannot fill the memory."""
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            while stream.read(_BLOCK_BYTES):
                limits.check_unpacked_size(stream.tell())
            stream.seek(0)
            return stream.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged or cut short ({error}).") from None
