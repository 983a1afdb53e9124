"""The flags that describe a benchmark, shared by ``run`` and ``schedule``."""

import argparse
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from effort.cli.reading import add_reading_flags, reading_options, warn_of_a_large_alpha
from effort.data.catalog import SOURCES

if TYPE_CHECKING:
    from effort.bench.settings import Settings


def add_benchmark_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags. Each has the name of a config key as its destination, and None as default.

    But --notify is no config key: it is a secret, and settings are stored.
    """
    parser.add_argument(
        "flow",
        nargs="?",
        help="real-data (default), synthetic, excess-volume, leaderboard, forecasting, unions or "
        "regions",
    )
    add = parser.add_argument_group(
        "what to run (default: the config's, then the flow's)"
    ).add_argument
    add("--config", type=Path, metavar="FILE", help="a whole benchmark in TOML")
    add("--datasets", type=_names, action="extend", metavar="A,B", help="names, files, openml:ID")
    add("--suite", metavar="NAME", help="a list of datasets, such as everyday, text or openml:ID")
    add("--methods", type=_names, action="extend", metavar="A,B", help="see `effort methods`")
    add(
        "--with-published",
        action="store_true",
        default=None,
        help="leaderboard: fit only your --methods, and rank them among the published results",
    )
    add("--splits", type=int, metavar="N", help="splits of each dataset")
    add("--shares", type=_numbers, metavar="A,B", help="of the rows, to train and to calibrate")
    add("--max-rows", type=int, metavar="N", help="each split draws this many of a longer table")
    add(
        "--trim",
        action=argparse.BooleanOptionalAction,
        help="cut every method's intervals to the target's grid and known bounds",
    )
    add("--unit", metavar="COLUMN", help="keep the rows of a person, shop or device together")
    add_series_flags(add, "train on older rows and test on newer ones")
    add(
        "--alpha",
        dest="alphas",
        type=_numbers,
        action="extend",
        metavar="A,B",
        help="error rates; 0.1, the default, gives 90%% intervals",
    )
    add("--outliers", type=_numbers, action="extend", metavar="A,B", help="fractions, as 0,0.05")
    add("--outlier-spread", type=float, metavar="SD", help="their standard deviation (default: 1)")
    add("--outlier-mode", choices=("replace", "add"), help="what they do to a target")
    add("--seed", type=int, metavar="N", help="(default: 0)")
    add("--source", choices=SOURCES, help="where named datasets come from (default: snapshot)")
    add("--option", type=_option, action="append", metavar="KEY=VALUE", help="a flow's own setting")

    add = parser.add_argument_group("how to run it").add_argument
    add("--workers", type=int, metavar="N", help="worker processes (default: one for each core)")
    add("--dask", metavar="ADDRESS", help="use the workers of this Dask scheduler instead")
    add("--time-limit", type=float, metavar="SECONDS", help="for one fit (default: 3600)")
    add("--no-cache", dest="cache", action="store_false", default=None, help="reuse no earlier fit")
    add("--out", metavar="DIR", help="copy results.csv, the report and the figures here")
    add("--label", metavar="TEXT", help="a note to know the run by, in `effort runs` and MLflow")
    add(
        "--notify",
        action="append",
        metavar="URL",
        help="send a regression, failure or crash to this Apprise URL (default: $EFFORT_NOTIFY)",
    )
    add_reading_flags(parser)


def add_series_flags(add: Callable[..., Any], use_of_time: str) -> None:
    add("--time", action="append", metavar="COLUMN", help=f"{use_of_time}; repeats")
    add("--series", action="append", metavar="COLUMN", help="forecasting: names a series; repeats")
    add("--horizon", type=int, metavar="STEPS", help="forecasting: periods ahead (default: 1)")


def benchmark_settings(args: argparse.Namespace) -> "Settings":
    """Return the config's settings, overridden by the flags that were given."""
    from effort.bench.settings import Settings, parse_settings, read_config

    values = read_config(args.config) if args.config else {}
    flags = {key: getattr(args, key, None) for key in Settings.model_fields}
    if flags["suite"] is not None or flags["datasets"]:  # either replaces both of the config's
        values |= {"suite": None, "datasets": ()}
    values |= {key: value for key, value in flags.items() if value is not None}
    values["options"] = values.get("options", {}) | dict(args.option or ())
    values["reading"] = values.get("reading", {}) | reading_options(args).as_dict()
    settings = parse_settings(values)
    for alpha in settings.alphas:
        warn_of_a_large_alpha(alpha)
    return settings


def _names(text: str) -> list[str]:
    if "," in text and len(text) < 250 and Path(text).is_file():  # a comma in a file's name
        return [text]
    if names := [name.strip() for name in text.split(",") if name.strip()]:
        return names
    raise argparse.ArgumentTypeError("give at least one name")


def _numbers(text: str) -> list[float]:
    try:
        parts = text.split(",")
        if not any(part[:1] == "0" and part[1:2].isdigit() for part in parts):  # 0,05
            return [float(part) for part in parts]
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give fractions with a point, as in 0.05,0.1, not {text!r}")


def _option(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"give KEY=VALUE, not {text!r}")
    for spelling in (value, f"[{value}]"):
        try:
            return key, tomllib.loads(f"value = {spelling}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return key, value
