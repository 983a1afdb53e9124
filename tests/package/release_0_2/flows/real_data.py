"""The paper's benchmark on real data: four methods on three datasets with 5% outliers."""

from prefect import flow

from effort.bench.analysis.record import RunRecord
from effort.bench.defaults import Defaults
from effort.bench.settings import Settings
from effort.bench.steps import alert, fetch, fit, inject, log, split

DEFAULTS = Defaults(
    flow="real-data",
    datasets=("abalone", "housing", "concrete"),
    methods=("effort", "ad-effort", "lw-cp", "cqr"),
    splits=10,
    outliers=(0.05,),
)


@flow(name="real-data", on_failure=[alert], on_crashed=[alert])
def real_data(settings: Settings | None = None) -> RunRecord:
    """Compare interval lengths under the paper's protocol, with its networks and forests."""
    settings = DEFAULTS.fill(settings)
    datasets = fetch(settings)
    contaminated = inject(datasets, settings)
    problems = split(contaminated, preset="paper-network", settings=settings)
    results = fit(problems, settings)
    return log(results, problems, settings)
