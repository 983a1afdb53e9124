"""Take a table out of a gzip or zip file. Sizes are checked before the memory is spent."""

import gzip
import io
import re
import zipfile
import zlib

from effort.data.tables import limits
from effort.data.tables.notes import Notes, listed, quoted
from effort.errors import InputError

BLOCK_BYTES = 2**22
_HIDDEN = re.compile(r"(^|/)(\.[^/.]|__MACOSX/|~\$|Thumbs\.db$|desktop\.ini$)")
_DESCRIPTION = re.compile(
    r"(^|/)(read[-_ ]?me|licen[cs]e|copying|citation|index$)[^/]*$"
    r"|\.(md|rst|pdf|docx?|rtf|html?|names|png|jpe?g|py|r|ipynb)$",
    re.IGNORECASE,
)
_TABLE = re.compile(r"\.(csv|tsv|xlsx?|parquet|arff|data)(\.gz)?$", re.IGNORECASE)


def unpacked(content: bytes, notes: Notes) -> bytes:
    """The table's own bytes. An xlsx workbook is a zip file too, and stays one."""
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        content = _unzip(content, notes)
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content)
        notes.decisions.append("Compression: gzip.")
    return content


def _gunzip(content: bytes) -> bytes:
    """Measure first, keeping nothing, so that a small file cannot fill the memory."""
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            while stream.read(BLOCK_BYTES):
                limits.check_unpacked_size(stream.tell())
            stream.seek(0)
            return stream.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged or cut short ({error}).") from None


def _unzip(content: bytes, notes: Notes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return content
            member = _only_table(archive, notes)
            limits.check_unpacked_size(member.file_size)
            with archive.open(member) as stream:
                return stream.read(member.file_size)  # No more than it declares.
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError) as error:
        raise InputError(f"the zip file or workbook is damaged or cut short ({error}).") from None


def _only_table(archive: zipfile.ZipFile, notes: Notes) -> zipfile.ZipInfo:
    names = archive.namelist()
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError("it is an office document, but no xlsx file. Save it as xlsx or CSV.")
    files = [name for name in names if not name.endswith("/") and not _HIDDEN.search(name)]
    files = [name for name in files if _TABLE.search(name) or not _DESCRIPTION.search(name)]
    tables = [name for name in files if _TABLE.search(name)] or files
    if len(tables) != 1:
        found = f"several files that may be tables: {listed(tables, 10)}" if tables else "no table"
        raise InputError(f"the zip file holds {found}. Unzip it, and name one file.")
    if tables[0].lower().endswith(".zip"):
        raise InputError(f"the zip file holds another, {quoted(tables[0])}. Unzip the outer one.")
    member = archive.getinfo(tables[0])
    can_stop_at_a_size = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if member.flag_bits & 1 or not can_stop_at_a_size:
        raise InputError("the zip file has a password or an unusual compression. Unzip it first.")
    notes.decisions.append(f"Compression: zip, with the table in {quoted(tables[0])}.")
    if others := [name for name in files if name != tables[0]]:
        notes.warn(f"Read {quoted(tables[0])} in the zip file, and not {listed(others, 3)}.")
    return member
