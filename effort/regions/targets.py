"""Checks on the table of targets that callers give."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from effort.columns.tables import column_names
from effort.errors import InputError
from effort.learning.inputs import as_vector
from effort.learning.scaling import Scaling

DEPENDENT = 1e-6
"""A combination of standardized targets that varies less than this is taken to be constant."""


def names_of(Y: Any) -> list[str] | None:
    names = column_names(Y)
    return None if names is None else [str(name) for name in names]


def as_targets(
    Y: Any, rows: int, names: list[str] | None = None, count: int | None = None
) -> np.ndarray:
    """Y as finite floats of shape (rows, targets). Named columns are put in the order of names.

    Where the targets' ``count`` is known, a single row may be given by itself.
    """
    if Y is None:
        raise InputError("This estimator requires y to be passed, but the target y is None.")
    if rows == 1 and count and np.ndim(Y) == 1:
        Y = Y.to_frame().T if isinstance(Y, pd.Series) else [Y]
    given, table = names_of(Y), np.asarray(Y)
    if table.dtype.kind == "c":
        raise InputError("Complex data not supported in Y.")
    if table.ndim != 2 or table.shape[1] == 0:
        raise InputError(
            f"Y has shape {table.shape}, but needs one column for each target."
            + ("" if count else " For a single target, use AutoEffOrt.")
        )
    if len(table) != rows:
        raise InputError(f"Y has {len(table)} rows, where {rows} are needed: inconsistent lengths.")
    if given and (twice := [name for name, times in Counter(given).items() if times > 1]):
        raise InputError(f"Y has more than one column named {twice[0]!r}.")
    if names and given:
        if set(given) != set(names):
            raise InputError(f"Y has the columns {given}, but the model's targets are {names}.")
        table, given = table[:, [given.index(name) for name in names]], names
    if count not in (None, table.shape[1]):
        raise InputError(f"Y has {table.shape[1]} columns, but the model has {count} targets.")
    labels = labels_of(given or names, table.shape[1])
    return np.column_stack(
        [
            as_vector(each, f"The target {name}", rows)
            for name, each in zip(labels, table.T, strict=True)
        ]
    )


def labels_of(names: list[str] | None, count: int) -> list[str]:
    return [*map(repr, names)] if names else [f"Y[:, {at}]" for at in range(count)]


def refuse_constant_targets(Y: np.ndarray, labels: list[str]) -> None:
    if len(Y) > 1 and (constant := np.flatnonzero(np.ptp(Y, axis=0) == 0)).size:
        raise InputError(
            f"The target {labels[constant[0]]} is {Y[0, constant[0]]:g} in all training rows, so "
            "no region would have a volume. Leave it out."
        )


def refuse_dependent_targets(Y: np.ndarray, labels: list[str]) -> None:
    if len(Y) <= Y.shape[1] + 1:
        raise InputError(
            f"{len(Y)} training rows are too few to show how {Y.shape[1]} targets vary together. "
            "Add rows, or use the shape 'box'."
        )
    # With a column of ones, a row may be rescaled without breaking a tie. No row then dominates.
    standard = np.column_stack([*(Scaling.of_target(y).apply(y) for y in Y.T), np.ones(len(Y))])
    standard /= np.linalg.norm(standard, axis=1, keepdims=True) * np.sqrt(len(Y))
    _, sizes, directions = np.linalg.svd(standard, full_matrices=False)
    if sizes[-1] < DEPENDENT:
        involved = np.flatnonzero(np.abs(directions[-1, :-1]) > 100 * DEPENDENT)
        raise InputError(
            f"Each of the targets {', '.join(labels[at] for at in involved)} follows from the "
            "rest of them, as copies or the parts of a fixed total do, so the region would be "
            "flat. Leave one of them out and compute it afterwards, or use the shape 'box'."
        )
