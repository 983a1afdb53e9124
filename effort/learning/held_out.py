"""A regressor's predictions for its own training rows, as if it had not seen them."""

import warnings
from typing import Any

import numpy as np

from effort.learning.inputs import take_rows
from effort.learning.regressor import NetworkRegressor
from effort.learning.user_models import TrainingRows, fitted_copy, predictions, ready_to_fit
from effort.splitting import fold_numbers, fold_rows

FOLDS = 5


def fitted_with_held_out(model: Any, rows: TrainingRows, seed: int) -> tuple[Any, np.ndarray]:
    """A copy fitted on all rows, and each row's prediction by a copy that did not see its fold."""
    if getattr(type(model), "fit", None) is NetworkRegressor.fit and model.solver == "auto":
        network, arguments = ready_to_fit(model, rows, seed)
        return network, network._fit(rows.X, rows.y, **arguments)()
    whole = fitted_copy(model, rows, seed)
    if len(rows.y if rows.units is None else np.unique(rows.units)) < 2:
        return whole, predictions(whole, rows.X)
    predicted, failures = np.empty(len(rows.y)), []
    folds = fold_rows(fold_numbers(len(rows.y), FOLDS, np.random.default_rng(seed), rows.units))
    for learn, held_out in folds:
        unseen = take_rows(rows.X, held_out)
        try:
            predicted[held_out] = predictions(fitted_copy(model, rows.take(learn), seed), unseen)
        except Exception as error:  # It can learn from all rows, so it misses some, as a category.
            predicted[held_out] = predictions(whole, unseen)
            failures.append(error)
    if failures:
        warnings.warn(
            f"{type(model).__name__} failed on {len(failures)} of {len(folds)} folds of the "
            f"training rows ({failures[0]}). For those, the scale learns from errors on rows that "
            "the model has seen. The promise holds, but the widths may adapt less well.",
            stacklevel=2,
        )
    return whole, predicted
