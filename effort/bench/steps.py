"""The steps that flows are made of: fetch, inject, split, fit, log."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd
from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.futures import resolve_futures_to_results

from effort.bench.announcing.alerts import alert as alert
from effort.bench.execution.cache import method_fingerprint
from effort.bench.execution.cells import fit_cells, plan_cells
from effort.bench.execution.evaluation import Cell
from effort.bench.execution.flow_run import identify_run, log_progress
from effort.bench.execution.provenance import run_versions
from effort.bench.problems.base import Predicts, Problem, derive_seed
from effort.bench.problems.dependent_datasets import read_dependent_dataset, with_dependence
from effort.bench.problems.outliers import differs_from_release_0_1, with_outliers
from effort.bench.problems.real_data import TableProblem
from effort.bench.problems.series import SeriesProblem
from effort.bench.problems.splits import Shares, check_splits
from effort.bench.published import Published, joined
from effort.bench.session import RunFailed, current_session
from effort.bench.settings import Settings
from effort.data import Dataset, read_series
from effort.data.mixtures import SimulatedDataset, oracle_size
from effort.data.options import ReadOptions
from effort.data.resolving import resolve_dataset
from effort.data.tables.schema import Roles
from effort.errors import InputError
from effort.pages.formatting import listing
from effort.splitting import Dependence

if TYPE_CHECKING:
    from effort.bench.analysis.record import RunRecord

P = ParamSpec("P")
R = TypeVar("R")

# Fits have their own cache, whose key, unlike Prefect's, knows the code that a task calls.
_step = task(cache_policy=NO_CACHE, persist_result=False)


@dataclass(frozen=True, eq=False)
class Contaminated:
    """A dataset, and its targets with a fraction of outliers among them."""

    dataset: Dataset
    fraction: float
    y: np.ndarray
    moved_outliers: bool = False
    """Whether release 0.1 put the outliers elsewhere."""


def fetch(settings: Settings, *, several_targets: bool = False) -> list[Dataset]:
    """Run each dataset's own task. One that fails is left out, and `log` then fails the run."""
    return _fetch_all(_fetch_one, settings, several_targets)


def fetch_series(settings: Settings) -> list[Dataset]:
    """The same for tables of series. One that cannot be forecast as asked is left out too."""
    return _fetch_all(_fetch_one_of_series, settings)


def _fetch_all(
    fetch_one: Callable[[str, Settings], Dataset], settings: Settings, several_targets: bool = False
) -> list[Dataset]:
    identify_run(settings.flow)
    datasets, errors = [], []
    for reference in settings.datasets:
        try:
            datasets.append(_with_targets(fetch_one(reference, settings), several_targets))
        except InputError as error:
            errors.append(str(error))
    if not datasets:
        raise InputError("\n".join(errors))
    for message in errors:
        current_session().notify(f"A dataset is left out. {message}")
    for dataset in datasets:
        for warning in dataset.warnings:
            current_session().notify(f"{dataset.name}: {warning}")
    return datasets


def _with_targets(dataset: Dataset, several: bool) -> Dataset:
    if several and not dataset.targets[1:]:
        raise InputError(
            f"{dataset.name} has one target, and a region needs several. Give --datasets the "
            "table's file, and name each with --target."
        )
    if dataset.targets[1:] and not several:
        raise InputError(
            f"{dataset.name} has the targets {listing(dataset.targets)}, and this flow takes one. "
            "effort run regions takes several."
        )
    return dataset


def _fetch_one(reference: str, settings: Settings) -> Dataset:
    options, roles = ReadOptions(**settings.reading), Roles(unit=settings.unit, time=settings.time)
    own_task = resolve_dataset(reference, source=settings.source, options=options)
    if roles == Roles():
        return own_task()
    if own_task.file:
        return with_dependence(own_task(), roles)
    return _step(read_dependent_dataset).with_options(name="read-dataset")(
        reference, options, roles
    )


