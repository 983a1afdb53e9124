"""One worker process, which a cell may crash or overstay without harm to any other cell.

The standard process pools cannot serve here: they stop no running task, and one dead worker fails
all that is in flight.
"""

import pickle
import signal
import subprocess
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, TYPE_CHECKING, Any

from effort.bench.processes import start_child, stop_child

if TYPE_CHECKING:
    from effort.bench.cells import Cell, Outcome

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
                raise RuntimeError("The worker is closed.")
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

    def evaluate(self, cell: "Cell", time_limit: float) -> "Outcome":
        from effort.bench.cells import Outcome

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
