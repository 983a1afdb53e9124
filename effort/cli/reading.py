"""The flags that say how to read a table, shared by every command that reads one."""

import argparse
from collections.abc import Iterable
from dataclasses import fields

from effort.data.options import DATE_ORDERS, DECIMAL_MARKS, ReadOptions


def add_reading_flags(parser: argparse.ArgumentParser, *, columns: bool = True) -> None:
    """Add the flags. Without `columns`, leave out those that choose the columns and their kinds."""
    group = parser.add_argument_group("reading a table (detected unless given)")
    if columns:
        group.add_argument(
            "--target", metavar="COLUMN", help="column to predict: name or number (default: last)"
        )
        for flag, purpose in (
            ("--drop", "leave this column out"),
            ("--numeric", "read this column as numbers, and words in it as missing"),
            ("--categorical", "read this column as categories"),
        ):
            group.add_argument(flag, action="append", metavar="COLUMN", help=f"{purpose}; repeats")
    group.add_argument(
        "--missing", action="append", metavar="VALUE", help="also means missing, as -200; repeats"
    )
    group.add_argument("--encoding", metavar="NAME", help="text encoding, such as cp1251")
    group.add_argument("--delimiter", metavar="CHARACTER", help="one character, tab or whitespace")
    group.add_argument("--decimal", choices=DECIMAL_MARKS, metavar="MARK", help="'.' or ','")
    group.add_argument("--header", type=int, metavar="LINE", help="line of the names; 0 for none")
    group.add_argument("--sheet", metavar="NAME", help="sheet of a workbook: name or number")
    group.add_argument("--date-order", choices=DATE_ORDERS, help="how to read 01/02/2024")


def reading_options(args: argparse.Namespace) -> ReadOptions:
    """Collect the flags that were given."""
    given = {field.name: getattr(args, field.name, None) for field in fields(ReadOptions)}
    return ReadOptions(**{name: value for name, value in given.items() if value is not None})


def print_warnings(warnings: Iterable[str]) -> None:
    """Print to standard error, so that they never mix with a table on standard output."""
    from effort.cli.printing import say

    for warning in warnings:
        say(f"Warning: {warning}", error=True)
