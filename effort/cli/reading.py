"""Flags and messages shared by the commands that read a table."""

import argparse
from collections.abc import Iterable
from dataclasses import fields
from decimal import Decimal, InvalidOperation

from effort.data.catalog import openml_id
from effort.data.files import require_file
from effort.data.options import DATE_ORDERS, DECIMAL_MARKS, PERIODS, ReadOptions


def add_reading_flags(parser: argparse.ArgumentParser, *, columns: bool = True) -> None:
    """Add the flags. Without `columns`, leave out those that choose the columns and their kinds."""
    group = parser.add_argument_group("reading a table (detected unless given)")
    if columns:
        group.add_argument(
            "--target",
            action="append",
            metavar="COLUMN",
            help="column to predict: name or number (default: last); repeats, for several",
        )
        for flag, purpose in (
            ("--drop", "leave this column out"),
            ("--numeric", "read this column as numbers, and words in it as missing"),
            ("--categorical", "read this column as categories"),
            ("--text", "read this column as text, and learn from its words"),
        ):
            group.add_argument(flag, action="append", metavar="COLUMN", help=f"{purpose}; repeats")
        group.add_argument("--period", choices=PERIODS, help="what 03 counts in the time 202203")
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


def options_for_file(args: argparse.Namespace) -> ReadOptions:
    """The same, for a command with a FILE. It must be there, before seconds go into imports."""
    if args.file is not None and openml_id(args.file) is None:
        require_file(args.file)
    return reading_options(args)


def print_warnings(sentences: Iterable[str]) -> None:
    """Print to standard error, so that they never mix with a table on standard output."""
    from effort.cli.printing import say

    for sentence in sentences:
        say(f"Warning: {sentence}", error=True)


def warn_of_a_large_alpha(alpha: float) -> None:
    if 0.5 < alpha < 1:
        meant = f"{1 - alpha:.10g}"
        sentence = (
            f"--alpha is the share of rows that may be missed, so {alpha:g} asks for "
            f"{100 * (1 - alpha):.10g}% intervals. For {100 * alpha:.10g}%, pass --alpha {meant}."
        )
        print_warnings([sentence])


def alpha_as_level(text: str) -> float:
    """Parse --alpha into a confidence level, exactly: in floats, 1 - 0.07 is not 0.93."""
    try:
        if 0 < Decimal(text) < 1:
            warn_of_a_large_alpha(float(text))
            return float(1 - Decimal(text))
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"must lie between 0 and 1, as 0.1 does, not {text!r}")
