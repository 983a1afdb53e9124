"""The ``effort`` command: find the subcommand, run it, and turn errors into exit codes."""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module

from effort import __version__
from effort.errors import InputError
from effort.learning.libraries import needing_the_full_install

# Each is a module of this package with a `register(subparsers)`, in the order of `--help`. Those
# that spend seconds on imports first say what they are about to do; `run` words that itself.
COMMANDS = {
    "run": "",
    "ui": "Opening the dashboard.",
    "runs": "Reading the runs.",
    "compare": "Comparing the runs.",
    "report": "Writing the report.",
    "schedule": "Starting the schedule.",
    "methods": "",
    "datasets": "Reading the datasets.",
    "inspect": "Reading the table.",
    "fit": "Reading the table and fitting a model.",
    "predict": "Loading the model.",
    "check": "Loading the model.",
    "update": "Loading the model.",
}
_COMMANDS_WITH_PREFECT = ("run", "runs", "ui", "compare", "report", "schedule", "datasets")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="effort",
        description="Short prediction intervals with guaranteed coverage, and their benchmark.",
        epilog="Start with `effort run`. "
        "Exit codes: 0 done, 1 failed fits or a regression, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"effort {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command")
    for command in COMMANDS:
        import_module(f"effort.cli.{command}").register(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser()
    args = parser.parse_args(argv)
    if not hasattr(args, "handler"):
        parser.print_help()
        return 2
    if argv is None and COMMANDS[args.command]:  # as a program, where someone is waiting
        print(COMMANDS[args.command], file=sys.stderr, flush=True)
    try:
        with needing_the_full_install(), ExitStack() as exits:
            if args.command in _COMMANDS_WITH_PREFECT:
                from effort.bench.system.home import prefect_kept_out_of_home

                exits.enter_context(prefect_kept_out_of_home())
            return int(args.handler(args))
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
