"""Distributions of a standardized error, as masses on a grid of points, and mixtures of them."""

from functools import cache, lru_cache, reduce

import numpy as np
from scipy.ndimage import gaussian_filter1d

POINTS = 101
REACH = (12, 11_000)
"""In units of a row's scale: on each side the grid ends between these, at twice the largest
error. Its points are dense near zero and spread out in proportion further away."""
BANDWIDTHS = (0.01, 1.5, 4.0, 10.0)
"""Of smoothing, in points: from none, which keeps ties, to enough for a handful of rows."""
EM_STEPS = 60
LEAST_LIKELIHOOD = 1e-6
"""Keeps a row that every estimate rules out from deciding the mixture."""


class ErrorGrid:
    def __init__(self, points: np.ndarray) -> None:
        self.points = points
        self.edges = (points[1:] + points[:-1]) / 2

    @classmethod
    def spanning(cls, errors: np.ndarray) -> "ErrorGrid":
        below, above = np.arcsinh(np.clip([-2 * errors.min(), 2 * errors.max()], *REACH)).round(3)
        even = np.linspace(-below, above, POINTS)
        return cls(np.sinh(even - even[np.abs(even).argmin()]))  # so that zero is a point

    def nearest(self, errors: np.ndarray) -> np.ndarray:
        """As a search among the edges would, in a quarter of the time.

        The leading 16 bits of a float32 fix it within 1%, and so leave at most one edge in doubt.
        """
        leading = errors.clip(-1e30, 1e30).astype(np.float32).view(np.uint32) >> 16
        points = _points_by_leading_bits(self.edges.tobytes()).take(leading)
        return points + (errors > np.append(self.edges, np.inf).take(points))

    def histogram(self, points: np.ndarray, use: np.ndarray) -> np.ndarray:
        """From points (rows, trees, each) to masses on the grid, counting the trees in use."""
        rows, size = len(points), len(self.points)
        bins = points + size * np.arange(rows)[:, None, None]
        counts = np.bincount((bins if use.all() else bins[use]).ravel(), minlength=rows * size)
        return counts.reshape(rows, -1) / np.maximum(points.shape[2] * use.sum(axis=1)[:, None], 1)


@lru_cache(maxsize=16)
def _points_by_leading_bits(edges: bytes) -> np.ndarray:
    leading = np.arange(2**16, dtype=np.uint32) << 16
    lowest = np.where(leading >> 31, leading | 0xFFFF, leading).view(np.float32)
    with np.errstate(invalid="ignore"):  # some patterns are not numbers
        return np.searchsorted(np.frombuffer(edges), lowest).astype(np.uint8)


def between_edges(below: np.ndarray) -> np.ndarray:
    """From the probability below each of the grid's edges to the masses on its points."""
    return np.diff(below, axis=1, prepend=0, append=1)


@cache
def smoothers(points: int) -> np.ndarray:
    """For each bandwidth, the matrix that smooths a row of masses."""
    return np.array([gaussian_filter1d(np.eye(points), width) for width in BANDWIDTHS])


def mixed(estimates: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """An estimate that is the same for all rows may have one row."""
    smooth = np.tensordot(weights, smoothers(estimates[0].shape[1]), axes=1)
    return reduce(np.add, map(np.matmul, estimates, smooth))


def mixture_weights(estimates: list[np.ndarray], hits: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """The likeliest mixture, by expectation-maximization, of shape (estimates, bandwidths).

    ``hits`` marks the points that stand for each row's true target. ``prior`` gives each estimate
    a head start of so many rows.
    """
    smoothed_hits = [hits @ smoother.T for smoother in smoothers(hits.shape[1])]
    likelihoods = LEAST_LIKELIHOOD + np.array(
        [(estimate * hit).sum(axis=1) for estimate in estimates for hit in smoothed_hits]
    )
    head_start = np.repeat(prior, len(BANDWIDTHS)) / len(BANDWIDTHS)
    weights = np.full(len(likelihoods), 1 / len(likelihoods))
    for _ in range(EM_STEPS):
        weights = head_start + weights * (likelihoods @ (1 / (weights @ likelihoods)))
        weights /= weights.sum()
    return weights.reshape(len(estimates), -1)
