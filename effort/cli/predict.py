"""``effort predict``: intervals for new rows from a saved model."""

import argparse
from pathlib import Path
from typing import Any

from effort.cli.reading import add_reading_flags, alpha_as_level, options_for_file
from effort.cli.trust import add_model_and_file, progress_printed
from effort.data.catalog import name_of_file
from effort.deploy.store.paths import require_model


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "predict",
        help="add intervals to new rows, with a saved model",
        description="Write the rows of FILE with prediction, lower and upper beside them.",
    )
    add_model_and_file(
        parser,
        "a table with the model's feature columns; without one, a model with a horizon "
        "forecasts the next periods",
        is_optional=True,
    )
    parser.add_argument(
        "--out",
        metavar="FILE",
        help="a csv, tsv, xlsx or parquet file (default: NAME.predictions.csv beside the input, "
        "or MODEL.predictions.csv without one)",
    )
    parser.add_argument(
        "--alpha",
        type=alpha_as_level,
        dest="level",
        metavar="ALPHA",
        help="another miss rate than the one that the model was fitted for",
    )
    parser.add_argument(
        "--side",
        choices=("both", "upper", "lower"),
        default="both",
        help="upper or lower: that bound alone, which may miss ALPHA of the rows (default: both)",
    )
    parser.add_argument(
        "--unfamiliar",
        action="store_true",
        help="add a column that marks the rows unlike those that the model has seen",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace --out even if it holds no predictions"
    )
    add_reading_flags(parser, columns=False)
    parser.set_defaults(handler=predict)


def predict(args: argparse.Namespace) -> int:
    options = options_for_file(args)
    require_model(args.model)

    from effort.cli.printing import say

    source = (
        Path(args.file).expanduser()
        if args.file is not None
        else Path(Path(args.model).resolve().name)
    )
    out = args.out or source.parent / f"{name_of_file(source)}.predictions.csv"
    with progress_printed():
        from effort import deploy
        from effort.data.tables.notes import counted
        from effort.deploy.outputs import output_columns_among
        from effort.pages.formatting import listing

        result = deploy.predict(
            args.model,
            args.file,
            out=out,
            confidence_level=args.level,
            side=args.side,
            allow_pickle=args.allow_pickle,
            unfamiliar=args.unfamiliar,
            overwrite=args.overwrite,
            **options.as_dict(),
        )
    added = listing(output_columns_among(result.columns), most=3)
    say(f"Wrote {counted(len(result), 'row')} with {added} to {out}.")
    return 0
