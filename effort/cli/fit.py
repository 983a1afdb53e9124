"""``effort fit``: from a table to a saved model."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from effort.cli.reading import add_reading_flags, alpha_as_level, options_for_file
from effort.cli.trust import print_evaluation, progress_printed
from effort.deploy.store.paths import is_pickled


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
        metavar="NAME",
        help="one of ours or yours from `effort methods`, or a .py file (default: auto-effort)",
    )
    parser.add_argument("--config", type=Path, metavar="FILE", help="a config that defines it")
    parser.add_argument(
        "--alpha",
        type=alpha_as_level,
        dest="level",
        metavar="ALPHA",
        help="share of rows that may fall outside their interval (default: 0.1)",
    )
    parser.add_argument("--target-min", type=float, metavar="X", help="known lower limit")
    parser.add_argument("--target-max", type=float, metavar="X", help="known upper limit")
    parser.add_argument(
        "--allow-negative",
        action="store_true",
        help="let bounds go below 0 even if no training row's target does",
    )
    parser.add_argument(
        "--test-share",
        type=float,
        default=0.2,
        metavar="SHARE",
        help="rows held out for measuring (default: 0.2; 0 measures nothing)",
    )
    parser.add_argument(
        "--all-rows",
        action="store_true",
        help="use every row to train and to calibrate: shorter intervals, a weaker guarantee",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument("--overwrite", action="store_true", help="replace the model in --out")
    parser.add_argument("--mlflow", action="store_true", help="log the model and its report there")
    rows = parser.add_argument_group("how rows belong together")
    rows.add_argument(
        "--time",
        action="append",
        metavar="COLUMN",
        help="train on the oldest rows, calibrate on newer ones, measure on the newest; "
        "repeat it for a time in several columns, such as year and week",
    )
    for flag, purpose in (
        ("--unit", "a patient, shop or device: keep its rows together, and cover new ones"),
        ("--group", "keep the promise within each value of this column"),
    ):
        rows.add_argument(flag, metavar="COLUMN", help=purpose)
    ahead = parser.add_argument_group("forecasts from each series' own history, with --time")
    ahead.add_argument(
        "--horizon", type=int, metavar="STEPS", help="forecast up to this many periods ahead"
    )
    ahead.add_argument(
        "--series",
        action="append",
        metavar="COLUMN",
        help="the shop or device of each row; repeats; alone, it means --horizon 1",
    )
    beyond = parser.add_argument_group("other answers than one interval")
    beyond.add_argument(
        "--max-intervals",
        type=int,
        metavar="K",
        help="a union of up to K intervals for each row, for a target with several modes",
    )
    beyond.add_argument(
        "--shape",
        choices=("box", "ellipsoid", "free"),
        help="with several --target, of the region that holds them together (default: box)",
    )
    add_reading_flags(parser)
    parser.set_defaults(handler=fit)


def fit(args: argparse.Namespace) -> int:
    options = options_for_file(args)

    from effort.cli.printing import say, say_wrapped

    bounds = (args.target_min, args.target_max)
    with progress_printed(f"Reading {args.file} ...") as doubts:
        from effort import deploy
        from effort.deploy.assessment.findings import what_is_proved
        from effort.deploy.model import title_of
        from effort.deploy.series_rows import describe_forecast

        model = deploy.fit(
            args.file,
            out=args.out,
            method=_from_config(args.method, args.config) if args.config else args.method,
            confidence_level=args.level,
            target_bounds=None if bounds == (None, None) else bounds,
            test_share=args.test_share,
            random_state=args.seed,
            overwrite=args.overwrite,
            time=args.time,
            unit=args.unit,
            group=args.group,
            all_rows=args.all_rows,
            allow_negative=args.allow_negative,
            series=args.series,
            horizon=args.horizon,
            max_intervals=args.max_intervals,
            shape=args.shape,
            **options.as_dict(),
        )
        if model.evaluation is not None:
            print_evaluation(model.evaluation, doubts)
        else:
            say("No rows were held out, so coverage and width are not measured.")
            if args.all_rows:
                say_wrapped(what_is_proved(model))
    is_forecast = model._schema.is_forecast
    for sentence in describe_forecast(model.estimator, model._schema) if is_forecast else ():
        say_wrapped(sentence)
    if model._stops_at_zero:
        say("Bounds stop at 0, as no training row is negative; --allow-negative lifts that.")
    say_wrapped(f"Saved {model.method} for {title_of(model)} to {args.out}.")
    if model.evaluation is not None:
        say(f"Report: {Path(args.out, 'report.html')}")
    trust = " --allow-pickle" if is_pickled(Path(args.out)) else ""
    say(f"Next: effort predict {shlex.quote(args.out)}{'' if is_forecast else ' NEW_FILE'}{trust}")
    if args.mlflow:
        from effort.cli.model_logging import log_model

        return log_model(model, Path(args.out), args.file)
    return 0


def _from_config(name: str, config: Path) -> Any:
    from effort.bench.settings import parse_settings, read_config
    from effort.user_methods.lookup import find_methods

    return find_methods([name], parse_settings(read_config(config)).custom)[0]
