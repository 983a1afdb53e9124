"""The paper's three synthetic studies, each with its four noises, beside their oracles."""

from prefect import flow

from effort.bench.analysis.record import RunRecord
from effort.bench.defaults import Defaults
from effort.bench.settings import Settings
from effort.bench.steps import alert, fit, log
from effort.bench.synthetic_problems import synthetic_problem
from effort.data.synthetic import SYNTHETIC_MODELS

DEFAULTS = Defaults(
    flow="synthetic",
    datasets=tuple(SYNTHETIC_MODELS),
    splits=50,
    drawn=True,
    options={"rows": 1_000},  # in each of the three parts
)


@flow(name="synthetic", on_failure=[alert], on_crashed=[alert])
def synthetic(settings: Settings | None = None) -> RunRecord:
    """Fit each study's own methods on rows that are drawn afresh for every repeat."""
    settings = DEFAULTS.fill(settings)
    problems = [synthetic_problem(name, settings.options["rows"]) for name in settings.datasets]
    results = fit(problems, settings)
    return log(results, problems, settings)
