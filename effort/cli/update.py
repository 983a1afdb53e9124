"""``effort update``: a new model that has also met later labelled rows."""

import argparse
from typing import Any

from effort.cli.reading import add_reading_flags, options_for_file
from effort.cli.trust import add_model_and_file, progress_printed
from effort.deploy.store.paths import require_model


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "update",
        help="add later labelled rows to a saved model",
        description="Write a new model whose intervals also rest on these rows, and follow them if "
        "they have drifted. Rows that it has counted before are skipped. Nothing is refitted, and "
        "the old model stays as it is.",
    )
    add_model_and_file(parser, "later rows, with the model's features and its target")
    parser.add_argument("--out", required=True, metavar="DIR", help="the new model's folder")
    parser.add_argument("--overwrite", action="store_true", help="replace the model in --out")
    add_reading_flags(parser, columns=False)
    parser.set_defaults(handler=update)


def update(args: argparse.Namespace) -> int:
    options = options_for_file(args)
    require_model(args.model)

    from effort.cli.printing import say

    with progress_printed():
        from effort import deploy

        deploy.update(
            args.model,
            args.file,
            out=args.out,
            overwrite=args.overwrite,
            allow_pickle=args.allow_pickle,
            **options.as_dict(),
        )
    say(f"Saved the updated model to {args.out}.")
    return 0
