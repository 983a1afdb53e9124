"""Measures of prediction intervals, and scorers for scikit-learn's model selection.

Intervals are arrays of shape (n, 2): lower and upper bounds, as ``predict_interval`` gives them.
"""

from effort.metrics.intervals import (
    coverage,
    mean_length,
    size_stratified_coverage,
    winkler_score,
    worst_slab_coverage,
)
from effort.metrics.intervals import is_covered as is_covered
from effort.metrics.scorers import length_scorer, winkler_scorer

__all__ = [
    "coverage",
    "length_scorer",
    "mean_length",
    "size_stratified_coverage",
    "winkler_score",
    "winkler_scorer",
    "worst_slab_coverage",
]
