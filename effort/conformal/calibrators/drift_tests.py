"""Rank tests of whether a sequence of scores is exchangeable, with the newest last.

With units, each is tested once, by its mean rank and at the place of its last row.
"""

import numpy as np
from scipy.special import ndtri

FALSE_ALARMS = 0.002
"""The chance that exchangeable scores are said to have drifted, at any one update."""
SHORTEST_WINDOW, WINDOW_GROWTH = 4, 1.4
STEADY_Z = 3.5
"""Once drift is known, a change of this many standard errors is enough to forget older rows."""
FEWEST_FOR_CORRELATION = 50


def has_drifted(scores: list[np.ndarray], units: np.ndarray | None, in_order: int) -> bool:
    """Whether the newest scores differ from the older ones, or neighbours resemble each other.

    ``scores`` tell the size of the errors and then, if it is known, their direction. The
    order is known for the last ``in_order`` rows, or units.
    """
    ranks = [_ranks(_by_unit(each, units)) for each in scores]
    windows = _windows(min(in_order, len(ranks[0]) - 1))
    statistics = [z for each in ranks for z in _newest_against_older(each, windows)]
    if in_order >= FEWEST_FOR_CORRELATION:
        ordered = ranks[-1][-in_order:]
        statistics.append(np.corrcoef(ordered[1:], ordered[:-1])[0, 1] * np.sqrt(len(ordered)))
    if not statistics:
        return False
    return bool(np.abs(statistics).max() > -ndtri(FALSE_ALARMS / 2 / len(statistics)))


def steady_rows(scores: np.ndarray, units: np.ndarray | None, fewest: int) -> np.ndarray:
    """The newest rows, back to the latest change: at least ``fewest`` rows, or units."""
    values, count = _by_unit(scores, units), fewest
    for window in _windows(len(values)):
        if window > fewest:
            z = _newest_against_older(_ranks(values[-window:]), _windows(window - 1))
            if np.abs(z).max() > STEADY_Z:
                break
            count = window
    return newest_rows(len(scores), units, count)


def newest_rows(rows: int, units: np.ndarray | None, count: int) -> np.ndarray:
    """The positions of the last ``count`` rows, or of the rows of that many units."""
    if units is None:
        return np.arange(max(rows - count, 0), rows)
    places = unit_places(units)
    return np.flatnonzero(places > places.max() - count)


def unit_places(units: np.ndarray) -> np.ndarray:
    """For each row, its unit's place from 0, in the order of the units' last rows."""
    _, from_the_end, codes = np.unique(units[::-1], return_index=True, return_inverse=True)
    return np.argsort(np.argsort(-from_the_end))[codes[::-1]]


def _by_unit(scores: np.ndarray, units: np.ndarray | None) -> np.ndarray:
    if units is None:
        return scores
    places = unit_places(units)
    return np.bincount(places, _ranks(scores)) / np.bincount(places)


def _ranks(values: np.ndarray) -> np.ndarray:
    """From 0. Ties are broken at random, so that exchangeable values give a uniform order."""
    shuffled = np.random.default_rng(0).permutation(len(values))
    ranks = np.empty(len(values))
    ranks[shuffled[np.argsort(values[shuffled], kind="stable")]] = np.arange(len(values))
    return ranks


def _windows(longest: int) -> np.ndarray:
    lengths = np.ceil(SHORTEST_WINDOW * WINDOW_GROWTH ** np.arange(50)).astype(int)
    return np.append(lengths[lengths < longest], longest) if longest else lengths[:0]


def _newest_against_older(ranks: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Wilcoxon's rank-sum statistic of each window of the newest, in standard errors."""
    count = float(len(ranks))
    excess = ranks[::-1].cumsum()[windows - 1] - windows * (count - 1) / 2
    return excess / np.sqrt(windows * (count - windows) * (count + 1) / 12)
