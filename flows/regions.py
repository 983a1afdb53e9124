"""Several targets at once: our regions against Bonferroni boxes and covariance ellipsoids."""

from prefect import flow

from effort.bench.analysis.record import RunRecord
from effort.bench.defaults import Defaults
from effort.bench.settings import Settings
from effort.bench.steps import alert, fetch, fit, inject, log, split
from effort.data.suites import REGIONS

DEFAULTS = Defaults(
    flow="regions",
    datasets=REGIONS,
    methods=(
        *("multi-effort-box", "multi-effort-ellipsoid", "multi-effort-free"),
        *("bonferroni-auto-effort", "bonferroni-catboost", "global-ellipsoid", "local-ellipsoid"),
    ),
    splits=3,
    trim=True,
    shares=(0.56, 0.24),
    predicts="regions",
)


@flow(name="regions", on_failure=[alert], on_crashed=[alert])
def regions(settings: Settings | None = None) -> RunRecord:
    """Rank the methods by their mean volume, to the power 1/targets."""
    settings = DEFAULTS.fill(settings)
    datasets = fetch(settings, several_targets=True)
    contaminated = inject(datasets, settings)
    problems = split(contaminated, preset="library", settings=settings, predicts="regions")
    results = fit(problems, settings)
    return log(results, problems, settings)
