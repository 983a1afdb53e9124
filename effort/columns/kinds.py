"""Tell a column of numbers, dates or times from one of categories, text or identifiers."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from effort.columns.cells import Distinct
from effort.columns.column import Column
from effort.columns.dates import looks_like_date, looks_like_date_as_number, read_dates, read_times
from effort.columns.numbers import read_numbers
from effort.columns.periods import split_period
from effort.columns.plan import Kind
from effort.columns.words import are_phrases, are_sentences

SAMPLE_ROWS = 1000
STRAY_SHARE = 0.1
"""With no more words than this, a column is meant to hold numbers."""
FEW_CATEGORIES = 32
"""Each of so few names can be learned by itself, so their words would add nothing."""

_DATE_NAME = re.compile(
    r"(?<!up)(?<!candi)(?<!man)(?<!vali)(?<![a-z] to )dates?\b|\bdate(?!d\b)\w"
    r"|\btimestamp\b|^day$|(?:ed|sold|paid|born) (?:at|on)$"
    r"|datum\b|\bfecha\b|\bdato\b|\bdob\b|\bдата\b|日期|日付"
)
_TIME_NAME = re.compile(r"time\b|zeit\b|\b(?:hour|hora|ora|heure|tijd|tid|klo|clock)\b")
_CODE = re.compile(r"0\d{3,}")
_IDENTIFIER_NAME = re.compile(
    r"(?i:(.*[ _.-])?(id|index|idx|key)|row([ _.]?(id|no|num|number|names?))?|no\.?|nr\.?|#"
    r"|unnamed: \d+)|.*[a-z]I[dD]"
)


def kind_of(column: Column) -> Kind:
    """Go by a sample of the cells. A few stray words do not make a column categories."""
    name = column.name
    if column.plain is not None and not name_says_date(name):
        return "number"
    kind = _kind_of_text(column.distinct.sample(SAMPLE_ROWS), name)
    return kind if column.plain is None or kind == "date" else "number"


def holds_text(cells: Distinct) -> bool:
    """Whether a column that would be categories has words to learn from."""
    values = list(cells.sample(SAMPLE_ROWS).values)
    if are_sentences(values):
        return True
    commonest = cells.counts[cells.filled].max(initial=0)  # It may be "no comment".
    are_many = cells.filled.sum() > FEW_CATEGORIES or seldom_repeats(cells, but=commonest)
    return bool(are_many and not all(map(split_period, values)) and are_phrases(values))


def seldom_repeats(cells: Distinct, but: int = 0) -> bool:
    """Such values are text or identifiers, and no categories. ``but`` rows are not counted."""
    return bool(cells.filled.sum() > max(9, (cells.rows_with(cells.filled) - but) / 2))


def is_row_number(values: NDArray[np.float64], name: str | None) -> bool:
    """`name` is None without a header. A blank one among others is an index of pandas or R."""
    if len(values) < 5 or (name and not _IDENTIFIER_NAME.fullmatch(name)):
        return False
    if name is None:
        return counts_rows(values)
    return bool(np.all(values % 1 == 0)) and len(np.unique(values)) == len(values)


def counts_rows(values: NDArray[np.float64]) -> bool:
    ends_fit = values[0] in (0, 1) and values[-1] == values[0] + len(values) - 1
    return bool(ends_fit and np.all(np.diff(values) == 1))


def _kind_of_text(sample: Distinct, name: str) -> Kind:
    dates = looks_like_date(sample)
    if _is_clock_with_dots(sample, name):
        return "time"
    if name_says_date(name) or sample.rows_with(dates) > STRAY_SHARE * len(sample.codes):
        as_number = looks_like_date_as_number(sample)
        # One number that is no date shows that the others are none either.
        if as_number.any() and not (read_numbers(sample).readable & ~as_number).any():
            dates |= as_number
    if _is_mostly(dates, sample):
        return "date"
    if _is_mostly(read_numbers(sample).readable, sample):
        return "number"
    return "time" if _is_mostly(np.isfinite(read_times(sample)), sample) else "category"


def holds_a_value(cells: list[str]) -> bool:
    """Whether any of these cells can be read as a number, a date or a time."""
    values = Distinct.of(cells)
    read = read_numbers(values).readable | looks_like_date(values) | np.isfinite(read_times(values))
    return bool(read.any()) or any(map(split_period, values.values))


def name_says_date(name: str) -> bool:
    return _DATE_NAME.search(words_of(name)) is not None


def has_codes(cells: Iterable[str]) -> bool:
    """Whether some numbers start with 0, as postcodes do and amounts do not."""
    return any(map(_CODE.fullmatch, cells))


def words_of(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", name).lower().strip()


def _is_mostly(read: NDArray[np.bool_], sample: Distinct) -> bool:
    unread = sample.strays(read)
    rows, strays = sample.rows_with(read), sample.rows_with(unread)
    few_strays = strays <= max(2, STRAY_SHARE * (rows + strays)) and rows > strays
    # Such as measurements, many of them "<0.5" or "unknown".
    few_words = read.sum() > 20 and unread.sum() <= 3
    return bool(few_strays or few_words)


def _is_clock_with_dots(sample: Distinct, name: str) -> bool:
    """18.10.12 may be a date, but a column that also has 18.00.00 or 07.45.30 holds times."""
    clocks = sample.matching(r"(?:[01]?\d|2[0-4])\.[0-5]\d\.[0-5]\d")
    if not _is_mostly(clocks, sample):
        return False
    if _TIME_NAME.search(words_of(name)) and not name_says_date(name):
        return True
    dates = read_dates(sample)
    best = next(iter(dates.best_orders()), None)
    no_dates = sample.rows_with(clocks & np.isnan(dates.seconds(best)))
    return no_dates > STRAY_SHARE * len(sample.codes)
