"""The errors of all rows in the target's own units, for a tail that does not scale with the rest.

A rare surcharge adds the same amount to a small bill as to a large one, even where ordinary errors
are in proportion to the bill.
"""

import numpy as np

from effort.learning.ensemble.histograms import between_edges

MOST_KEPT = 4000


class PlainErrors:
    def __init__(self, errors: np.ndarray) -> None:
        self.count = len(errors)
        ranks = np.linspace(0, self.count - 1, min(self.count, MOST_KEPT)).round().astype(int)
        self.kept = np.sort(errors)[ranks]

    def masses(self, edges: np.ndarray, own: np.ndarray | None) -> np.ndarray:
        """Between each row's ``edges``. A training row leaves out its ``own`` error, unless NaN."""
        below = np.searchsorted(self.kept, edges) * (self.count / len(self.kept))
        if own is None:
            return between_edges(below / self.count)
        others = np.maximum(self.count - np.isfinite(own), 1)[:, None]
        below = np.maximum.accumulate(below - (own[:, None] < edges), axis=1)
        return between_edges((below / others).clip(0, 1))
