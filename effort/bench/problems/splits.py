"""A table's training, calibration and test rows: at random, by unit, or in the order of time."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from effort.bench.settings import PAPER_SHARES, Settings
from effort.calibration import minimum_calibration_rows
from effort.errors import InputError
from effort.splitting import Dependence

WINDOW_SHARE = 0.6
"""Of the rows, in a split by time. More would train better; less would test on more periods."""

SplitRows = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Shares:
    """The shares of a table's rows for training and for calibration. The rest is for the test.

    Of a table with more than `max_rows` rows, each split draws that many afresh.
    """

    learning: float = PAPER_SHARES[0]
    calibration: float = PAPER_SHARES[1]
    max_rows: int | None = None

    @classmethod
    def of(cls, settings: Settings) -> "Shares":
        training, calibration = settings.shares or PAPER_SHARES
        return cls(training, calibration, settings.max_rows)

    @property
    def exact(self) -> tuple[Fraction, Fraction]:
        """As fractions, since 0.29 * 100 is below 29 in floats."""
        return Fraction(str(self.learning)), Fraction(str(self.calibration))


AS_IN_THE_PAPER = Shares()


def split_rows(
    dependence: Dependence, split: int, rng: np.random.Generator, shares: Shares = AS_IN_THE_PAPER
) -> SplitRows:
    """Return the training, calibration and test rows. With units, the shares are of the units."""
    if dependence.units is None and dependence.time is None:
        rows = rng.permutation(dependence.rows)[: shares.max_rows]
        sizes = [math.floor(share * len(rows)) for share in shares.exact]
        train, calibration, test = np.split(rows, np.cumsum(sizes))
        return train, calibration, test
    rows = (
        np.arange(dependence.rows) if dependence.time is None else _window(dependence.time, split)
    )
    if shares.max_rows and len(rows) > shares.max_rows:
        rows = rows[np.sort(rng.permutation(len(rows))[: shares.max_rows])]
    whole = dependence.take(rows)
    training, calibrating = shares.exact
    train, later = whole.split(math.floor(training * whole.count), rng)
    rest = whole.take(later)
    calibration, test = rest.split(math.floor(calibrating / (1 - training) * rest.count), rng)
    return rows[train], rows[later[calibration]], rows[later[test]]


def _window(time: np.ndarray, split: int) -> np.ndarray:
    """The rows of one stretch of time: first the newest, then the oldest, then those between.

    Each next window halves a gap, so a split is the same whatever the number of splits.
    """
    if split < 2:
        age = float(split)
    else:  # 1/2, 1/4, 3/4, 1/8...: the binary digits of split - 1, mirrored at the point
        digits = f"{split - 1:b}"
        age = int(digits[::-1], 2) / 2 ** len(digits)
    ordered, size = np.sort(time), max(1, round(WINDOW_SHARE * len(time)))
    first = round((1 - age) * (len(time) - size))
    return np.flatnonzero((ordered[first] <= time) & (time <= ordered[first + size - 1]))


def check_splits(
    name: str,
    dependence: Dependence,
    generators: list[np.random.Generator],
    alpha: float,
    shares: Shares = AS_IN_THE_PAPER,
) -> None:
    """Refuse a table whose splits, drawn with these generators, cannot give finite intervals."""
    needed = max(2, minimum_calibration_rows(round(1 - alpha, 15)))
    training, calibrating = shares.exact
    things, in_all = dependence.counted, math.ceil(max(needed / calibrating, 2 / training))
    too_few_drawn = shares.max_rows is not None and shares.max_rows < in_all
    if dependence.time is not None and dependence.units is None:
        in_all = math.ceil(in_all / WINDOW_SHARE)
    need = f"too few for alpha {alpha:g}: finite intervals need {needed} calibration {things}"
    if too_few_drawn:
        raise InputError(f"--max-rows {shares.max_rows} is {need}. Raise it, or --alpha.")
    remedy = f"Give more {things} or a larger --alpha."
    is_both = dependence.units is not None and dependence.time is not None
    if dependence.count < in_all:
        takes = f"at least {in_all}" if is_both else in_all  # a window may lack some units
        raise InputError(
            f"{name} has {dependence.count} {things}, {need}, which takes {takes} {things} in "
            f"all. {remedy}"
        )
    if dependence.time is None:
        return
    tested: set[bytes] = set()
    for split, rng in enumerate(generators):
        try:
            _, calibration, test = split_rows(dependence, split, rng, shares)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if (count := dependence.take(calibration).count) < needed:
            raise InputError(
                f"{name} has {count} {things} to calibrate on in one of its windows of time, "
                f"{need}. {remedy}"
            )
        if test.tobytes() in tested:  # a repeat would pass for more evidence
            raise InputError(
                f"{name} has too few distinct times for {len(generators)} splits with different "
                f"test rows. Pass --splits {split}."
            )
        tested.add(test.tobytes())
