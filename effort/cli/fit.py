"""``effort fit``: from a table to a saved model."""

import argparse
import shlex
from typing import TYPE_CHECKING, Any

from effort.cli.reading import add_reading_flags, alpha_as_level, reading_options, warnings_printed
from effort.methods.names import METHODS

if TYPE_CHECKING:
    from effort.deploy import Model


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "fit",
        help="fit a method on a table and save it as an MLflow model",
        description="Fit and calibrate a method, measure it on held-out rows, and save it.",
    )
    parser.add_argument("file", metavar="FILE", help="a table, or openml:ID")
    parser.add_argument("--out", default="model", metavar="DIR", help="default: model")
    parser.add_argument(
        "--method",
        default="auto-effort",
        choices=METHODS,
        metavar="NAME",
        help=f"{', '.join(METHODS)} (default: auto-effort)",
    )
    parser.add_argument(
        "--alpha",
        type=alpha_as_level,
        dest="level",
        metavar="ALPHA",
        help="share of rows that may fall outside their interval (default: 0.1)",
    )
    parser.add_argument("--target-min", type=float, metavar="X", help="known lower limit, as 0")
    parser.add_argument("--target-max", type=float, metavar="X", help="known upper limit")
    parser.add_argument(
        "--test-share",
        type=float,
        default=0.2,
        metavar="SHARE",
        help="rows held out for measuring (default: 0.2; 0 measures nothing)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument("--overwrite", action="store_true", help="replace the model in --out")
    add_reading_flags(parser)
    parser.set_defaults(handler=fit)


def fit(args: argparse.Namespace) -> int:
    options = reading_options(args)

    from effort import deploy
    from effort.cli.printing import say

    bounds = (args.target_min, args.target_max)
    with warnings_printed():
        model = deploy.fit(
            args.file,
            out=args.out,
            method=args.method,
            confidence_level=args.level,
            target_bounds=None if bounds == (None, None) else bounds,
            test_share=args.test_share,
            random_state=args.seed,
            overwrite=args.overwrite,
            **options.as_dict(),
        )
    say(f"Fitted {model.method} for {100 * model.confidence_level:g}% intervals of {model.target}.")
    if hasattr(model.estimator, "describe"):
        say(model.estimator.describe())
    say(_measurement(model))
    say(f"Saved to {args.out}. Next: effort predict {shlex.quote(args.out)} NEW_FILE")
    return 0


def _measurement(model: "Model") -> str:
    import numpy as np
    from scipy.stats import binomtest

    held_out = model.evaluation
    if held_out is None:
        return "No rows were held out, so coverage and length are not measured."
    low, high = binomtest(round(held_out.coverage * held_out.rows), held_out.rows).proportion_ci()
    length = np.format_float_positional(held_out.length, precision=5, fractional=False, trim="-")
    return (
        f"On {held_out.rows:,} held-out rows: coverage {held_out.coverage:.3f} "
        f"(95% confidence: {low:.3f} to {high:.3f}), mean length {length}."
    )
