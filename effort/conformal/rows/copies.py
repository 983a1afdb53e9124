"""Rows that stand in a table more than once, as after a join or a repeated export.

A held-out row whose copy was trained on is no test of the model, so it both narrows the intervals
and hides that they are too narrow. Copies may differ in a few columns, such as a date or an id,
and by a little noise in the others. A sample of close pairs shows how much each column differs
between copies: its *tolerance*. Rows within all tolerances are copies, unless chance explains them.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from effort.calibration import CalibrationWarning
from effort.learning.frames import as_numbers, columns_of, is_text
from effort.learning.inputs import TableLike, distinct_values
from effort.splitting import Dependence

LEAST_SHARE_OF_COPIES = 0.1
"""A fifth of the rows then have a twin. If those are never missed, 90% is 87.5% on the others."""
LEAST_AGREEMENT = 0.8
"""Of the targets of rows with equal features, from chance at 0 to always at 1."""
TIMES_CHANCE = 5
"""Copies share their features this much more often than they would with independent columns."""
FEW_VALUES = 20
"""Where columns take few values, whole rows repeat by chance, and new rows will do so too."""
LITTLE_NOISE = 0.15
"""As a share of a column's spread, in three pairs out of four."""
MOST_NOISE = 0.5
"""The same, where copies have exactly the same target, as after data augmentation."""
MOST_FREE_COLUMNS = 3
"""In so many, copies may differ by any amount."""
ANCHORS, PARTNERS, MOST_COLUMNS = 100, 1000, 30
"""The size of the sample: each anchor is compared with the rows that are nearest in the target."""


class CopiedRowsWarning(CalibrationWarning):
    """Has a class of its own so that `deploy.fit`, which keeps copies together, can mute it."""


@dataclass(frozen=True, eq=False)
class Copies:
    labels: np.ndarray
    """A number for each row, which its copies share."""
    apart_from: list[str]
    """In words, what they differ in."""

    def can_be_parted(self, dependence: Dependence) -> bool:
        """Whether a split parts many. It keeps the rows of a unit, or else a moment, together."""
        together = dependence.time if dependence.units is None else dependence.units
        parts = len(self.labels) if together is None else _labels(self.labels, together).max() + 1
        return bool(parts - (self.labels.max() + 1) >= LEAST_SHARE_OF_COPIES * parts)

    def __str__(self) -> str:
        rows = len(self.labels)
        apart = f", apart from {' and '.join(self.apart_from)}" if self.apart_from else ""
        return f"{rows - self.labels.max() - 1:,} of the {rows:,} rows are copies of others{apart}"


def warn_of_copied_rows(X: TableLike, y: np.ndarray, dependence: Dependence) -> None:
    if (copies := find_copies(X, y)) and copies.can_be_parted(dependence):
        warnings.warn(
            f"{copies}. The model is then calibrated on rows that it was trained on, so it may "
            "cover far fewer of the rows that are really new. Unless new rows will repeat these "
            "as often, remove the copies, or give each row and its copies one label in units.",
            CopiedRowsWarning,
            stacklevel=3,
        )


def find_copies(X: TableLike, y: np.ndarray) -> Copies | None:
    """None unless many rows are copies. Of several targets, the most varied one speaks for all."""
    if len(y) < FEW_VALUES or not (features := _finest_features(X)):
        return None
    y = min(y.reshape(len(y), -1).T, key=_share_of_ties)
    names, columns = zip(*features, strict=True)
    points = np.array([*map(_scaled, (*columns, y))])
    gaps = _sampled_gaps(points, columns)
    for tolerances in _likely_tolerances(points, gaps):
        if _stand_apart(gaps, tolerances) and (labels := _copies(points, tolerances)) is not None:
            free = np.isinf(tolerances)
            noise = ["a little noise"] if tolerances[~free].any() else []
            return Copies(labels, [repr(names[at]) for at in np.flatnonzero(free)] + noise)
    return None


def _finest_features(X: TableLike) -> list[tuple[str, np.ndarray]]:
    """By name, those in which two rows are least often equal. Text becomes whole numbers."""
    try:
        table = columns_of(X)
        columns = [
            distinct_values(column)[1] if is_text(column) else as_numbers(column)
            for column in map(table.__getitem__, range(table.width))
        ]
    except (ValueError, TypeError):  # The user's own model may read what we cannot.
        return []
    finest = np.argsort([*map(_share_of_ties, columns)], kind="stable")[:MOST_COLUMNS]
    return [(str(table.name(at)), columns[at]) for at in finest.tolist()]


