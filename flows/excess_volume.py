"""Excess length against the calibration rows, the training rows and the share between them."""

from prefect import flow

from effort.bench.analysis.record import RunRecord
from effort.bench.defaults import Defaults
from effort.bench.excess_volume_problems import sweep_problems
from effort.bench.settings import Settings
from effort.bench.steps import alert, fit, log

DEFAULTS = Defaults(
    flow="excess-volume",
    datasets=tuple(sweep_problems()),
    methods=("effort",),
    splits=20,
    drawn=True,
    options={"delta": 0.05},
)


@flow(name="excess-volume", on_failure=[alert], on_crashed=[alert])
def excess_volume(settings: Settings | None = None) -> RunRecord:
    """Measure the excess over the oracle beside the paper's bounds, and count their violations."""
    settings = DEFAULTS.fill(settings)
    sweeps = sweep_problems(settings.options["delta"])
    problems = [sweeps[name] for name in settings.datasets]
    results = fit(problems, settings)
    return log(results, problems, settings)
