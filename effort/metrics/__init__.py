"""Measures of prediction intervals, and scorers for scikit-learn's model selection.

Intervals are arrays of shape (n, 2): lower and upper bounds, as ``predict_interval`` gives them.
Sets have shape (n, pieces, 2), as ``predict_set`` gives them. Regions for several targets are
what ``predict_region`` returns.
"""

from effort.metrics.intervals import (
    coverage,
    mean_length,
    size_stratified_coverage,
    winkler_score,
    worst_slab_coverage,
)
from effort.metrics.intervals import is_covered as is_covered
from effort.metrics.regions import mean_volume, region_coverage, region_size
from effort.metrics.scorers import length_scorer, winkler_scorer
from effort.metrics.sets import mean_pieces, mean_set_length, set_coverage

__all__ = [
    "coverage",
    "length_scorer",
    "mean_length",
    "mean_pieces",
    "mean_set_length",
    "mean_volume",
    "region_coverage",
    "region_size",
    "set_coverage",
    "size_stratified_coverage",
    "winkler_score",
    "winkler_scorer",
    "worst_slab_coverage",
]
