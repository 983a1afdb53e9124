"""``effort check``: does a saved model still keep its promise?"""

import argparse
import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

from effort.cli.reading import add_reading_flags, options_for_file, warnings_printed
from effort.cli.trust import add_model_and_file, print_evaluation
from effort.data.catalog import name_of_file
from effort.deploy.store.paths import require_model

JSON_VERSION = 1


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "check",
        help="measure a saved model on later labelled rows",
        description="Say how often a model covers the rows of FILE, where it is weak, and which "
        "columns have drifted. Exits with 1 if coverage is below the promise beyond chance.",
    )
    add_model_and_file(parser, "a table with the model's features and its target")
    parser.add_argument(
        "--report", metavar="FILE", help="the HTML report (default: NAME.check.html beside FILE)"
    )
    parser.add_argument(
        "--json", action="store_true", help="print the result as JSON; no report unless --report"
    )
    add_reading_flags(parser, columns=False)
    parser.set_defaults(handler=check)


def check(args: argparse.Namespace) -> int:
    options = options_for_file(args)
    require_model(args.model)

    from effort import deploy
    from effort.cli.printing import say

    source = Path(args.file).expanduser()
    beside = None if args.json else source.parent / f"{name_of_file(source)}.check.html"
    report = args.report or beside
    with warnings_printed():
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
        print_evaluation(evaluation, [])
        say(f"Report: {report}")
    return int(evaluation.below_promise)
