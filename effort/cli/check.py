"""``effort check``: does a saved model still keep its promise?"""

import argparse
import json
import math
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from effort.cli.reading import add_reading_flags, options_for_file
from effort.cli.trust import add_model_and_file, print_evaluation, progress_printed
from effort.data.catalog import name_of_file
from effort.deploy.store.paths import require_model

JSON_VERSION = 1


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "check",
        help="measure a saved model on later labelled rows",
        description="Say how often a model covers the rows of FILE, where it is weak, and which "
        "columns have drifted. Exits with 1 if coverage is significantly below the promise.",
    )
    add_model_and_file(parser, "a table with the model's features and its target")
    parser.add_argument(
        "--report",
        metavar="FILE",
        help="the HTML report (default: NAME.check.html beside FILE, numbered if that exists)",
    )
    parser.add_argument(
        "--json", action="store_true", help="print the result as JSON; no report unless --report"
    )
    add_reading_flags(parser, columns=False)
    parser.set_defaults(handler=check)


def check(args: argparse.Namespace) -> int:
    options = options_for_file(args)
    require_model(args.model)

    from effort.cli.printing import say

    report = args.report or (
        None if args.json else _new_report_beside(Path(args.file).expanduser())
    )
    with progress_printed() as doubts:
        from effort import deploy

        evaluation = deploy.check(
            args.model,
            args.file,
            report=report,
            allow_pickle=args.allow_pickle,
            **options.as_dict(),
        )
        if args.json:
            length = evaluation.length if math.isfinite(evaluation.length) else None
            result = {"format_version": JSON_VERSION} | asdict(evaluation) | {"length": length}
            say(json.dumps(result, indent=1))
        else:
            print_evaluation(evaluation, doubts)
            say(f"Report: {report}")
    return int(evaluation.below_promise)


def _new_report_beside(source: Path) -> Path:
    """A second check of a file, once it has grown or with another model, keeps the first page."""
    suffixes = (f"-{number}" if number > 1 else "" for number in count(1))
    paths = (source.parent / f"{name_of_file(source)}.check{suffix}.html" for suffix in suffixes)
    return next(path for path in paths if not path.exists())
