"""Targets with several modes: our unions of intervals against one interval and the peers."""

from prefect import flow

from effort.bench.analysis.record import RunRecord
from effort.bench.defaults import Defaults
from effort.bench.settings import Settings
from effort.bench.steps import alert, fetch, fit, inject, log, split
from effort.data.suites import UNIONS

DEFAULTS = Defaults(
    flow="unions",
    datasets=UNIONS,
    methods=("auto-effort-union", "one-interval", "chr", "cti"),
    splits=5,
    trim=True,
    shares=(0.56, 0.24),
    predicts="unions",
)


@flow(name="unions", on_failure=[alert], on_crashed=[alert])
def unions(settings: Settings | None = None) -> RunRecord:
    """Rank the methods by the total length of their pieces."""
    settings = DEFAULTS.fill(settings)
    datasets = fetch(settings)
    contaminated = inject(datasets, settings)
    problems = split(contaminated, preset="library", settings=settings, predicts="unions")
    results = fit(problems, settings)
    return log(results, problems, settings)
