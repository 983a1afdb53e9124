"""The default model of an error's size, around a user's model that may read any input."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from effort.learning.encoding import TableEncoder
from effort.learning.inputs import TableLike
from effort.learning.user_models import TrainingRows, fitted_copy, predictions

SPARSE_COLUMNS = 32
"""Of a sparse matrix, only this many are made dense: those with the most entries."""
FEWEST_ENTRIES = 10
"""A column with fewer cannot fill a leaf, and would only crowd out those that can."""


class ScaleModel:
    """A forest on the centre's prediction, and on the columns of X if X is a table.

    Documents, images and sequences are no tables, and have only the prediction.
    """

    def __init__(self, forest: Any, centre_model: Any) -> None:
        self.forest = forest
        self.centre_model = centre_model

    def fit(self, errors: TrainingRows, centre: np.ndarray, seed: int) -> Self:
        """``centre`` holds the predictions that made these errors."""
        self.fullest: np.ndarray | None = None
        if sparse.issparse(errors.X):
            entries = np.bincount(errors.X.tocsr().indices, minlength=errors.X.shape[1])
            fullest = np.argsort(-entries, kind="stable")[:SPARSE_COLUMNS]
            self.fullest = fullest[entries[fullest] >= FEWEST_ENTRIES]
        self.encoder: TableEncoder | None = TableEncoder()
        try:
            columns = [self.encoder.fit_transform(self._dense(errors.X), errors.y, errors.units)]
        except (TypeError, ValueError):  # The centre's model has read it, so it is not bad input.
            self.encoder, columns = None, []
        features = np.column_stack([*columns, centre])
        self.forest = fitted_copy(self.forest, replace(errors, X=features), seed)
        return self

    def predict(self, X: TableLike, centre: np.ndarray | None = None) -> np.ndarray:
        centre = predictions(self.centre_model, X) if centre is None else centre
        columns = [] if self.encoder is None else [self.encoder.transform(self._dense(X))]
        return predictions(self.forest, np.column_stack([*columns, centre]))

    def _dense(self, X: TableLike) -> TableLike:
        if self.fullest is None:
            return X.toarray() if sparse.issparse(X) else X
        return sparse.csr_array(X)[:, self.fullest].toarray()
