"""Reshapes each row's density to have few peaks: cuts at its best valleys, and one peak between."""

import numpy as np
from scipy.optimize import isotonic_regression

LEAST_SAVING = 0.005
"""A cut must save length that is worth this much probability; tuned."""
MISSES = {3.0: 0.2, 1.0: 0.6, 0.25: 0.2}
"""Cuts are judged on sets that miss these multiples of what the level allows, with these weights.
So they suit the model's own level best, and serve for others."""
_TILT = 1e-4
"""Of the density, for each cell from a peak's middle, so that no two cells tie."""
_BITS, _RUNS = 32, 24
"""Densities are told apart from 2^-32 to 2^31, and float64 holds this many such ranges."""


class Peaks:
    """From the ``masses`` and ``widths`` of each row's cells, of shape (rows, cells)."""

    def __init__(self, masses: np.ndarray, widths: np.ndarray, most: int, level: float) -> None:
        self.masses = masses
        self.numbers = _numbers_between_cuts(masses, widths, most, level)
        """The peak of each cell, from 0 upwards."""
        self.count = int(self.numbers.max()) + 1
        rows, through = np.arange(len(masses))[:, None], masses.cumsum(axis=1)
        starts = np.column_stack([(self.numbers < n).sum(axis=1) for n in range(self.count + 1)])
        before = np.pad(through, ((0, 0), (1, 0)))[rows, starts]
        halves = (before[:, :-1] + before[:, 1:]) / 2
        middles = (through[:, None] < halves[:, :, None]).sum(axis=2)
        self.starts = starts[:, :-1]
        self.middles = middles.clip(self.starts, starts[:, 1:] - 1)
        """The cell at each peak's median. A peak that a row lacks has the row's last cell."""
        self.centre = self.middles[rows[:, 0], np.diff(before, axis=1).argmax(axis=1)]
        """The middle of the peak with the most probability."""
        self.ends = starts[:, 1:]
        self.density = self._unimodal(masses / widths, widths)

    def _unimodal(self, density: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """The nearest density with the same mass that falls each way from every peak's middle."""
        rows, cells = np.arange(len(density))[:, None], np.arange(density.shape[1])
        middle, end = self.middles[rows, self.numbers], self.ends[rows, self.numbers]
        inwards = rows, np.where(cells > middle, middle + end - cells, cells)  # its own inverse
        starts = (cells == self.starts[rows, self.numbers]) | (cells == middle + 1)
        density = _rising(density[inwards], widths[inwards], starts)[inwards]
        beside = density[rows, np.minimum(middle + 1, end - 1)]
        density = np.where(cells == middle, np.maximum(density, beside), density)
        return density * np.exp(-_TILT * np.abs(cells - middle))

    def spans(self, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each peak's first and last cell that is ``inside``. They cross if none is."""
        rows = np.arange(len(inside))[:, None]
        counts = np.zeros((len(inside), inside.shape[1] + 1), dtype=np.int16)
        np.cumsum(inside, axis=1, out=counts[:, 1:])
        below = counts[rows, self.middles] - counts[rows, self.starts]
        total = counts[rows, self.ends] - counts[rows, self.starts]
        first = np.where(total > 0, self.middles - below, 1)
        return first, np.where(total > 0, first + total - 1, 0)


def _rising(density: np.ndarray, widths: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The isotonic regression of each run of cells, from one of the ``starts`` to the next.

    A call for each would be slow. Scaled by ever larger powers of two, which is exact, a run lies
    above the last, and so one call fits many of them without pooling any.
    """
    scale = np.exp2(2.0 * _BITS * (np.arange(_RUNS) - _RUNS // 2))[(starts.cumsum() - 1) % _RUNS]
    scaled = density.ravel().clip(2.0**-_BITS, 2.0 ** (_BITS - 1)) * scale
    calls = np.flatnonzero(starts)[_RUNS::_RUNS]
    fits = [
        isotonic_regression(values, weights=weights).x
        for values, weights in zip(
            np.split(scaled, calls), np.split(widths.ravel(), calls), strict=True
        )
    ]
    return (np.concatenate(fits) / scale).reshape(density.shape)


def _numbers_between_cuts(
    masses: np.ndarray, widths: np.ndarray, most: int, level: float
) -> np.ndarray:
    """Cut each row where a second interval gains most over one, and again while that pays.

    An interval's *gain* is its mass less the price of its length, as in `ShortestSets`.
    """
    density = masses / widths
    order = np.argsort(density, axis=1, kind="stable")
    left_out = np.take_along_axis(masses, order, axis=1).cumsum(axis=1)
    rows, gains = np.arange(len(masses)), []
    for multiple in MISSES:
        rank = (left_out[:, :-1] < min(multiple * (1 - level), 0.9)).sum(axis=1)
        price = density[rows, order[rows, rank]][:, None]
        gains.append(np.maximum(masses - price * widths, -1))  # no interval can gain back more
    numbers = np.zeros(masses.shape, dtype=int)
    for _ in range(most - 1):
        saving = sum(
            weight * _saving(gain, numbers)
            for weight, gain in zip(MISSES.values(), gains, strict=True)
        )
        # Across a gap the saving is the same, and the cut goes where the density is least.
        is_best = saving >= np.maximum(np.max(saving, axis=1, keepdims=True) - 1e-6, LEAST_SAVING)
        if not is_best.any():
            break
        cut = np.where(is_best, density, np.inf).argmin(axis=1)
        numbers += is_best.any(axis=1)[:, None] & (np.arange(masses.shape[1]) >= cut[:, None])
    return numbers


def _saving(gain: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """What the best intervals each side of a cell gain over the best one in its whole stretch."""
    below = _best_so_far(gain, numbers)
    above = _best_so_far(gain[:, ::-1], -numbers[:, ::-1])[:, ::-1]
    whole = np.maximum.accumulate(np.maximum(below, above) + 2 * numbers, axis=1) - 2 * numbers
    return below + above - gain.clip(0) - whole


def _best_so_far(gain: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The gain of the best interval between the last cut and each cell. It is from 0 to 1."""
    total = gain.cumsum(axis=1) - 2 * numbers  # so an interval across a cut never pays
    ending_here = total - np.minimum.accumulate(np.minimum(total, total - gain), axis=1)
    return np.maximum.accumulate(ending_here + 2 * numbers, axis=1) - 2 * numbers
