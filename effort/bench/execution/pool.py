"""Worker processes on this machine."""

import queue
import threading
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from effort.bench.execution.worker import Worker
from effort.bench.folders import open_log

if TYPE_CHECKING:
    from effort.bench.cells import Cell, Outcome

_MOST_STARTED_AHEAD = 16  # a small or fully cached run must not start one for each of 200 cores


class Pool:
    """`size` workers, by default one for each core. What their methods print goes to a log."""

    def __init__(self, size: int | None) -> None:
        from joblib import cpu_count  # heeds CPU affinity and container quotas

        self._log = open_log("workers")
        self._workers = [Worker(self._log) for _ in range(size or cpu_count())]

    def start_ahead(self, method_names: Sequence[str]) -> None:
        """Start the workers now, so that their imports overlap with the flow's start."""
        for worker in self._workers[:_MOST_STARTED_AHEAD]:
            worker.start(method_names)

    def evaluate(
        self, cells: Sequence["Cell"], time_limit: float
    ) -> Iterator[tuple[int, "Outcome"]]:
        """Yield the position and outcome of each cell as it finishes."""
        waiting = iter(range(len(cells)))
        finished: queue.SimpleQueue[tuple[int, Outcome] | Exception] = queue.SimpleQueue()
        lock = threading.Lock()

        def feed(worker: Worker) -> None:
            try:
                while True:
                    with lock:
                        position = next(waiting, None)
                    if position is None:
                        return
                    finished.put((position, worker.evaluate(cells[position], time_limit)))
            except Exception as error:
                finished.put(error)

        for worker in self._workers[: len(cells)]:
            threading.Thread(target=feed, args=[worker], daemon=True).start()
        for _ in cells:
            result = finished.get()
            if isinstance(result, Exception):
                raise result
            yield result

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._log.close()
