"""The search behind worst-slab coverage."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

RANDOM_DIRECTIONS = 100
MOST_SEARCHED_ROWS = 5_000
MOST_CATEGORIES = 10
# A slab is a run of adjacent slices, each of which holds an equal share of the rows.
SLICES = 20
FEWEST_SLICES = 4


def rows_in_worst_slabs(
    features: pd.DataFrame, covered: NDArray[np.bool_], random: np.random.Generator
) -> NDArray[np.bool_]:
    """Mark the rows of each half that lie in the slab where the other half is covered least."""
    inside = np.zeros(len(covered), dtype=bool)
    if len(covered) < 2:
        return inside
    points = _as_points(features)
    width = points.shape[1]
    axes = np.eye(width)[random.permutation(width)[:RANDOM_DIRECTIONS]]
    directions = np.vstack([axes, random.normal(size=(RANDOM_DIRECTIONS, width))])
    first, second = np.array_split(random.permutation(len(covered)), 2)
    for searched, measured in ((first, second), (second, first)):
        searched = searched[:MOST_SEARCHED_ROWS]
        direction, low, high = _worst_slab(points[searched], covered[searched], directions)
        position = _project(points[measured], direction)
        inside[measured] = (low < position) & (position <= high)
    return inside


def _as_points(features: pd.DataFrame) -> NDArray[np.float64]:
    """Ranks for numbers and indicators for text, so that no unit or extreme value dominates."""
    coordinates = []
    for _, column in features.infer_objects().items():
        if column.dtype.kind in "biufmM":
            coordinates.append(column.rank(pct=True).fillna(0.5).to_numpy(dtype=float))
            if column.hasnans:
                coordinates.append(column.isna().to_numpy(dtype=float))
        else:
            codes, _ = pd.factorize(column, use_na_sentinel=False)
            commonest = np.argsort(-np.bincount(codes), kind="stable")[:MOST_CATEGORIES]
            coordinates.extend((codes == code).astype(float) for code in commonest)
    return np.column_stack(coordinates)


def _project(points: NDArray[np.float64], directions: NDArray[np.float64]) -> NDArray[np.float64]:
    # Rounded, so that equal rows land on the same side of a plane however they are batched.
    return np.round(directions @ points.T, 9)


def _worst_slab(
    points: NDArray[np.float64], covered: NDArray[np.bool_], directions: NDArray[np.float64]
) -> tuple[NDArray[np.float64], float, float]:
    """The direction and the limits (low, high] of the least covered slab."""
    worst_coverage, worst = np.inf, (directions[0], -np.inf, np.inf)
    cut_rows = len(points) * np.arange(1, SLICES) // SLICES
    for direction, position in zip(directions, _project(points, directions), strict=True):
        order = np.argsort(position)
        limits = np.concatenate([[-np.inf], position[order[cut_rows]], [np.inf]])
        rows_below = np.searchsorted(position[order], limits, side="right")
        covered_below = np.concatenate([[0], np.cumsum(covered[order])])[rows_below]
        rows = rows_below[None, :] - rows_below[:, None]
        hits = covered_below[None, :] - covered_below[:, None]
        large_enough = rows * SLICES >= len(points) * FEWEST_SLICES
        shares = np.where(large_enough, hits / np.maximum(rows, 1), np.inf)
        low, high = np.unravel_index(shares.argmin(), shares.shape)
        if shares[low, high] < worst_coverage:
            worst_coverage, worst = shares[low, high], (direction, limits[low], limits[high])
    return worst
