"""The ``effort`` command: find the subcommand, run it, and turn errors into exit codes."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from effort import __version__
from effort.errors import InputError
from effort.learning.libraries import needing_the_full_install

# Each is a module of this package with a `register(subparsers)`, in the order of `--help`.
COMMANDS = (
    "run",
    "ui",
    "runs",
    "compare",
    "report",
    "schedule",
    "methods",
    "datasets",
    "inspect",
    "fit",
    "predict",
    "check",
    "update",
)
_COMMANDS_WITH_PREFECT = ("run", "runs", "ui", "compare", "report", "schedule", "datasets")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="effort",
        description="Short prediction intervals with guaranteed coverage, and their benchmark.",
        epilog="Start with `effort run`. "
        "Exit codes: 0 done, 1 failed fits or a regression, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"effort {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in COMMANDS:
        import_module(f"effort.cli.{command}").register(subparsers)
    return parser


def _handle(args: argparse.Namespace) -> int:
    if args.handler.__module__.rpartition(".")[2] not in _COMMANDS_WITH_PREFECT:
        return int(args.handler(args))

    from effort.bench.system.home import prefect_kept_out_of_home

    with prefect_kept_out_of_home():
        return int(args.handler(args))


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser()
    args = parser.parse_args(argv)
    if not hasattr(args, "handler"):
        parser.print_help()
        return 2
    try:
        with needing_the_full_install():
            return _handle(args)
    except InputError as error:
        print(f"effort: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # as in `effort methods | head -1`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        print(f"effort: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("effort: interrupted", file=sys.stderr)
        return 130
