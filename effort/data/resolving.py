"""Turn a dataset's name, a file or ``openml:ID`` into the Prefect task that fetches it."""

import inspect
import sys
import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from effort.data.catalog import SOURCES, dataset_name, task_files
from effort.data.dataset import Dataset
from effort.data.options import ReadOptions
from effort.errors import InputError

if TYPE_CHECKING:
    from prefect import Task


@dataclass(frozen=True)
class DatasetTask:
    """A dataset's Prefect task with its arguments. Every failure is an `InputError`."""

    name: str
    task: "Task[..., Dataset]"
    arguments: dict[str, Any] = field(default_factory=dict)
    file: Path | None = None
    warnings: tuple[str, ...] = ()

    def __call__(self) -> Dataset:
        """Fetch the dataset as a Prefect task run."""
        return self._fetch(self.task)

    def load(self) -> Dataset:
        """Fetch the dataset directly, with no Prefect server."""
        return self._fetch(self.task.fn)

    def _fetch(self, function: Callable[..., Any]) -> Dataset:
        if self.file is None:
            return function(**self.arguments)
        with _blamed_on(self.file):
            dataset = function(**self.arguments)
        if not isinstance(dataset, Dataset):
            line = inspect.unwrap(self.task.fn).__code__.co_firstlineno
            raise InputError(
                f"{self.file}, line {line}: the task must return an effort.data.Dataset, "
                f"not {type(dataset).__name__}."
            )
        return replace(dataset, name=self.name, warnings=dataset.warnings + self.warnings)


def resolve_dataset(
    reference: str, *, source: str = "snapshot", options: ReadOptions | None = None
) -> DatasetTask:
    """Return the task for a dataset's name, a table's path or ``openml:ID``.

    Only the task file of that name is executed. `source` goes to a task that has a parameter of
    that name, and `options` apply to files and to ``openml:ID``.
    """
    from prefect import task

    from effort.data.loading import read_dataset

    if source not in SOURCES:
        raise InputError(f"Unknown source {source!r}. Choose from {', '.join(SOURCES)}.")
    name = dataset_name(reference)
    file = task_files().get(reference)
    if file is None:
        arguments = {"reference": reference, **(options or ReadOptions()).as_dict()}
        return DatasetTask(name, task(name="read-dataset")(read_dataset), arguments)
    found = _task_in(file)
    if "source" in inspect.signature(found.fn).parameters:
        return DatasetTask(name, found, {"source": source}, file)
    notice = f"its task has no {source} source, so it is loaded as usual."
    return DatasetTask(name, found, file=file, warnings=() if source == "snapshot" else (notice,))


def load_dataset(reference: str, *, source: str = "snapshot", **options: Any) -> Dataset:
    """Load a dataset by its name, a table's path or ``openml:ID``, with no Prefect server.

    `options` are the fields of `ReadOptions`.

    Examples
    --------
    >>> load_dataset("concrete").X.shape
    (1030, 8)
    """
    return resolve_dataset(str(reference), source=source, options=ReadOptions(**options)).load()


def _task_in(file: Path) -> "Task[..., Dataset]":
    """Execute a task file and return its task: the one named like the file, or the only one."""
    from prefect import Task

    module = ModuleType(f"effort_task_{uuid.uuid4().hex}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module  # Dataclasses look their module up while it loads.
    try:
        with _blamed_on(file):
            exec(compile(file.read_bytes(), file, "exec"), vars(module))
    finally:
        del sys.modules[module.__name__]
    tasks = {name: value for name, value in vars(module).items() if isinstance(value, Task)}
    expected = file.stem.replace("-", "_")
    if expected in tasks:
        return tasks[expected]
    if len(tasks) == 1:
        return next(iter(tasks.values()))
    if tasks:
        raise InputError(f"{file} has several tasks. Name the one that loads the data {expected}.")
    raise InputError(f"{file} has no task. Put @task above the function that returns the Dataset.")


@contextmanager
def _blamed_on(file: Path) -> Iterator[None]:
    """Report whatever goes wrong in a task file with the file's name and line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(file)]
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename == str(file):
            lines, cause = [error.lineno], f"SyntaxError: {error.msg}"
        place = f"{file}, line {lines[-1]}" if lines else str(file)
        raise InputError(f"{place}: {cause}") from error
