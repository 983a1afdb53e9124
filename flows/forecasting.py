"""Forecasts of series from rolling origins: ours against the forecasting libraries."""

from prefect import flow

from effort.bench.analysis.record import RunRecord
from effort.bench.defaults import Defaults
from effort.bench.peers import SERIES_PEERS
from effort.bench.settings import Settings
from effort.bench.steps import alert, fetch_series, fit, log, roll
from effort.data.suites import SERIES

DEFAULTS = Defaults(
    flow="forecasting",
    datasets=SERIES,
    methods=("auto-effort", *SERIES_PEERS),
    splits=1,
    trim=True,
    predicts="forecasts",
)


@flow(name="forecasting", on_failure=[alert], on_crashed=[alert])
def forecasting(settings: Settings | None = None) -> RunRecord:
    """Rank the methods by length and Winkler score, and show their coverage by step and series."""
    settings = DEFAULTS.fill(settings)
    datasets = fetch_series(settings)
    problems = roll(datasets)
    results = fit(problems, settings)
    return log(results, problems, settings)
