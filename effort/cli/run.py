"""``effort run``: run a benchmark."""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from effort.cli.benchmark_flags import add_benchmark_flags, benchmark_settings
from effort.errors import InputError

if TYPE_CHECKING:
    from effort.bench.settings import Settings
    from effort.cli.terminal import Terminal


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "run",
        help="run a benchmark",
        description="Run a benchmark, fitting only what no earlier run in this folder has fitted.",
    )
    add_benchmark_flags(parser)
    parser.add_argument(
        "--compare",
        action="store_true",
        default=None,
        help="exit with 1 on a regression since the last comparable run",
    )
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> int:
    settings = benchmark_settings(args)
    _require_files(settings, args.notify)

    from effort.cli.printing import say

    say(f"Starting the flow {settings.flow}.", error=True)  # before seconds go into imports

    from effort.bench.announcing.alerts import stored_run_alert, unfinished_alert
    from effort.bench.announcing.delivery import take_recipients
    from effort.bench.session import RunFailed
    from effort.cli.terminal import Terminal, silence_libraries

    silence_libraries()
    recipients = take_recipients(args.notify)
    terminal = Terminal()
    killed = unfinished_alert("crashed", "The process of `effort run` was killed.", settings)
    alert = None
    with recipients.watching(killed):
        try:
            _run_in(terminal, settings)
        except RunFailed as failure:
            say(f"effort: {failure}", error=True)
            return 2 if isinstance(failure, InputError) else 1
        except Exception as error:
            cause = str(error) if isinstance(error, InputError | OSError) else repr(error)
            alert = unfinished_alert("failed", cause, settings)
            raise
        finally:
            if recipients and terminal.stored_in and not alert:
                from effort.bench.runs.history import read_run

                alert = stored_run_alert(read_run(terminal.stored_in))
            if alert:
                recipients.send(alert, terminal.notify)
    return 0


def _require_files(settings: "Settings", notify: list[str] | None) -> None:
    """Report a missing file before the imports, unless that must also go out as an alert."""
    from effort.bench.announcing.delivery import NOTIFY_VARIABLE
    from effort.data.catalog import dataset_name

    if not (notify or os.environ.get(NOTIFY_VARIABLE)):
        for reference in settings.datasets or ():
            if Path(reference).suffix:
                dataset_name(reference)


def _run_in(terminal: "Terminal", settings: "Settings") -> None:
    from effort.bench.orchestration.flows import run_flow

    terminal.start()
    try:
        run_flow(settings, terminal)
    except (KeyboardInterrupt, OSError):
        terminal.stop()
        terminal.notify("The finished fits are kept, and the same command fits only the rest.")
        raise
    finally:
        terminal.stop()
