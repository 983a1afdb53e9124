"""What one cell looks like, and the distinct values of a column."""

import datetime
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from effort.data.tables.grid import as_text

MISSING_ANYWHERE = ("", "?", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>")
# Compared in lower case. In a column of text these are categories like any other.
MISSING_AMONG_NUMBERS = (
    *(marker.lower() for marker in MISSING_ANYWHERE),
    *("none", "nat", "n.a.", "-", "--", "–", "—", ".", "\\n"),
    *("#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"),
)
CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY|CNY|INR|kr\.?|Rs\.?)"
# Three digits after the only mark: a thousand times more if the mark separates thousands.
AMBIGUOUS_NUMBER = r"[1-9]\d{0,2}[.,]\d{3}"

_NUMBER = r"(?:\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d+)?|[.,]?\d(?:[\d.,]*\d)?\.?)(?:[eE][-+]?\d+)?"
_VALUE = re.compile(
    rf"[-+−(]?{CURRENCY}?\s?[-−]?{_NUMBER}(?:\s?(?:{CURRENCY}|%)|\s[a-zA-Z°/]{{1,4}})?[-)]?"
    r"|\d{1,4}[-/]\d{1,2}[-/]\d{1,4}(?:[T ][\d:.+Z -]+)?|\d{1,2}:\d\d(?::\d\d)?"
)
_PADDING = " \t\r\n\0\ufeff\u200b"


def looks_like_value(cell: str) -> bool:
    """Tell a number or a date from a word, roughly: enough to find the header and delimiter."""
    return len(cell) < 50 and _VALUE.fullmatch(cell) is not None


def looks_like_word(cell: str) -> bool:
    return cell.lower() not in MISSING_AMONG_NUMBERS and not looks_like_value(cell)


def cell_text(value: Any) -> str:
    """Spell a typed cell so that it can be read back in one way only."""
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if re.fullmatch(f"-?{AMBIGUOUS_NUMBER}", text) else text
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value)


@dataclass(frozen=True)
class Distinct:
    """A column as its distinct, tidied values, so that each is examined once."""

    values: pa.Array
    codes: NDArray[np.int32]  # For each row, the index of its value.

    @classmethod
    def of(cls, column: pa.ChunkedArray, missing: tuple[str, ...]) -> "Distinct":
        """Tidy a column's cells. Those that mean "missing" become empty."""
        encoded = pc.dictionary_encode(as_text(column)).combine_chunks()
        values = encoded.dictionary
        if not pc.all(pc.string_is_ascii(values), min_count=0).as_py():
            composed = [unicodedata.normalize("NFKC", value) for value in values.to_pylist()]
            values = pa.array(composed, values.type)
        values = pc.utf8_trim(values, _PADDING)
        markers = pa.array([*MISSING_ANYWHERE, *(marker.strip() for marker in missing)])
        values = pc.if_else(pc.is_in(values, markers), "", values)
        return cls(values, encoded.indices.to_numpy())

    @cached_property
    def counts(self) -> NDArray[np.intp]:
        return np.bincount(self.codes, minlength=len(self.values))

    @cached_property
    def filled(self) -> NDArray[np.bool_]:
        return flags(pc.not_equal(self.values, ""))

    def rows_with(self, marked: NDArray[np.bool_]) -> int:
        """Count the rows whose value is marked."""
        return int(self.counts[marked].sum())

    def sample(self, rows: int) -> "Distinct":
        """Return about this many rows that are not missing, spread over the whole column."""
        filled = self.codes if self.filled.all() else self.codes[self.filled[self.codes]]
        kept, codes = np.unique(filled[:: max(1, len(filled) // rows)], return_inverse=True)
        return Distinct(self.values.take(kept), codes.astype(np.int32))

    def is_among(self, words: tuple[str, ...]) -> NDArray[np.bool_]:
        """Mark the values that are one of these lower-case words."""
        return flags(pc.is_in(pc.utf8_lower(self.values), pa.array(words)))

    def first(self, marked: NDArray[np.bool_]) -> tuple[int, str]:
        """Return the first row whose value is marked, and that value."""
        row = int(np.argmax(marked[self.codes]))
        return row, self.values[int(self.codes[row])].as_py()


def flags(mask: pa.Array) -> NDArray[np.bool_]:
    return mask.fill_null(False).to_numpy(zero_copy_only=False)


def matches(values: pa.Array, pattern: str) -> NDArray[np.bool_]:
    """Mark the values that match a regular expression from start to end."""
    return flags(pc.match_substring_regex(values, f"^(?:{pattern})$"))
