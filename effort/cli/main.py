"""The ``effort`` command: find the subcommand, run it, and turn errors into exit codes."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module

from effort import __version__
from effort.errors import InputError
from effort.learning.libraries import needing_the_full_install

# Each is a module of this package with a `register(subparsers)`, in the order of `--help`, and what
# it says before its slow imports. Those with no words here are quick, or choose their own.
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
    "fit": "",
    "predict": "",
    "check": "",
    "update": "",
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


def _begin_as_a_program(command: str) -> None:
    if COMMANDS[command]:
        print(COMMANDS[command], file=sys.stderr, flush=True)
    if command in _COMMANDS_WITH_PREFECT:
        gc.set_threshold(100_000)  # their imports spend a fifth of their time in the collector
    atexit.register(gc.freeze)  # or Python would spend a second on the libraries' objects at exit


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser()
    args = parser.parse_args(argv)
    if not hasattr(args, "handler"):
        parser.print_help()
        return 2
    if argv is None:
        _begin_as_a_program(args.command)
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
