"""A first, robust look at the training rows: which are gross outliers, and which scale suits y."""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from effort.learning.ensemble.neighbours import Neighbours
from effort.learning.ensemble.target_transform import POWERS, TargetTransform
from effort.learning.ensemble.threads import ONE_THREAD, Threads
from effort.learning.scaling import Scaling

# A gross error exceeds all three of these. Under normal noise the first is 4.3 standard deviations.
TIMES_A_LARGE_ERROR, LARGE_ERROR_QUANTILE = 3, 0.85
TIMES_THE_NEIGHBOURS_SPREAD = 2
TIMES_THE_TARGETS_SPREAD = 1.5
TIMES_A_USUAL_CLAIM = 8
"""Stands in for the last where most targets tie, as the zeros among insurance claims do."""
LEAST_ORDINARY_SHARE = 0.8
"""If more rows than the rest look like outliers, they are the signal."""
LEAST_SHARE_TO_DOUBT = 0.01
"""Fewer rows than this cost little to leave out, even if they were no outliers."""
PRICE_OF_A_LOGARITHM = 0.02
"""A transform must shorten errors by about this share, so that chance does not choose it."""


class Screening(NamedTuple):
    ordinary: np.ndarray
    """The rows that the ensemble learns from."""
    transform: TargetTransform


def screenings(
    X: np.ndarray, y: np.ndarray, units: np.ndarray | None, seed: int, threads: Threads = ONE_THREAD
) -> list[Screening]:
    """The choices worth trying, of which the first is the likeliest.

    It has no gross outliers, and the transform under which the errors are most alike. The others
    take the opposite transform, or keep every row.
    """
    least = _least_gross_error(y)
    ordinary = np.ones(len(y), dtype=bool)
    for attempt in range(2):  # the second look is free of the outliers that hid others in the first
        low, middle, high = _neighbour_quartiles(X, y, ordinary, units, seed + attempt, threads)
        errors = np.abs(y - middle)
        limit = TIMES_A_LARGE_ERROR * np.quantile(errors[ordinary], LARGE_ERROR_QUANTILE)
        limits = np.maximum(max(limit, least), TIMES_THE_NEIGHBOURS_SPREAD * (high - low))
        ordinary = errors <= limits
        if ordinary.mean() < LEAST_ORDINARY_SHARE or np.ptp(y[ordinary]) == 0:
            ordinary[:] = True
        if ordinary.all():
            break
    powers = [1.0]
    if y.min() >= 0 and y[ordinary].any():
        likeliest = _likeliest_transform(y[ordinary], middle[ordinary]).power
        powers = [likeliest, 0.0 if likeliest == 1 else 1.0]
    options = [Screening(ordinary, TargetTransform(power).fit(y[ordinary])) for power in powers]
    if ordinary.mean() < 1 - LEAST_SHARE_TO_DOUBT:
        options.append(Screening(np.ones_like(ordinary), TargetTransform(powers[0]).fit(y)))
    return options


def _likeliest_transform(y: np.ndarray, predicted: np.ndarray) -> TargetTransform:
    def misfit(transform: TargetTransform) -> float:
        """The negative log-likelihood of Laplace errors of one size on this scale."""
        size = np.abs(transform.apply(y) - transform.apply(predicted)).mean()
        price = PRICE_OF_A_LOGARITHM * (1 - transform.power)
        return np.log(size + 1e-12) - transform.log_slope(y).mean() + price

    return min((TargetTransform(power).fit(y) for power in POWERS), key=misfit)


def _least_gross_error(y: np.ndarray) -> float:
    deviations = np.abs(y - np.median(y))
    if deviations.any() and np.mean(deviations == 0) > 0.5:
        return TIMES_A_USUAL_CLAIM * float(np.median(deviations[deviations > 0]))
    return TIMES_THE_TARGETS_SPREAD * float(Scaling.of_target(y).spread)


def _neighbour_quartiles(
    X: np.ndarray,
    y: np.ndarray,
    learn: np.ndarray,
    units: np.ndarray | None,
    seed: int,
    threads: Threads,
) -> np.ndarray:
    """Quartiles of each row's held-out predictions, by trees on ranks, which resist outliers."""
    # Few trees suffice for a rough look; small leaves keep an outlier from its neighbours.
    neighbours = Neighbours(trees=24, leaf_rows=2, feature_share=0.7)
    leaves, unseen = neighbours.cross_fit(X, rankdata(y[learn]), learn, units, seed, threads)
    ranks = np.sort(np.where(unseen, neighbours.forest.means[leaves], np.inf), axis=1)
    votes = unseen.sum(axis=1, keepdims=True)
    quartiles = np.take_along_axis(ranks, (votes * [0.25, 0.5, 0.75]).astype(int), axis=1)
    return np.sort(y[learn])[np.where(votes > 0, quartiles - 1, learn.sum() // 2).astype(int)].T
