"""``effort methods``: list what ``--methods`` takes."""

import argparse
from pathlib import Path
from typing import Any


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "methods",
        help="list the methods, your own included",
        description="List the built-in methods, the peers, and yours in methods/ or a config.",
    )
    parser.add_argument("--config", type=Path, metavar="FILE", help="list its methods too")
    parser.set_defaults(handler=methods)


def methods(args: argparse.Namespace) -> int:
    import pandas as pd

    from effort.bench.competitors.roster import describe_methods
    from effort.bench.settings import parse_settings, read_config
    from effort.cli.printing import print_table

    settings = parse_settings(read_config(args.config) if args.config else {})
    rows = pd.DataFrame(describe_methods(settings.custom), columns=["from", "method", "what it is"])
    note = "\nTo add yours, define build(confidence_level, random_state) in methods/NAME.py."
    print_table("", rows, note)
    return 0
