"""The volume and coverage of regions for several targets."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp


def region_coverage(Y: ArrayLike, regions: Any) -> float:
    """The share of rows whose targets all lie inside their region."""
    return float(regions.contains(Y).mean())


def mean_volume(regions: Any) -> float:
    """In the product of the targets' units; infinite if any region is."""
    return float(regions.volume().mean())


def region_size(regions: Any) -> float:
    """The mean volume to the power 1/targets: the side of a cube as large as the mean region.

    A ratio of two sizes reads like one of lengths, however many targets there are.
    """
    log_mean = logsumexp(regions.log_volume()) - np.log(len(regions))
    return float(np.exp(log_mean / regions.centre.shape[1]))
