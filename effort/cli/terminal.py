"""A run as the terminal shows it: notices, a progress bar, the table, and what to do next."""

import logging
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from effort.bench.session import Session
from effort.cli.outcome import print_outcome
from effort.cli.printing import say

if TYPE_CHECKING:
    from effort.bench.analysis.record import Findings, RunRecord

_RUN_LOGGERS = ("prefect.flow_runs", "prefect.task_runs")


def silence_libraries() -> None:
    """Keep Prefect's, MLflow's and Dask's logs and warnings off the terminal.

    The logs of flow runs and task runs still go to the Prefect server.
    """
    make_record = logging.getLogRecordFactory()

    def quiet_record(*args: Any, **kwargs: Any) -> logging.LogRecord:
        record = make_record(*args, **kwargs)
        # Apprise's records reach no console, and tell why an alert was not delivered.
        if record.name not in (*_RUN_LOGGERS, "apprise"):
            record.levelno = logging.NOTSET - 1  # below what any handler takes
        return record

    logging.setLogRecordFactory(quiet_record)
    for name in _RUN_LOGGERS:
        logging.getLogger(name).propagate = False  # the console's handler is further up
    if not sys.warnoptions:
        warnings.simplefilter("ignore")


class Terminal(Session):
    """Progress and notices go to stderr, results to stdout."""

    def __init__(self) -> None:
        self._bar = Progress(
            "{task.description}",
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            console=Console(stderr=True),
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._fits = self._bar.add_task("Starting", total=None)
        self._tenths_said = -1
        self.stored_in: Path | None = None

    def start(self) -> None:
        if self._bar.console.is_interactive:
            self._bar.start()

    def stop(self) -> None:
        if self._bar.live.is_started:
            self._bar.update(self._fits, visible=self._bar.tasks[0].total is not None)
            self._bar.stop()

    def notify(self, text: str) -> None:
        say(text, error=True)
        if "prefect" in sys.modules:  # or there is no flow run to have a log
            super().notify(text)

    def show_progress(self, done: int, total: int, reused: int) -> None:
        self._bar.update(self._fits, description="Fitting", completed=done, total=total)
        if done == total:
            self.stop()
            say(f"{total} fits: {total - reused} new, {reused} reused.", error=True)
        elif not self._bar.live.is_started and 10 * done // total > self._tenths_said:
            self._tenths_said = 10 * done // total  # a log file gets ten lines, not a bar
            say(f"Fitting {done}/{total}", error=True)

    def show_findings(self, findings: "Findings", run: "RunRecord") -> None:
        print_outcome(findings, run)

    def show_stored(self, folder: Path, tracked_at: str | None) -> None:
        self.stored_in = folder
        say()
        say(f"Results  {folder / 'results.csv'}")
        say(f"Report   {folder / 'report.html'}")
        if tracked_at:
            say(f"MLflow   {tracked_at}")
        say("Next     effort ui")
