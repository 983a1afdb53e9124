"""How often the verdict finds a real regression, and how often it raises a false alarm.

    python benchmarks/regression_gate.py [--trials 100]

Each trial simulates a baseline and a new run of ten splits a row, makes one row worse or none, and
asks the verdict's own rules. A row's spread from split to split is drawn from those of the default
benchmark's twelve rows, as stored in tests/studies/run_format_1. Nothing is fitted.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from effort.bench.analysis.regression_rules import Measured, Pair, judge, weigh
from effort.bench.analysis.statistics import shortfall_p_value
from effort.pages.exports import to_markdown
from effort.pages.formatting import ReportTable

STORED_RUN = Path(__file__).parents[1] / "tests/studies/run_format_1/results.parquet"
SPLITS, ALPHA, CALIBRATION_ROWS, TEST_ROWS = 10, 0.1, 399, 200
OVERLAP = 0.4  # of two splits that each give 40% of a table to training
DEFAULT_ROWS, LEADERBOARD_ROWS = 12, 360

# The distributions of a split's log length, each with variance 1.
TAILS = {
    "normal": stats.norm(),
    "heavy": stats.t(4, scale=np.sqrt(2 / 4)),
    "very heavy": stats.t(3, scale=np.sqrt(1 / 3)),
}
DRAWS = ("same draws", "other splits", "changed table")
# How many of the splits grow, and by what factor.
GROWTHS = [
    (1, 3),
    (1, 10),
    (2, 3),
    (2, 10),
    (5, 2),
    (5, 3),
    (10, 1.02),
    (10, 1.2),
    (10, 1.5),
    (10, 2),
    (10, 3),
]


class Simulation:
    """Rows of valid methods. Their coverage follows its exact distribution under random splits."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def rows(self, count: int, draws: str, tails: str, spreads: np.ndarray) -> list[Pair]:
        logs = TAILS[tails].rvs((count, 2, SPLITS), random_state=self.random)
        if draws == "changed table":  # its luck moves all ten splits together
            logs += self.random.normal(0, np.sqrt(OVERLAP / (1 - OVERLAP)), (count, 2, 1))
        lengths = np.exp(self.random.choice(spreads, (count, 1, 1)) * logs)
        gaps = CALIBRATION_ROWS + 1
        levels = self.random.beta((1 - ALPHA) * gaps, ALPHA * gaps, logs.shape)
        missed = self.random.binomial(TEST_ROWS, 1 - levels)
        totals, which = np.unique(missed[:, 1].sum(axis=1), return_inverse=True)
        shortfalls = np.array([_shortfall(int(total)) for total in totals])[which]
        pairs = []
        for length, coverage, shortfall in zip(
            lengths, 1 - missed / TEST_ROWS, shortfalls, strict=True
        ):
            new = Measured(length[1], coverage[1], shortfall_p_value=shortfall)
            old = new if draws == "same draws" else Measured(length[0], coverage[0])
            overlap = OVERLAP if draws == "changed table" else 0.0
            pairs.append(Pair(old, new, ALPHA, TEST_ROWS, draws == "same draws", overlap))
        return pairs


@cache
def _shortfall(missed: int) -> float:
    sizes = {"tested": SPLITS * TEST_ROWS, "gaps": SPLITS * (CALIBRATION_ROWS + 1)}
    return float(shortfall_p_value(missed=missed, alpha=ALPHA, **sizes))


def grown(pair: Pair, splits: int, factor: float) -> Pair:
    length = pair.new.length * np.where(np.arange(SPLITS) < splits, factor, 1)
    return replace(pair, new=replace(pair.new, length=length))


def power(rows: Callable[[], list[Pair]], trials: int) -> list[float]:
    """For each growth, the share of trials in which the grown row itself is a finding."""
    found = np.zeros(len(GROWTHS))
    for _ in range(trials):
        first, *others = rows()
        weighed = [weigh(pair) for pair in others]
        for position, growth in enumerate(GROWTHS):
            judged = judge([weigh(grown(first, *growth)), *weighed])
            found[position] += judged[0].get("regressed", False)
    return list(found / trials)


def false_alarms(rows: Callable[[], list[Pair]], trials: int) -> float:
    runs = (judge(list(map(weigh, rows()))) for _ in range(trials))
    return sum(any(row.get("regressed") for row in run) for run in runs) / trials


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=100)
    trials = parser.parse_args().trials
    stored = pd.read_parquet(STORED_RUN)
    spreads = (
        np.log(stored["length"]).groupby([stored["dataset"], stored["method"]]).std().to_numpy()
    )
    simulation = Simulation(seed=0)

    def rows(count: int, draws: str, tails: str) -> Callable[[], list[Pair]]:
        return lambda: simulation.rows(count, draws, tails, spreads)

    found = {"growth": [f"{splits} of {SPLITS} splits × {factor}" for splits, factor in GROWTHS]}
    for draws, tails, count in [
        *((draws, "normal", DEFAULT_ROWS) for draws in DRAWS),
        ("other splits", "heavy", DEFAULT_ROWS),
        ("other splits", "normal", LEADERBOARD_ROWS),
    ]:
        powers = power(rows(count, draws, tails), trials if count == DEFAULT_ROWS else trials // 3)
        found[f"{draws}, {tails} tails, {count} rows"] = [f"{share:.0%}" for share in powers]
    alarms = []
    for draws, tails in [(DRAWS[0], "very heavy"), *product(DRAWS[1:], TAILS)]:
        shares = {
            f"{count} rows": f"{false_alarms(rows(count, draws, tails), runs):.1%}"
            for count, runs in ((DEFAULT_ROWS, 3 * trials), (LEADERBOARD_ROWS, trials // 2))
        }
        alarms.append({"draws": draws, "tails": tails, **shares})
    print(f"Spread of log length: {spreads.min():.2f} to {spreads.max():.2f}\n")
    tables = (
        ReportTable("power", "Found", pd.DataFrame(found)),
        ReportTable("alarms", "False alarms", pd.DataFrame(alarms)),
    )
    print(to_markdown(tables))


if __name__ == "__main__":
    main()
