"""``effort inspect``: show how a table is read."""

import argparse
import json
from typing import Any

from effort.cli.reading import add_reading_flags, options_for_file


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "inspect",
        help="show how a table is read",
        description="Show how a table is read, and every decision made on the way. Fits nothing.",
    )
    parser.add_argument("file", metavar="FILE", help="a table, or openml:ID")
    parser.add_argument("--json", action="store_true", help="print the same facts as JSON")
    add_reading_flags(parser)
    parser.set_defaults(handler=inspect)


def inspect(args: argparse.Namespace) -> int:
    options = options_for_file(args)

    from effort.data.inspection import describe
    from effort.data.loading import read_table

    facts = describe(read_table(args.file, options))
    if args.json:
        print(json.dumps(facts, indent=2))
    else:
        _print(args.file, facts)
    return 0


def _print(file: str, facts: dict[str, Any]) -> None:
    import numpy as np
    import pandas as pd

    from effort.cli.printing import print_table, say

    say(f"{file}: {facts['rows']:,} rows, {facts['features']:,} features")
    for name, mean in zip(*np.atleast_1d(facts["target"], facts["target_mean"]), strict=True):
        say(f"Target: {name}, mean {mean:.8g}")
    for decision in facts["decisions"]:
        say(decision)
    rows = [
        {
            "column": column["name"],
            "read as": ("target: " if column["kind"] == "target" else "") + column["read_as"],
            "missing": f"{column['missing']:,}" if column["missing"] else "",
            "values": column["values"],
        }
        for column in facts["columns"]
    ]
    has_dates = any(column["kind"] == "date" for column in facts["columns"])
    note = "A date becomes days since 1970, month, weekday and, if it has one, the hour."
    print_table("Columns", pd.DataFrame(rows), note if has_dates else "")
    for warning in facts["warnings"]:
        say(f"Warning: {warning}")