def _sample(column: np.ndarray) -> np.ndarray:
    return column[:: 1 + len(column) // PARTNERS]


def _share_of_ties(column: np.ndarray) -> float:
    counts = np.unique(_sample(column), return_counts=True)[1]
    return float(counts @ counts / counts.sum() ** 2)


def _scaled(column: np.ndarray) -> np.ndarray:
    """In units of its spread, with long tails drawn in. Labels and blanks are far from the rest."""
    known = _sample(column[~np.isnan(column)])
    if column.dtype.kind == "i" or known.size == 0:
        return 10.0 * np.nan_to_num(column)
    low, middle, high = np.sort(known)[np.arange(1, 6, 2) * len(known) // 6]
    spread = (high - low) / 2 or known.std() or 1
    return np.nan_to_num(np.arcsinh((column - middle) / spread), nan=-1000)


def _sampled_gaps(points: np.ndarray, features: tuple[np.ndarray, ...]) -> np.ndarray:
    """How far each anchor is from its partners, with the shape (columns, anchors, partners)."""
    rows = points.shape[1]
    partners = min(max(rows // 8, FEW_VALUES - 1), PARTNERS)
    # Equal targets are ordered by a feature. An id would set copies apart.
    is_id = [
        len(np.unique(each)) == len(each) and not (each % 1).any()
        for each in map(_sample, features)
    ]
    order = np.lexsort((points[np.argmin(is_id)], points[-1]))
    anchors = np.random.default_rng(0).choice(rows, min(rows, ANCHORS), replace=False)[:, None]
    others = np.clip(anchors - partners // 2, 0, rows - 1 - partners) + np.arange(partners)
    others, anchors = order[others + (others >= anchors)], order[anchors]
    return np.array([np.abs(column[others] - column[anchors]) for column in points], np.float32)


def _likely_tolerances(points: np.ndarray, gaps: np.ndarray) -> Iterator[np.ndarray]:
    """Each has one for each column, the target last. The widest come first, and zeros last."""
    # To be equal in a column of few values says little.
    ties = np.array([*map(_share_of_ties, points)], np.float32)[:, None, None]
    distances = np.log(np.minimum(gaps, 1) + ties).sum(axis=0)
    surely_copied = max(3, int(LEAST_SHARE_OF_COPIES * len(distances)))
    anchors = np.argsort(distances.min(axis=1))[:surely_copied]
    closest = np.array([*map(_tolerance, gaps[:, anchors, distances[anchors].argmin(axis=1)])])
    for least in (LITTLE_NOISE, 0) if _is_mostly_bounded(closest) else ():
        # The closest pairs differ less than most copies, so ask those that the other columns match.
        tolerances, pairs = np.maximum(closest, least), gaps.reshape(len(gaps), -1)
        for _ in range(2):
            outside = pairs > tolerances[:, None]
            matched = outside.sum(axis=0, dtype=np.int8) == outside
            tolerances = np.array([*map(_tolerance, map(np.compress, matched, pairs))])
        if tolerances.any() and _is_mostly_bounded(tolerances):
            yield tolerances
    yield from _tolerances_at_equal_targets(gaps)
    yield np.zeros(len(gaps))


def _tolerances_at_equal_targets(gaps: np.ndarray) -> Iterator[np.ndarray]:
    """None if the rows of the next target are as near: it then only rounds the features."""
    tolerances = np.array([_tolerance(each, MOST_NOISE) for each in gaps[:, gaps[-1] == 0]])
    if np.isfinite(tolerances).all() and tolerances.any():
        next_target = np.where(gaps[-1] > 0, gaps[-1], np.inf).argmin(axis=1)
        of_next = gaps[:-1, np.arange(len(next_target)), next_target]
        if (of_next <= tolerances[:-1, None]).all(axis=0).mean() < 1 / TIMES_CHANCE:
            yield tolerances


def _tolerance(gaps: np.ndarray, most: float = LITTLE_NOISE) -> float:
    """Nearly all of a normal noise is within three times the upper quartile of its size."""
    usual = np.sort(gaps)[3 * len(gaps) // 4] if len(gaps) else np.inf
    return 3 * float(usual) if usual <= most else np.inf


def _is_mostly_bounded(tolerances: np.ndarray) -> bool:
    free = np.isinf(tolerances)
    return not free[-1] and free.sum() <= min(MOST_FREE_COLUMNS, len(free) // 2, len(free) - 2)


def _stand_apart(gaps: np.ndarray, tolerances: np.ndarray) -> bool:
    """Twice the tolerance at least doubles the ordinary neighbours, but adds no copies."""
    near, wider = ((gaps <= times * tolerances[:, None, None]).all(axis=0) for times in (1, 2))
    are_many = near.any(axis=1).mean() >= LEAST_SHARE_OF_COPIES / 2
    return bool(are_many and wider.sum() <= 1.5 * near.sum() - np.sqrt(near.sum()))


def _copies(points: np.ndarray, tolerances: np.ndarray) -> np.ndarray | None:
    """Label the rows of the whole table, unless they repeat seldom or by chance."""
    bounded = np.isfinite(tolerances)
    points, tolerances = points[bounded], tolerances[bounded]
    labels = _linked(points, tolerances)
    count = labels.max() + 1
    if not FEW_VALUES <= count <= (1 - LEAST_SHARE_OF_COPIES) * len(labels):
        return None
    if tolerances.any() and _are_mere_neighbours(points, tolerances, labels):
        return None
    noisy = points[:-1][tolerances[:-1] > 0]
    if any(len(np.unique(feature)) > count for feature in noisy):  # Too fine to repeat by chance.
        return labels
    return None if _repeat_by_chance(points, tolerances, labels) else labels


def _are_mere_neighbours(points: np.ndarray, tolerances: np.ndarray, labels: np.ndarray) -> bool:
    """Those form long chains, and go on merging as the tolerances grow."""
    first = np.unique(labels, return_index=True)[1]
    spreads = np.delete(np.abs(points - points[:, first[labels]]), first, axis=1)
    most = LITTLE_NOISE if tolerances[-1] else MOST_NOISE
    if np.isinf([_tolerance(each, most) for each in spreads]).any():
        return True
    merged = labels.max() - _linked(points, 2 * tolerances).max()
    return bool(merged > min(len(first), len(labels) - len(first)) / 4)


def _repeat_by_chance(points: np.ndarray, tolerances: np.ndarray, labels: np.ndarray) -> bool:
    originals = points[:-1, np.unique(labels, return_index=True)[1]]
    # A designed experiment repeats its few settings, and a precise one gets nearly equal targets.
    if tolerances.any() and all(len(np.unique(each)) <= FEW_VALUES for each in originals):
        return True
    same_features = _share_of_pairs(_linked(points[:-1], tolerances[:-1]))
    if same_features < TIMES_CHANCE * np.prod([*map(_chance_of_a_match, originals, tolerances)]):
        return True
    same_target = _chance_of_a_match(points[-1], tolerances[-1])
    agreement = _share_of_pairs(labels) / same_features - same_target
    return agreement <= LEAST_AGREEMENT * (1 - same_target)


def _linked(points: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """One label for the rows that steps within the tolerances join."""
    if not (noisy := tolerances > 0).any():
        return _labels(*points)
    exact = 2.0 * _labels(np.zeros(points.shape[1]), *points[~noisy])
    places = np.column_stack([exact, *(points[noisy] / tolerances[noisy, None])])
    # One row stands for each small cell, or a clump would use up all its rows' neighbours.
    cells = _labels(*np.floor(4 * places.T))
    places = places[np.unique(cells, return_index=True)[1]]
    distances, nearest = KDTree(places).query(places, 8, p=np.inf, distance_upper_bound=1)
    rows, ranks = np.nonzero(np.isfinite(distances))
    return joined(rows, nearest[rows, ranks], len(places))[cells]


def joined(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` things, a label that those share which these pairs connect."""
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _labels(*columns: np.ndarray) -> np.ndarray:
    """From 0, and equal where all columns are."""
    table = pd.DataFrame(dict(enumerate(columns)), copy=False)
    return pd.factorize(pd.util.hash_pandas_object(table, index=False))[0]


def _share_of_pairs(labels: np.ndarray) -> float:
    sizes = np.bincount(labels).astype(float)
    return float(sizes @ (sizes - 1) / (len(labels) * (len(labels) - 1)))


def _chance_of_a_match(column: np.ndarray, tolerance: float) -> float:
    """Of two rows. Values in steps, such as ages, can match even if no two of these do."""
    ordered, rows = np.sort(column), len(column)
    later = np.searchsorted(ordered, ordered + tolerance, side="right") - np.arange(1, rows + 1)
    steps = np.diff(np.unique(ordered))
    in_steps = steps.min() / (steps.sum() + steps.min()) if steps.size else 1
    return float(max(later.sum() / (rows * (rows - 1) / 2), in_steps))
