"""Workers on a Dask cluster, which shares no disk with this machine.

Data and users' code travel inside the tasks, and measures come back as their results. So the
cluster needs no route to Prefect or MLflow either.
"""

import pickle
import queue
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import cache, lru_cache
from typing import Any

from effort.bench.competitors.roster import ALL_PEERS
from effort.bench.execution.evaluation import Cell, Outcome
from effort.bench.execution.provenance import fitting_environment, library_versions
from effort.bench.execution.workers import Worker, WorkersStopped
from effort.bench.problems.base import Problem
from effort.bench.session import current_session
from effort.errors import InputError

_SECONDS_TO_NOTICE_A_STOP = 0.5


class Cluster:
    """A connection to the Dask scheduler at `address`."""

    # A cluster may grow at any time. With ten splits a task, these keep a thousand workers busy.
    tasks_to_stay_busy = 100

    def __init__(self, address: str) -> None:
        try:
            from prefect_dask import DaskTaskRunner
        except ImportError:
            raise InputError(
                "--dask needs Dask: in effort's folder, run pip install '.[dask]'"
            ) from None

        self._address = address
        self._environment = fitting_environment()
        self._peer_versions = {name: library_versions(p.libraries) for name, p in ALL_PEERS.items()}
        self._problems: dict[int, Any] = {}
        self._lock = threading.Lock()
        self._closed = False
        self._exits = ExitStack()
        runner = DaskTaskRunner(address=address, client_kwargs={"timeout": 10})
        try:
            self._client = self._exits.enter_context(runner).client
        except (OSError, ValueError) as error:
            self._exits.close()
            raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
        try:
            self._check_workers(self._environment)
        except BaseException:
            self.close()
            raise

    def evaluate(self, cells: Sequence[Cell], time_limit: float) -> Iterator[tuple[int, Outcome]]:
        """Yield the position and outcome of each cell as it finishes. Threads may share this.

        When a Dask worker is lost, the scheduler gives its cells to another.
        """
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        waiting = {}
        for position, cell in enumerate(cells):
            future = self._submit(cell, time_limit)
            waiting[future.key] = position, future  # Dask drops the task of a forgotten future
            future.add_done_callback(finished.put)
        while waiting:
            if self._closed:
                raise WorkersStopped
            with suppress(queue.Empty):
                position, future = waiting.pop(finished.get(timeout=_SECONDS_TO_NOTICE_A_STOP).key)
                yield position, self._outcome(future)

    def _submit(self, cell: Cell, time_limit: float) -> Any:
        own = self._peer_versions.get(cell.method.name, cell.method.libraries)
        with self._lock:
            self._check_connected()
            if id(cell.problem) not in self._problems:
                # A task and not scattered data, so that the scheduler can restore it.
                packed = pickle.dumps(cell.problem)
                self._problems[id(cell.problem)] = self._client.submit(bytes, packed, pure=False)
            return self._client.submit(
                _evaluate_on_cluster,
                self._problems[id(cell.problem)],
                pickle.dumps(cell.apart_from_problem()),
                time_limit,
                {**own, **self._environment},
                pure=False,
            )

    def _check_connected(self) -> None:
        if self._closed:
            raise WorkersStopped
        if self._client.status != "running":
            raise ConnectionError(f"The Dask scheduler at {self._address} is gone.")

    def close(self) -> None:
        self._closed = True
        if self._client.status == "running":
            with suppress(Exception):  # the cluster may be gone, and its processes with it
                self._client.run(_close_idle_workers, on_error="ignore")
        self._exits.close()

    def _check_workers(self, environment: Mapping[str, str]) -> None:
        try:
            differences = self._client.run(_difference_from, environment, on_error="return")
        except ImportError as error:
            differences = {"": error}
        if not differences:
            current_session().notify(f"Waiting for a Dask worker to join {self._address}.")
        for address, difference in differences.items():
            if isinstance(difference, ImportError):
                raise InputError(f"Install effort on the Dask worker {address}: {difference}")
            if isinstance(difference, str) and difference:
                raise InputError(f"{address}: {difference}")

    def _outcome(self, future: Any) -> Outcome:
        if future.status in ("cancelled", "lost"):
            self._check_connected()
        try:
            return future.result()
        except Exception as error:
            return Outcome(error=f"Dask could not run it. {type(error).__name__}: {error}")


# The rest runs on the Dask workers. Each cell gets a process of its own there too: a thread could
# not be stopped at the time limit, and a crash would take other users' tasks with it.
_idle_workers: queue.LifoQueue[Worker] = queue.LifoQueue()
_environment_here = cache(fitting_environment)


def _difference_from(expected: Mapping[str, str]) -> str:
    here = _environment_here()
    here = {**library_versions(expected.keys() - here.keys()), **here}
    for name, version in expected.items():
        if here.get(name) != version:
            subject = "effort's code" if name == "code" else name
            return (
                f"The Dask worker has {subject} {here.get(name, 'missing')}, and this machine "
                f"{version}. Install the same on both and restart the worker."
            )
    return ""


@lru_cache(maxsize=1)
def _unpacked(problem: bytes) -> Problem:
    return pickle.loads(problem)


def _evaluate_on_cluster(
    problem: bytes, cell: bytes, time_limit: float, expected: Mapping[str, str]
) -> Outcome:
    if difference := _difference_from(expected):
        return Outcome(error=difference)
    try:
        worker = _idle_workers.get_nowait()
    except queue.Empty:
        worker = Worker()
    try:
        return worker.evaluate(Cell(_unpacked(problem), **pickle.loads(cell)), time_limit)
    finally:
        _idle_workers.put(worker)


def _close_idle_workers() -> None:
    _unpacked.cache_clear()
    with suppress(queue.Empty):
        while True:
            _idle_workers.get_nowait().close()
