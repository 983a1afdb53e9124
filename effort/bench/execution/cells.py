"""From problems and settings to one result row a cell, fitting only what is not stored yet."""

import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import pandas as pd

from effort.bench.competitors.roster import find_competitors
from effort.bench.execution.cache import CellStore, cell_keys
from effort.bench.execution.evaluation import MEASURES, Cell, Outcome
from effort.bench.execution.flow_run import (
    FitsFailed,
    first_attempt_time,
    log_progress,
    run_tasks,
)
from effort.bench.execution.workers import Pool, take_started_pool
from effort.bench.problems.base import Problem
from effort.bench.session import current_session
from effort.bench.settings import Settings

if TYPE_CHECKING:
    from effort.bench.execution.cluster import Cluster

_MOST_CAUSES_NAMED = 3  # in a task's error; the results have that of every cell
_COLUMNS = (
    *("flow", "dataset", "method", "split", "alpha", "outliers", "length", "normalized_length"),
    *MEASURES[1:],
    *("n_learn", "n_calibration", "n_test", "status", "error", "reused"),
)


def plan_cells(problems: Sequence[Problem], settings: Settings) -> list[Cell]:
    """Return every cell of the benchmark, in the order of the results."""
    names = [settings.methods or (*problem.methods, *settings.custom) for problem in problems]
    distinct = list(dict.fromkeys(name for own in names for name in own))
    predicts = problems[0].predicts if problems else "intervals"
    found = find_competitors(distinct, settings.custom, predicts)
    methods = dict(zip(distinct, found, strict=True))
    return [
        Cell(problem, methods[name], split, alpha, settings.seed, bool(settings.trim))
        for problem, own in zip(problems, names, strict=True)
        for alpha, name, split in product(settings.alphas, own, range(settings.splits or 0))
    ]


def fit_cells(
    cells: Sequence[Cell], settings: Settings, *, meanwhile: Callable[[], object] = lambda: None
) -> pd.DataFrame:
    """Return the results. Each cell is stored as it finishes; a failed one is tried next time.

    Each dataset and method is a task. `meanwhile` is called when the workers are about to begin.
    """
    store, keys = CellStore(), cell_keys(cells)
    # Even without the cache, a retry keeps what the same flow run has fitted already.
    since = 0.0 if settings.cache else first_attempt_time()
    stored = [None if since is None else store.get(key, since=since) for key in keys]
    outcomes = [Outcome(measures or {}) for measures in stored]
    progress = _Progress(len(cells), reused=len(cells) - stored.count(None))
    positions_of_task = defaultdict(list)
    for position, cell in enumerate(cells):
        positions_of_task[f"{cell.problem.name} · {cell.method.name}"].append(position)

    def fit_missing(workers: "Pool | Cluster", positions: list[int]) -> str:
        missing = [position for position in positions if stored[position] is None]
        for index, outcome in workers.evaluate([cells[i] for i in missing], settings.time_limit):
            outcomes[missing[index]] = outcome
            if not outcome.error:
                store.put(keys[missing[index]], outcome.measures)
            progress.advance()
        if errors := [outcomes[i].error for i in missing if outcomes[i].error]:
            causes = " | ".join(list(dict.fromkeys(errors))[:_MOST_CAUSES_NAMED])
            raise FitsFailed(f"{len(errors)} of {len(positions)} fits failed: {causes}")
        return f"{len(positions)} fits: {len(missing)} new, {len(positions) - len(missing)} reused."

    workers = _workers(settings, needed=None in stored)
    with closing(workers):
        progress.advance(0)
        meanwhile()
        work = {name: partial(fit_missing, workers, p) for name, p in positions_of_task.items()}
        run_tasks(work, workers.tasks_to_stay_busy, stop_work=workers.close)
    rows = [
        {"flow": settings.flow, **_row(cell, outcome), "reused": measures is not None}
        for cell, outcome, measures in zip(cells, outcomes, stored, strict=True)
    ]
    return results_frame(rows)


class _Progress:
    """Counts the cells of all tasks: each for the session, each tenth for the flow run's log."""

    def __init__(self, total: int, reused: int) -> None:
        self._total, self._reused, self._done = total, reused, reused
        self._tenths_logged = -1
        self._lock = threading.Lock()

    def advance(self, cells: int = 1) -> None:
        with self._lock:
            self._done += cells
            current_session().show_progress(self._done, self._total, self._reused)
            if (tenths := 10 * self._done // max(self._total, 1)) > self._tenths_logged:
                self._tenths_logged = tenths
                log_progress(f"{self._done} of {self._total} fits done, {self._reused} reused.")


def _workers(settings: Settings, *, needed: bool) -> "Pool | Cluster":
    if settings.dask and needed:
        from effort.bench.execution.cluster import Cluster

        return Cluster(settings.dask)
    return take_started_pool() or Pool(settings.workers)


def _row(cell: Cell, outcome: Outcome) -> dict[str, Any]:
    return {
        "dataset": cell.problem.name,
        "method": cell.method.name,
        "split": cell.split,
        "alpha": cell.alpha,
        "outliers": cell.problem.outliers,
        **cell.problem.columns_at(cell.alpha),
        **outcome.measures,
        "status": "failed" if outcome.error else "ok",
        "error": outcome.error,
    }


def results_frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    results = pd.DataFrame(rows)
    results = results.reindex(columns=[*_COLUMNS, *(c for c in results if c not in _COLUMNS)])
    finite = results["length"].where(results["length"] < float("inf"))
    scenario = [results["dataset"], results["alpha"], results["outliers"]]
    longest = finite.groupby(scenario).transform("max")
    results["normalized_length"] = results["length"] / longest.where(longest > 0, 1.0)
    return results
