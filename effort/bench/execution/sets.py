"""What a method gave for a union or a region, as whether it holds each target, and its size."""

from typing import Any, NamedTuple

import numpy as np

from effort.bench.execution.trimming import trim


class Sets(NamedTuple):
    """For each row: whether its set holds the target, its length or volume, and its pieces.

    `bounds` are the pieces or the boxes. Regions of other shapes have none, and are not trimmed.
    """

    covered: np.ndarray
    sizes: np.ndarray
    pieces: np.ndarray | None = None
    bounds: np.ndarray | None = None


def of_unions(returned: Any, y: np.ndarray, trim_by: np.ndarray | None = None) -> Sets:
    """Pieces may be unsorted or overlap, and NaN pads them. `trim_by` are the training targets.

    Trimmed, a gap saves length only from the first possible target that it leaves out. Otherwise
    whole numbers could be covered by single points, with no length at all.
    """
    pieces = _checked_bounds(returned, "predict_set", (len(y), None, 2), may_be_nan=True)
    rows, lower, upper = _merged(pieces)
    if trim_by is not None:
        is_possible = _next_possible(lower, trim_by) <= upper
        rows = rows[is_possible]
        lower, upper = trim(np.c_[lower, upper][is_possible], trim_by).T
    gaps = np.flatnonzero(rows[1:] == rows[:-1])
    reach, starts = upper.copy(), np.ones(len(rows))
    if trim_by is not None:
        reach[gaps] = _next_possible(np.nextafter(upper[gaps], np.inf), trim_by)
        reach[gaps] = np.minimum(reach[gaps], lower[gaps + 1])
        starts[gaps + 1] = reach[gaps] < lower[gaps + 1]
    holds = (lower <= y[rows]) & (y[rows] <= upper)
    held, sizes, counts = (np.bincount(rows, v, len(y)) for v in (holds, reach - lower, starts))
    return Sets(held > 0, sizes, counts, pieces)


def _merged(pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row and the ends of each of the disjoint pieces, in order."""
    pieces = np.take_along_axis(pieces, pieces[:, :, :1].argsort(axis=1), axis=1)
    rows, places = np.nonzero(~np.isnan(pieces[:, :, 0]))
    lower, upper = pieces[rows, places, 0], np.maximum.accumulate(pieces[:, :, 1], 1)[rows, places]
    starts = (places == 0) | (lower > np.roll(upper, 1))
    return rows[starts], lower[starts], upper[np.roll(starts, -1)]


def _next_possible(values: np.ndarray, training_targets: np.ndarray) -> np.ndarray:
    """The smallest target, from each value up, that trimming allows. Infinite if there is none."""
    first, last = trim(np.c_[values, np.full(len(values), np.inf)], training_targets).T
    return np.where(values <= last, first, np.inf)


def of_regions(returned: Any, Y: np.ndarray, trim_by: np.ndarray | None = None) -> Sets:
    """An array is a box for each row, and so is a region that fills its own bounds.

    Trimmed, a side that holds k values of a grid counts k steps, as it would in any other shape.
    """
    if hasattr(returned, "contains"):
        covered, volumes = np.asarray(returned.contains(Y)), np.asarray(returned.volume(), float)
        if covered.shape != (len(Y),) or covered.dtype != bool:
            raise ValueError(f"contains must give True or False for each of the {len(Y)} rows")
        if volumes.shape != (len(Y),) or not (volumes >= 0).all():
            raise ValueError(f"volume must give a number from 0 for each of the {len(Y)} rows")
        returned = returned.bounds() if hasattr(returned, "bounds") else None
        if returned is None or not np.allclose(_volumes(returned), volumes, rtol=1e-9, atol=0):
            return Sets(covered, volumes)
    boxes = _checked_bounds(returned, "predict_region", (*Y.shape, 2), may_be_nan=False)
    steps = np.zeros(Y.shape)
    for side, y in enumerate([] if trim_by is None else trim_by.T):
        boxes[:, side] = trim(boxes[:, side], y)
        steps[:, side] = np.fmin(_step_up(boxes[:, side, 0], y), _step_up(-boxes[:, side, 1], -y))
    inside = (boxes[:, :, 0] <= Y) & (boxes[:, :, 1] >= Y)
    return Sets(np.all(inside, axis=1), _volumes(boxes, steps), bounds=boxes)


def _step_up(values: np.ndarray, training_targets: np.ndarray) -> np.ndarray:
    """The way to the next possible target, which without a grid is next to nothing."""
    return _next_possible(np.nextafter(values, np.inf), training_targets) - values


def _volumes(boxes: np.ndarray, steps: np.ndarray | float = 0.0) -> np.ndarray:
    sides = np.diff(boxes)[:, :, 0] + steps
    return np.where(np.isinf(sides).any(axis=1, keepdims=True), np.inf, sides).prod(axis=1)


def _checked_bounds(
    returned: Any, verb: str, shape: tuple[int | None, ...], *, may_be_nan: bool
) -> np.ndarray:
    wanted = f"{verb} must give bounds of shape {shape}".replace("None", "pieces")
    try:
        bounds = np.array(returned, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{wanted}, not this {type(returned).__name__}") from None
    if bounds.ndim != 3 or any(
        n not in (m, None) for m, n in zip(bounds.shape, shape, strict=True)
    ):
        raise ValueError(f"{wanted}, not {bounds.shape}")
    lower, upper = bounds[:, :, 0], bounds[:, :, 1]
    is_sound = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    is_sound |= may_be_nan & np.isnan(lower) & np.isnan(upper)
    if wrong := np.count_nonzero(~is_sound.all(axis=1)):
        raise ValueError(f"{verb} gave NaN, or a lower bound above the upper, in {wrong} rows")
    return bounds
