"""One row's region in the plane of two targets, for drawing."""

from typing import Any, NamedTuple

import numpy as np

from effort.errors import InputError
from effort.regions.interface import Regions
from effort.regions.targets import as_targets

GRID_POINTS = 150
MARGIN = 0.03


class Slice(NamedTuple):
    """Each pair is in the order of the two targets."""

    names: list[str]
    axes: np.ndarray
    """Of shape (2, points), across the box around the region."""
    excess: np.ndarray
    """On that grid, with a row for each value of the second target. At most 0 inside."""
    centre: np.ndarray
    truth: np.ndarray | None
    is_inside: bool


def slice_of(regions: Regions, row: int, y: Any, targets: tuple[int | str, int | str]) -> Slice:
    """The other targets stay at their true values, or without those at their predictions."""
    if not -len(regions) <= row < len(regions):
        raise InputError(f"There is no row {row} among {len(regions)} regions.")
    region, count = regions[row], regions.centre.shape[1]
    names = region.target_names or [f"target {at}" for at in range(count)]
    known: dict[int | str, int] = {key: at for at, name in enumerate(names) for key in (at, name)}
    pair = [known[target] for target in targets if target in known]
    if len(targets) != 2 or len(set(pair)) != 2:
        raise InputError(f"targets must be two of {names}, by name or position, not {targets!r}.")
    through = region.centre if y is None else as_targets(y, 1, region.target_names, count)
    if not np.isfinite(bounds := region.bounds()[0, pair]).all():
        raise InputError("This region is infinite, so it cannot be drawn. Calibrate on more rows.")
    lengths = np.ptp(bounds, axis=1, keepdims=True)
    if not lengths.all():  # A box's side may be a single value.
        lengths = np.where(lengths > 0, lengths, 1)
    axes = bounds[:, :1] + np.linspace(-MARGIN, 1 + MARGIN, GRID_POINTS) * lengths
    points = through.repeat(GRID_POINTS**2, axis=0)
    points[:, pair] = np.reshape(np.meshgrid(*axes), (2, -1)).T
    excess = region[np.zeros(len(points), dtype=int)]._excess(points).clip(-1, 1)
    return Slice(
        [names[at] for at in pair],
        axes,
        excess.reshape(GRID_POINTS, GRID_POINTS),
        region.centre[0, pair],
        None if y is None else through[0, pair],
        bool(region.contains(through)[0]),
    )
