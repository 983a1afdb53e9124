"""What a flow's steps know of the program that started the flow."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

from effort.errors import InputError

if TYPE_CHECKING:
    from effort.bench.analysis.record import Findings, RunRecord


class RunFailed(RuntimeError):
    """A run finished and is stored, but has failed fits or a regression. The exit code is 1."""

    def __init__(self, message: str, run: "RunRecord | None" = None) -> None:
        super().__init__(message)
        self.run = run


class DatasetsLeftOut(RunFailed, InputError):
    """A run finished and is stored, but without a dataset that was bad input. It exits with 2."""


class Session:
    """Hears how a run goes. This one sends notices to Prefect's log; the terminal's prints."""

    def notify(self, text: str) -> None:
        from prefect.exceptions import MissingContextError
        from prefect.logging import get_logger, get_run_logger

        try:
            get_run_logger().warning("%s", text)
        except MissingContextError:
            get_logger("effort").warning("%s", text)

    def show_progress(self, done: int, total: int, reused: int) -> None:
        """Hear that `done` of `total` fits are finished, `reused` of them by earlier runs."""

    def show_findings(self, findings: "Findings", run: "RunRecord") -> None:
        """Hear the results and verdict, before anything is tried that a full disk could stop."""

    def show_stored(self, folder: Path, tracked_at: str | None) -> None:
        """Hear where the run's files are, and which MLflow store has it, if any."""

    @contextmanager
    def activated(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Session] = ContextVar("session")


def current_session() -> Session:
    return _current.get(Session())