def _fetch_one_of_series(reference: str, settings: Settings) -> Dataset:
    if (own_task := resolve_dataset(reference, source=settings.source)).file:
        dataset = own_task()
    else:
        read = _step(read_series).with_options(name="read-dataset")
        dataset = read(reference, time=settings.time, series=settings.series, **settings.reading)
    if dataset.series and settings.horizon:
        dataset = replace(dataset, series=replace(dataset.series, horizon=settings.horizon))
    SeriesProblem.of(_with_targets(dataset, several=False))
    return dataset


@_step
def roll(datasets: Sequence[Dataset]) -> list[SeriesProblem]:
    """Make each table of series a problem of rolling origins, which every method sees alike."""
    return [SeriesProblem.of(dataset) for dataset in datasets]


@_step
def inject(datasets: Sequence[Dataset], settings: Settings) -> list[Contaminated]:
    """Add outliers once for each dataset, before any split, so that rows stay exchangeable."""

    def contaminate(dataset: Dataset, fraction: float) -> Contaminated:
        spread, seed = settings.outlier_spread, derive_seed(settings.seed, "outliers", dataset.name)
        y = with_outliers(dataset.y, fraction, spread=spread, mode=settings.outlier_mode, seed=seed)
        moved = differs_from_release_0_1(dataset.y, fraction, spread=spread, seed=seed)
        return Contaminated(dataset, fraction, y, moved)

    return [
        contaminate(dataset, fraction) for dataset in datasets for fraction in settings.outliers
    ]


@_step
def split(
    contaminated: Sequence[Contaminated],
    *,
    preset: str,
    settings: Settings | None = None,
    predicts: Predicts = "intervals",
) -> list[TableProblem]:
    """Make each dataset a problem of splits, which every method then sees alike.

    They have the shares of the `settings`, or else the paper's 40/40/20.
    """

    def oracle(item: Contaminated) -> Callable[[float], float] | None:
        if isinstance(item.dataset, SimulatedDataset) and predicts != "intervals":
            return None if item.fraction else partial(oracle_size, item.dataset.mixture)
        return None

    return [
        TableProblem(
            name=item.dataset.name,
            preset=preset,
            outliers=item.fraction,
            X=item.dataset.X,
            y=item.y,
            content_hash=item.dataset.content_hash,
            source=item.dataset.source,
            dependence=getattr(item.dataset, "dependence", None),
            moved_outliers=item.moved_outliers,
            shares=Shares.of(settings or Settings()),
            predicts=predicts,
            oracle=oracle(item),
        )
        for item in contaminated
    ]


class _Step(Task[P, R]):
    @classmethod
    def of(cls, function: Callable[P, R]) -> Task[P, R]:
        return cls(function, cache_policy=NO_CACHE, persist_result=False)


class _RunsInTheFlow(_Step[P, R]):
    """A step that submits tasks. Called plainly it is no task itself, for it would stay green and
    hide them in the dashboard. It is one for flows that `submit` it or give it options.
    """

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if kwargs.keys() & {"return_state", "wait_for"}:
            return super().__call__(*args, **kwargs)
        args, kwargs = resolve_futures_to_results((args, kwargs))
        return self.fn(*args, **kwargs)


@_RunsInTheFlow.of
def fit(problems: Sequence[Problem], settings: Settings) -> pd.DataFrame:
    """Fit, calibrate and measure every method on every split, on all the workers.

    Each dataset and method is a task of its own, which fails if one of its fits does. The
    results are returned all the same, with the errors among them. Under `with_published`, the
    published results on the same splits are among them too.
    """
    identify_run(settings.flow)
    preparing = threading.Thread(target=_prepare_to_log, daemon=True)
    cells = plan_cells(problems, settings)
    _check_splits(cells, settings)
    versions = run_versions() | _own_method_versions(cells)  # now, as files may change meanwhile
    if settings.with_published:
        published = Published.read()
        others = published.on_splits_of(cells)
        versions["published"] = published.edition
        current_session().notify(published.notice)
    results = fit_cells(cells, settings, meanwhile=preparing.start)
    if settings.with_published:
        results = joined(results, others)
    if preparing.is_alive():
        preparing.join()
    results.attrs["versions"] = versions
    return results


