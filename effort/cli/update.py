"""``effort update``: a new model that has adapted to later labelled rows."""

import argparse
from typing import Any

from effort.cli.reading import add_reading_flags, options_for_file
from effort.cli.trust import add_model_and_file, progress_printed
from effort.deploy.store.paths import require_model


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "update",
        help="adapt a saved model to later labelled rows",
        description="Write a new model whose intervals follow the latest rows. Nothing is "
        "refitted, and the old model stays as it is.",
    )
    add_model_and_file(parser, "later rows, with the model's features and its target")
    parser.add_argument("--out", required=True, metavar="DIR", help="the new model's folder")
    parser.add_argument("--overwrite", action="store_true", help="replace the model in --out")
    add_reading_flags(parser, columns=False)
    parser.set_defaults(handler=update)


def update(args: argparse.Namespace) -> int:
    options = options_for_file(args)
    require_model(args.model)

    from effort import deploy
    from effort.cli.printing import say, say_wrapped

    with progress_printed():
        deploy.update(
            args.model,
            args.file,
            out=args.out,
            overwrite=args.overwrite,
            allow_pickle=args.allow_pickle,
            **options.as_dict(),
        )
    say(f"Saved the updated model to {args.out}.")
    say_wrapped(
        "It has not been measured. Its promise holds in the long run, if you update it after "
        "each batch and predict about one batch ahead."
    )
    return 0
