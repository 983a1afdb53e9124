"""The Prefect flow run that a benchmark is part of: its name, its log and its tasks.

Each function also works outside a flow, and then needs no Prefect server.
"""

import queue
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from contextvars import copy_context
from datetime import UTC, datetime
from typing import Any

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext
from prefect.logging.loggers import flow_run_logger
from prefect.task_runners import ThreadPoolTaskRunner

from effort.bench.system.folders import RESULTS

# A wait without a limit can sleep through the signal, depending on the libraries that are loaded.
_SECONDS_TO_NOTICE_CTRL_C = 0.2
_BEFORE_A_REMARK = " · "


class FitsFailed(Exception):
    """Fails the task of one dataset and method. The other tasks go on."""


def identify_run(flow: str) -> tuple[str, datetime]:
    """Return the id and the start of the run in progress, and name the flow run after that id.

    The id stays until a run is stored under it. A flow that names its own runs keeps its name.
    """
    context = FlowRunContext.get()
    started = datetime.fromtimestamp(
        (context.start_time if context else datetime.now()).timestamp(), UTC
    )
    stem = f"{started:%Y%m%d-%H%M%S}-{flow}-"
    run_id = stem + uuid.uuid4().hex[:4]
    if context and context.flow_run and not (context.flow and context.flow.flow_run_name):
        name = run_id_in(context.flow_run.name)
        if name.startswith(stem) and not (RESULTS / name).exists():
            return name, started
        context.client.set_flow_run_name(context.flow_run.id, run_id)
        context.flow_run.name = run_id
    return run_id, started


def remark_in_name(run_id: str, remark: str) -> None:
    """Add to the flow run's name, which is all that its page and the lists show at first."""
    context = FlowRunContext.get()
    if context and context.flow_run and context.flow_run.name == run_id:
        context.client.set_flow_run_name(context.flow_run.id, run_id + _BEFORE_A_REMARK + remark)


def run_id_in(flow_run_name: str) -> str:
    return flow_run_name.partition(_BEFORE_A_REMARK)[0]


def first_attempt_time() -> float | None:
    """If Prefect is retrying this flow run, return when it first began, in Unix seconds."""
    context = FlowRunContext.get()
    run = context.flow_run if context else None
    return run.start_time.timestamp() if run and run.start_time and run.run_count > 1 else None


def log_progress(text: str) -> None:
    """Write to the log of the flow run itself, from whichever task."""
    if (context := FlowRunContext.get()) and context.flow_run:
        flow_run_logger(context.flow_run, context.flow).info("%s", text)


def run_tasks(
    work: Mapping[str, Callable[[], str]], at_once: int, stop_work: Callable[[], None]
) -> None:
    """Run each function as a task of that name, and log the line that it returns.

    Any error but `FitsFailed` ends the wait. `stop_work` must then end the functions that have
    begun. The tasks are threads of this process whatever the flow's own task runner is, since all
    they do is hand cells to the workers and store what comes back.
    """
    with ExitStack() as exits:
        futures: list[Any]
        if FlowRunContext.get():
            runner: Any = exits.enter_context(ThreadPoolTaskRunner(max_workers=at_once))
            exits.callback(stop_work)
            futures = [runner.submit(_fit, {"name": n, "work": w}) for n, w in work.items()]
        else:
            threads = ThreadPoolExecutor(at_once)
            exits.callback(threads.shutdown, cancel_futures=True)
            exits.callback(stop_work)
            futures = [threads.submit(copy_context().run, function) for function in work.values()]
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(ended.put)
        for _ in futures:
            with suppress(FitsFailed):
                _next_of(ended).result()


def _next_of(ended: queue.SimpleQueue[Any]) -> Any:
    while True:
        with suppress(queue.Empty):
            return ended.get(timeout=_SECONDS_TO_NOTICE_CTRL_C)


@task(name="fit-method", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def _fit(name: str, work: Callable[[], str]) -> None:
    """Fit, calibrate and measure one method on every split of one dataset."""
    get_run_logger().info("%s: %s", name, work())
