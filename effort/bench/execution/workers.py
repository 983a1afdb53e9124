"""Worker processes, which a cell may crash or overstay without harm to any other cell.

The standard process pools cannot serve here: they stop no running task, and one dead worker fails
all that is in flight.
"""

import pickle
import queue
import signal
import subprocess
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import IO, Any

from effort.bench.execution.evaluation import Cell, Outcome
from effort.bench.system.folders import log_path, open_log
from effort.bench.system.processes import start_child, stop_child

WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMEXPR_NUM_THREADS": "1",
    "LOKY_MAX_CPU_COUNT": "1",  # what n_jobs=-1 means
    "PYTHONHASHSEED": "0",
    "PYTHONUNBUFFERED": "1",
}
_SECONDS_TO_IMPORT = 300
_MOST_STARTED_AHEAD = 16  # a small or fully cached run must not start one for each of 200 cores
_started_ahead: ContextVar[list["Pool"]] = ContextVar("started_ahead")


class WorkersStopped(RuntimeError):
    def __init__(self) -> None:
        super().__init__("The run was stopped before these fits were done.")


class Worker:
    """A single-threaded process that evaluates cells, and is replaced when it dies.

    Parameters
    ----------
    output : the file for whatever the methods print; by default, this process's stderr.
    """

    def __init__(self, output: IO[bytes] | None = None) -> None:
        self._output = output
        self._process: subprocess.Popen[bytes] | None = None
        self._problem_held: object = None
        self._closed = False
        self._lock = threading.Lock()

    def start(self, method_names: Sequence[str] = ()) -> subprocess.Popen[bytes]:
        """Have the process running. A new one imports the libraries of these methods at once."""
        with self._lock:
            if self._closed:
                raise WorkersStopped
            if self._process is None or self._process.poll() is not None:
                self._discard()
                self._process = start_child(
                    "effort.bench.execution.worker_main",
                    *method_names,
                    env=WORKER_ENVIRONMENT,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=self._output,
                )
            return self._process

    def evaluate(self, cell: Cell, time_limit: float) -> Outcome:
        process = self.start()
        is_held = cell.problem is self._problem_held
        request = cell.apart_from_problem() if is_held else vars(cell)
        self._problem_held = cell.problem
        try:
            _exchange(process, request, time_limit + _SECONDS_TO_IMPORT)
            return _exchange(process, None, time_limit)
        except TimeoutError:
            return Outcome(error=f"It passed the time limit of {time_limit:g} s (--time-limit).")
        except ChildProcessError:
            if self._closed:
                raise WorkersStopped from None
            return Outcome(error=f"Its worker {_how_it_ended(process.returncode)}.")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._discard()

    def _discard(self) -> None:
        if self._process is not None:
            stop_child(self._process)
            for pipe in filter(None, (self._process.stdin, self._process.stdout)):
                with suppress(OSError):
                    pipe.close()
        self._process = self._problem_held = None


def _exchange(process: subprocess.Popen[bytes], request: Any, seconds: float) -> Any:
    """Send the request, if any, and return the next reply. Kill the process when time is up."""
    assert process.stdin
    assert process.stdout
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        stop_child(process)

    timer = threading.Timer(seconds, expire)
    timer.daemon = True
    timer.start()
    try:
        if request is not None:
            pickle.dump(request, process.stdin, pickle.HIGHEST_PROTOCOL)
            process.stdin.flush()
        return pickle.load(process.stdout)
    except (OSError, EOFError, ValueError, pickle.UnpicklingError):
        process.wait()
        raise (TimeoutError if expired.is_set() else ChildProcessError) from None
    finally:
        timer.cancel()
        timer.join()  # a kill that has begun must not hit the next cell


def _how_it_ended(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    hint = ", perhaps for lack of memory" if -code == signal.SIGKILL else ""
    return f"was killed by signal {-code} ({signal.strsignal(-code)}){hint}"


class Pool:
    """`size` workers, by default one for each core. What their methods print goes to a log."""

    def __init__(self, size: int | None) -> None:
        from joblib import cpu_count  # heeds CPU affinity and container quotas

        self._log = open_log(log_path("workers"))
        self._workers = [Worker(self._log) for _ in range(size or cpu_count())]
        self._threads = ThreadPoolExecutor(len(self._workers))
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()  # the last one used is warm
        for worker in reversed(self._workers):
            self._idle.put(worker)

    @contextmanager
    def started_ahead(self, method_names: Sequence[str]) -> Iterator[None]:
        """Start the workers now, so that their imports overlap with the flow's start."""
        token = _started_ahead.set([self])
        try:
            for worker in self._workers[:_MOST_STARTED_AHEAD]:
                worker.start(method_names)
            yield
        finally:
            _started_ahead.reset(token)
            self.close()

    @property
    def tasks_to_stay_busy(self) -> int:
        """One for each worker, and a spare whose cells wait while another task ends."""
        return len(self._workers) + 1

    def evaluate(self, cells: Sequence[Cell], time_limit: float) -> Iterator[tuple[int, Outcome]]:
        """Yield the position and outcome of each cell as it finishes. Threads may share this."""
        positions = {
            self._threads.submit(self._on_idle_worker, cell, time_limit): position
            for position, cell in enumerate(cells)
        }
        for future in as_completed(positions):
            yield positions[future], future.result()

    def _on_idle_worker(self, cell: Cell, time_limit: float) -> Outcome:
        worker = self._idle.get()
        try:
            return worker.evaluate(cell, time_limit)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        """Kill the workers. The cells that were running or waiting raise `WorkersStopped`."""
        for worker in self._workers:
            worker.close()
        self._threads.shutdown()
        self._log.close()


def take_started_pool() -> Pool | None:
    """Return the pool that was started ahead of this flow, to the first caller only."""
    waiting = _started_ahead.get([])
    return waiting.pop() if waiting else None