_held_failures: ContextVar[list[RunFailed]] = ContextVar("held_failures")


class _RaisesAfterwards(_Step[P, R]):
    """A task whose `RunFailed` fails the flow and not the task, which has done its job."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if kwargs.get("return_state"):  # the caller reads the failure from the state
            return super().__call__(*args, **kwargs)
        held: list[RunFailed] = []
        token = _held_failures.set(held)
        try:
            result = super().__call__(*args, **kwargs)
        finally:
            _held_failures.reset(token)
        if held:
            raise held[0]
        return result


@_RaisesAfterwards.of
def log(results: pd.DataFrame, problems: Sequence[Problem], settings: Settings) -> "RunRecord":
    """Analyse the results, store them with their report, and log the run to MLflow and Prefect.

    Having done all that, it raises `RunFailed` if a fit failed or `settings.compare` found a
    regression, so that the flow run fails too.
    """
    from effort.bench.announcing.artifacts import publish_artifacts
    from effort.bench.runs.recording import record_run

    failure = None
    try:
        run = record_run(results, problems, settings)
    except RunFailed as raised:
        if raised.run is None:
            raise
        run, failure = raised.run, raised
    publish_artifacts(run)
    if run.verdict:
        log_progress(f"Stored as {run.id}. {run.verdict.headline}")
    if failure:
        if (held := _held_failures.get(None)) is None:
            raise failure
        held.append(failure)
    return run


def _check_splits(cells: Sequence[Cell], settings: Settings) -> None:
    """Refuse, before any fit, what cannot be split as asked or gives only infinite intervals."""
    one_of_each_split: dict[int, dict[int, Cell]] = {}
    for cell in cells:
        one_of_each_split.setdefault(id(cell.problem), {})[cell.split] = cell
    for splits in one_of_each_split.values():
        problem = splits[0].problem
        if isinstance(problem, SeriesProblem):
            for split in splits:
                problem.test_span(split)
            continue
        table = problem if isinstance(problem, TableProblem) else None
        dependence, shares = (table.dependence, table.shares) if table else (None, Shares())
        for flag, known in (("unit", "units"), ("time", "time")):
            if getattr(settings, flag) and getattr(dependence, known, None) is None:
                raise InputError(
                    f"{problem.name} does not know its rows' {known}, which --{flag} needs. The "
                    "flow must hand `inject` and `split` the datasets that `fetch` returned."
                )
        if shares != Shares.of(settings):
            raise InputError(
                f"{problem.name} is not split as --shares and --max-rows ask. The flow must "
                "hand its settings on: split(contaminated, preset=..., settings=settings)."
            )
        if table:
            generators = [cell.generator_of_rows() for cell in splits.values()]
            dependence = dependence or Dependence(len(table.y))
            check_splits(problem.name, dependence, generators, min(settings.alphas), shares)


def _own_method_versions(cells: Sequence[Cell]) -> dict[str, str]:
    versions: dict[str, str] = {}
    for name, method in {cell.method.name: cell.method for cell in cells}.items():
        if method.custom:
            versions |= {**method.libraries, f"method:{name}": method_fingerprint(method)[:16]}
    return versions


def _prepare_to_log() -> None:
    """Spend the seconds that MLflow's store takes to make while the workers fit."""
    import_logging_libraries()
    with suppress(Exception):  # `log` meets the same error, and reports it
        import_module("effort.bench.runs.mlflow_store").create_default_store()


def import_logging_libraries() -> None:
    """Load MLflow and the plots, which takes seconds, at a moment when this process only waits."""
    with suppress(Exception):  # `log` meets the same error, and reports it
        import_module("effort.bench.runs.recording")
        import_module("effort.bench.report.real_data")
        import_module("mlflow.store.tracking.sqlalchemy_store")
