"""How often the rule that names winners errs, and how often it finds a real difference.

    python benchmarks/winner_rule.py [--trials 1000]

Each trial draws a table of 1,000 rows and splits it at random, so the splits overlap as real ones
do. A method's length on a split is the 90% quantile of its errors on the calibration rows, times
the luck of its training rows. Its true length is its mean over all such tables. Nothing is fitted.
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd

from effort.bench.analysis.length_ratios import length_ratio
from effort.pages.exports import to_markdown
from effort.pages.formatting import ReportTable

ROWS, SHARE = 1_000, 0.4  # as in the default benchmark, 40% train and 40% calibrate
TRAINING_LUCK = 0.03  # the standard deviation that the training rows give a log length
SPLITS = (3, 5, 10, 30)
RATIOS = (1.1, 1.25, 1.5, 2, 3.5)
MANY = 25


class Table:
    """Methods of equal true length. With heavy tails, the length varies twice as much."""

    def __init__(self, random: np.random.Generator, methods: int, heavy_tails: bool) -> None:
        size = (methods, ROWS)
        self.errors = np.abs(
            random.standard_t(2, size) if heavy_tails else random.normal(size=size)
        )
        self.influence = random.normal(0, TRAINING_LUCK * np.sqrt(SHARE * ROWS), size)
        self.random = random

    def lengths(self, splits: int) -> np.ndarray:
        """Methods by splits."""
        part = round(SHARE * ROWS)
        rows = self.random.permuted(np.tile(np.arange(ROWS), (splits, 1)), axis=1)
        quantiles = np.quantile(self.errors[:, rows[:, :part]], 0.9, axis=2)
        return quantiles * np.exp(self.influence[:, rows[:, part : 2 * part]].mean(axis=2))


def trial(random: np.random.Generator, splits: int, heavy_tails: bool) -> dict[str, float]:
    lengths = Table(random, MANY, heavy_tails).lengths(splits)
    first, *others = lengths[lengths.mean(axis=1).argsort()]

    def outcome(own: np.ndarray, rival: np.ndarray) -> str:
        return length_ratio(own, rival, SHARE).outcome

    return {
        "2 equal: a winner": outcome(lengths[0], lengths[1]) in ("shorter", "longer"),
        f"{MANY} equal: a winner": all(outcome(other, first) == "longer" for other in others),
        f"{MANY} equal: a given one is longer": outcome(lengths[0], first) == "longer",
        **{f"finds {r:g}": outcome(r * lengths[0], lengths[1]) == "longer" for r in RATIOS},
    }


def advice_settles(random: np.random.Generator, ratio: float, heavy_tails: bool) -> float:
    """Whether the advised number of splits decides what three did not; NaN if they did."""
    lengths = Table(random, 2, heavy_tails).lengths(20) * [[ratio], [1]]
    advised = length_ratio(*lengths[:, :3], SHARE).enough_splits
    return length_ratio(*lengths[:, :advised], SHARE).outcome == "longer" if advised else np.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=1_000)
    trials, random = range(parser.parse_args().trials), np.random.default_rng(0)
    tails = {"normal": False, "heavy tails": True}
    rates = [
        {"errors": name, "splits": str(splits)}
        | dict(pd.DataFrame(trial(random, splits, tails[name]) for _ in trials).mean().map(_share))
        for name, splits in product(tails, SPLITS)
    ]
    settled = [
        {"errors": name}
        | {
            f"{ratio:g}": _share(np.nanmean([advice_settles(random, ratio, heavy) for _ in trials]))
            for ratio in RATIOS[:3]
        }
        for name, heavy in tails.items()
    ]
    tables = {
        "False findings, and true ratios that are found": rates,
        "Undecided after three splits, and found after the advised number": settled,
    }
    print(to_markdown(ReportTable("", title, pd.DataFrame(rows)) for title, rows in tables.items()))


def _share(share: float) -> str:
    return f"{share:.1%}"


if __name__ == "__main__":
    main()
