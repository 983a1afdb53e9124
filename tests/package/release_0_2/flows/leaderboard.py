"""All our methods at their library defaults against the peers, with and without outliers."""

from prefect import flow

from effort.bench.analysis.record import RunRecord
from effort.bench.defaults import Defaults
from effort.bench.peers import PEERS
from effort.bench.presets import PRESET_METHODS
from effort.bench.settings import Settings
from effort.bench.steps import alert, fetch, fit, inject, log, split

DEFAULTS = Defaults(
    flow="leaderboard",
    datasets=(
        "abalone",
        "airfoil",
        "auto-mpg",
        "concrete",
        "fish-toxicity",
        "housing",
        "power-plant",
        "protein",
        "red-wine",
        "yacht",
    ),
    methods=(*PRESET_METHODS, *PEERS),
    splits=10,
    outliers=(0.0, 0.05),
    trim=True,
    shares=(0.56, 0.24),  # 80% of the rows, split 70/30 as `fit_conformalize` would
)


@flow(name="leaderboard", on_failure=[alert], on_crashed=[alert])
def leaderboard(settings: Settings | None = None) -> RunRecord:
    """Rank the methods by length, and show what each pays for it in evenness and time."""
    settings = DEFAULTS.fill(settings)
    datasets = fetch(settings)
    contaminated = inject(datasets, settings)
    problems = split(contaminated, preset="library", settings=settings)
    results = fit(problems, settings)
    return log(results, problems, settings)
