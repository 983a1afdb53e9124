"""What one cell looks like, and the distinct values of a column."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

MISSING_ANYWHERE = ("", "?", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>")
# Compared in lower case. In a column of text these are categories like any other.
MISSING_AMONG_NUMBERS = frozenset(
    {
        *(marker.lower() for marker in MISSING_ANYWHERE),
        *("none", "nat", "n.a.", "–", "—", "\\n"),
        *(sign * count for sign in "-.*" for count in range(1, 9)),
        *("#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"),
    }
)
CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY|CNY|INR|kr\.?|Rs\.?)"
# Three digits after the only mark: a thousand times more if the mark separates thousands.
AMBIGUOUS_NUMBER = r"[1-9]\d{0,2}[.,]\d{3}"
FOOTNOTE = r"(?: ?(?:[*#†‡]{1,3}|\[\w{1,3}\]|\([a-z]\)))"
LONGEST_VALUE = 60
"""Characters. Longer text is no number or date, and is not searched for one."""

_NUMBER = r"(?:\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d+)?|[.,]?\d(?:[\d.,]*\d)?\.?)(?:[eE][-+]?\d+)?"
_VALUE = re.compile(
    rf"[-+−(]?{CURRENCY}?\s?[-−]?{_NUMBER}(?:\s?(?:{CURRENCY}|%)|\s[a-zA-Z°/]{{1,4}})?[-)]?"
    rf"{FOOTNOTE}?"
    r"|\d{1,4}[-/]\d{1,2}[-/]\d{1,4}(?:[T ][\d:.+Z -]+)?|\d{1,2}:\d\d(?::\d\d)?"
)
PADDING = " \t\r\n\0\ufeff\u200b"
_RAISED_DIGITS = re.compile(r"(?<=[0-9])[¹²³⁰⁴-⁹]+")  # Composing would make 10.5¹ into 10.51.
# What spreadsheets and word processors change in a label without changing its meaning.
_PLAIN_SIGNS = str.maketrans("‘’“”–—", "''\"\"--")
_WHOLE_FLOAT = re.compile(r"-?[0-9]+\.0")
_SPACES = re.compile(r"[ \t\n\f\r]+")


def looks_like_value(cell: str) -> bool:
    """Tell a number or a date from a word, roughly: enough to find the header and delimiter."""
    if len(cell) > LONGEST_VALUE:
        return False
    is_bare = cell.removeprefix("-").replace(".", "", 1).isdecimal()  # Most are, and it is quicker.
    return is_bare or _VALUE.fullmatch(cell) is not None


def looks_like_word(cell: str) -> bool:
    return cell.lower() not in MISSING_AMONG_NUMBERS and not looks_like_value(cell)


def cell_text(value: Any) -> str:
    """Spell a typed cell so that it can be read back in one way only."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    text = repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
    return text + "0" if re.fullmatch(f"-?{AMBIGUOUS_NUMBER}", text) else text


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", _RAISED_DIGITS.sub("*", cell))
    return cell.strip(PADDING)


def missing_markers(missing: Iterable[str]) -> list[str]:
    return [*MISSING_ANYWHERE, *map(tidy, missing)]


def category_of(value: str) -> str:
    """The one spelling of a tidy value that stands for all its variants."""
    if value.endswith(".0") and _WHOLE_FLOAT.fullmatch(value):
        return value[:-2]
    if not value.isascii():
        value = value.translate(_PLAIN_SIGNS)
    return value if value.isprintable() and "  " not in value else _SPACES.sub(" ", value)


@dataclass(frozen=True, eq=False)
class Distinct:
    """A column as its distinct, tidied values, so that each is examined once."""

    values: Sequence[str]
    codes: NDArray[np.integer]  # For each row, the index of its value.

    @classmethod
    def of(
        cls,
        written: Iterable[str],
        codes: NDArray[np.integer] | None = None,
        missing: Iterable[str] = (),
    ) -> "Distinct":
        """Tidy the values; those that mean "missing" become empty. By default each is one row."""
        markers = set(missing_markers(missing))
        values = ["" if value in markers else value for value in map(tidy, written)]
        return cls(values, np.arange(len(values)) if codes is None else codes)

    @cached_property
    def counts(self) -> NDArray[np.intp]:
        return np.bincount(self.codes, minlength=len(self.values))

    @cached_property
    def filled(self) -> NDArray[np.bool_]:
        return marks(map(bool, self.values))

    def rows_with(self, marked: NDArray[np.bool_]) -> int:
        """Count the rows whose value is marked."""
        return int(self.counts[marked].sum())

    def sample(self, rows: int) -> "Distinct":
        """Return about this many rows that are not missing, spread over the whole column."""
        filled = self.codes if self.filled.all() else self.codes[self.filled[self.codes]]
        kept, codes = np.unique(filled[:: max(1, len(filled) // rows)], return_inverse=True)
        return Distinct([self.values[index] for index in map(int, kept)], codes)

    def matching(self, pattern: str) -> NDArray[np.bool_]:
        """Mark the short values that match a regular expression from start to end."""
        match = re.compile(pattern).fullmatch
        return marks(len(text) <= LONGEST_VALUE and bool(match(text)) for text in self.values)

    def strays(self, read: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Mark the values that were not read, and do not mean "missing" either."""
        strays = ~read & self.filled
        unread = np.flatnonzero(strays).tolist()
        strays[unread] = [self.values[at].lower() not in MISSING_AMONG_NUMBERS for at in unread]
        return strays

    def first(self, marked: NDArray[np.bool_]) -> tuple[int, str]:
        """Return the first row whose value is marked, and that value."""
        row = int(np.argmax(marked[self.codes]))
        return row, self.values[int(self.codes[row])]


def marks(truths: Iterable[bool]) -> NDArray[np.bool_]:
    return np.fromiter(truths, dtype=bool)
