"""The choices that settle how a table is read. Each has a command-line flag of the same name."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from effort.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
PERIODS = ("quarter", "month", "week")
DECIMAL_MARKS = (".", ",")
WHITESPACE = "whitespace"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, " ": WHITESPACE}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table. Whatever is left unset is detected.

    Parameters
    ----------
    target : str or list of str
        The column to predict: its name, its number from 1, or ``"last"``, which is the default.
        Several are predicted together.
    encoding : str
        A Python codec name, such as ``"cp1251"``.
    delimiter : str
        One character, ``"tab"`` or ``"whitespace"``.
    decimal : {".", ","}
        The decimal mark.
    header : int
        The line that holds the column names, from 1. Use 0 when there is none.
    sheet : str
        The sheet of a workbook: its name, or its number from 1.
    date_order : {"dmy", "mdy", "ymd"}
        How to read a date such as 01/02/2024.
    missing : tuple of str
        More values that mean "missing", such as ``"-200"``.
    numeric, categorical : tuple of str
        Columns to read as numbers (words become missing), or as categories.
    drop : tuple of str
        Columns to leave out.
    period : {"quarter", "month", "week"}
        What the number beside the year counts, in a time column with values such as 202203.
    text : tuple of str
        Columns to read as text, whose words and numbers are learned from.
    """

    target: str | tuple[str, ...] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    sheet: str | None = None
    date_order: str | None = None
    missing: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()
    period: str | None = None
    text: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("missing", "numeric", "categorical", "drop", "text"):
            given = getattr(self, name)
            values = [given] if isinstance(given, str | int | float) else given
            object.__setattr__(self, name, tuple(str(value) for value in values))
        targets = self.targets
        object.__setattr__(self, "target", targets[0] if len(targets) == 1 else targets or None)
        for name in ("encoding", "delimiter", "sheet"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, str(getattr(self, name)))
        if self.delimiter in _DELIMITER_NAMES:
            object.__setattr__(self, "delimiter", _DELIMITER_NAMES[self.delimiter])
        self._check()

    @property
    def targets(self) -> tuple[str, ...]:
        if isinstance(self.target, Iterable) and not isinstance(self.target, str):
            return tuple(map(str, self.target))
        return () if self.target is None else (str(self.target),)

    def as_dict(self) -> dict[str, Any]:
        """Return the options that are set, ready for JSON, TOML or ``ReadOptions(**...)``."""
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in vars(self).items()
            if value not in (None, ())
        }

    def _check(self) -> None:
        if self.delimiter not in (None, WHITESPACE) and not _is_delimiter(str(self.delimiter)):
            raise InputError(
                f"--delimiter takes one ASCII character, tab or whitespace, not {self.delimiter!r}."
            )
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise InputError(f"--decimal takes '.' or ',', not {self.decimal!r}.")
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"--date-order takes dmy, mdy or ymd, not {self.date_order!r}.")
        if self.period not in (None, *PERIODS):
            raise InputError(f"--period takes quarter, month or week, not {self.period!r}.")
        if self.header is not None and (type(self.header) is not int or self.header < 0):
            raise InputError(f"--header takes a line number, or 0 for none, not {self.header!r}.")
        if self.encoding is not None and not _is_text_encoding(self.encoding):
            raise InputError(
                f"--encoding: {self.encoding!r} is unknown. Common ones are utf-8, utf-16, "
                "cp1252, cp1250, cp1251, shift_jis and gb18030."
            )


def _is_delimiter(text: str) -> bool:
    return len(text) == 1 and text.isascii() and text not in '"\r\n\0'


def _is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return False
    return True
