"""Signs that a random split flatters a model: time, repeated units, and a leak of the target.

A small forest is the probe. It is trained without later rows, or without some units, and its
margin of error is set on random rows. If the rows left out are then covered significantly less,
the coverage that a random split measures will not hold for such rows.
"""

import shlex
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from effort.calibration import empirical_rank
from effort.data.tables.notes import quoted
from effort.data.tables.training_table import TrainingTable
from effort.deploy.assessment.leaks import leak_warnings
from effort.deploy.assessment.suspects import (
    FEWEST_ROWS,
    FEWEST_UNITS,
    SAMPLE_ROWS,
    Suspect,
    possible_order,
    possible_times,
    possible_units,
)
from effort.deploy.outputs import IntervalOutput, Output
from effort.learning.encoding import TableEncoder
from effort.learning.ensemble.neighbours import Neighbours
from effort.metrics.measured_coverage import MeasuredCoverage
from effort.splitting import Dependence

PROBE_LEVEL = 0.9
LEFT_OUT_SHARE = 0.25
ORIGINS = (0.75, 0.6, 0.45)
"""Time is cut at several places: with seasons or regimes, the last rows may be like the first."""
MOST_SUSPECTS = 3
"""Of each kind."""
FALSE_ALARMS = 0.02
"""The chance of a warning on a table of independent rows."""
LEAST_DROP = 0.04
LEAST_DROP_BY_ORDER = 0.15
"""Files have many orders that are not those of time, so the evidence must be stronger."""
_INTERVALS = IntervalOutput()


def cautions_about(
    table: TrainingTable,
    rows: np.ndarray,
    seed: int,
    all_rows: bool = False,
    can_fit: Callable[[Dependence], bool] = lambda _: True,
    output: Output = _INTERVALS,
) -> list[str]:
    """From these `rows`, in the file's order. A flag is advised only if the model `can_fit` so."""
    X, schema = table.X.iloc[rows], table.schema
    if len(rows) < FEWEST_ROWS:
        return []

    def labels(name: str) -> np.ndarray:
        return table.labels(name)[rows]

    targets = dict(zip(schema.targets, np.atleast_2d(table.y[rows].T), strict=True))
    times = list(possible_times(X, schema))
    time_names = {str(suspect.column) for suspect in times}
    leaks = [
        warning
        for name, y in targets.items()
        for warning in leak_warnings(X, y, name, schema, time_names | {*schema.time_names})
    ]
    if schema.time:
        return leaks
    rng = np.random.default_rng([seed, 2])
    found: dict[str, str] = {}
    explained: set[str | None] = set()
    for name, y in targets.items():
        units = () if schema.unit else possible_units(X, y, labels, schema, time_names)
        # Without a column of times, the order may show them. With units, it shows those.
        order = [] if times or schema.unit else possible_order(X, y, labels, schema)
        suspects = [*islice(units, MOST_SUSPECTS), *times[:MOST_SUSPECTS], *order]
        for suspect in suspects:
            flag, by_order = _flag(suspect), any(suspect is each for each in order)
            if flag in found or suspect.column in explained or (by_order and found):
                continue
            least_drop = LEAST_DROP_BY_ORDER if by_order else LEAST_DROP
            tests = len(suspects) * len(targets)
            coverage = _low_coverage(X, y, suspect.dependence, least_drop, tests, rng)
            if coverage is not None:
                finding = _finding(suspect, coverage, name if len(targets) > 1 else None)
                remedy = _remedy(suspect, all_rows, schema.group, can_fit, output)
                found[flag] = f"{finding} {remedy}"
                explained.add(suspect.column)
    return [*found.values(), *leaks]


def _flag(suspect: Suspect) -> str:
    return "--time" if suspect.dependence.units is None else "--unit"


def _low_coverage(
    X: pd.DataFrame,
    y: np.ndarray,
    dependence: Dependence,
    least_drop: float,
    tests: int,
    rng: np.random.Generator,
) -> float | None:
    """The probe's coverage of the rows left out, if it is significantly too low."""
    splits = list(_splits(dependence, rng))
    for training, left_out in splits:
        new = MeasuredCoverage.of(_probe(X, y, training, left_out, rng))
        chance = new.chance_of_so_few(PROBE_LEVEL, len(training))
        if chance < FALSE_ALARMS / (tests * len(splits)) and new.share < PROBE_LEVEL - least_drop:
            return new.share
    return None


def _splits(
    dependence: Dependence, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    rows = _sample(dependence, rng)
    dependence = dependence.take(rows)
    if dependence.count < 2 or dependence.blocks is None:
        return
    for share in ORIGINS if dependence.units is None else [1 - LEFT_OUT_SHARE]:
        first, second = dependence.split(int(share * dependence.count), rng)
        if dependence.units is None:
            second = second[: round(LEFT_OUT_SHARE * len(rows))]
        if len(first) >= FEWEST_ROWS / 2:
            yield rows[first], rows[second]


def _sample(dependence: Dependence, rng: np.random.Generator) -> np.ndarray:
    """At most `SAMPLE_ROWS`. Small units stay whole, or their rows would lose their twins."""
    rows = rng.permutation(dependence.rows)
    if dependence.units is not None and dependence.rows > SAMPLE_ROWS:
        units = np.unique(dependence.units)
        wanted = max(10 * FEWEST_UNITS, len(units) * SAMPLE_ROWS // dependence.rows)
        rows = rows[np.isin(dependence.units[rows], rng.permutation(units)[:wanted])]
    return rows[:SAMPLE_ROWS]


def _probe(
    X: pd.DataFrame,
    y: np.ndarray,
    training: np.ndarray,
    left_out: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Whether each row left out is within the margin that covers random training rows."""
    encoder = TableEncoder()
    features = np.vstack(
        [encoder.fit_transform(X.iloc[training], y[training]), encoder.transform(X.iloc[left_out])]
    )
    features = features - features.mean(axis=0)  # trees work in float32
    target = np.append(y[training], y[left_out])
    target = (target - target.mean()) / (target.std() or 1)
    trains = np.arange(len(target)) < len(training)
    forest = Neighbours(trees=24, leaf_rows=1, feature_share=0.5)
    leaves = forest.cross_fit(features, target[trains], trains, None, int(rng.integers(2**31)))
    errors = np.abs(target - forest.mean(leaves))
    margin = np.sort(errors[trains])[empirical_rank(len(training), PROBE_LEVEL) - 1]
    return errors[~trains] <= margin


def _finding(suspect: Suspect, coverage: float, target: str | None) -> str:
    model = "a quick model" if target is None else f"a quick model of {quoted(target)}"
    rows = "rows further down the table"
    if suspect.column is not None:
        which = "later rows by" if _flag(suspect) == "--time" else "rows with a new"
        rows = f"{which} {quoted(suspect.column)}"
    return (
        f"A random split is optimistic here: {model} that covers {PROBE_LEVEL:.0%} of random "
        f"rows covers {coverage:.0%} of {rows}."
    )


def _remedy(
    suspect: Suspect,
    all_rows: bool,
    group: str | None,
    can_fit: Callable[[Dependence], bool],
    output: Output,
) -> str:
    flag, column = _flag(suspect), suspect.column
    if flag in output.refused:
        return (
            f"{flag} cannot go with {output.asked_by}, so measure the model on such rows with "
            "effort check, and fit it again as they come."
        )
    rest = ", without --group" if column is not None and column == group else ""
    if flag == "--time":
        instead = " in place of --all-rows" if all_rows else ""
        rest = f"{instead}, and then give the model its newest rows with effort update"
    if column is None:
        return (
            "If the rows are in order of time, add a column with their times or numbers, name it "
            f"in --time{rest}."
        )
    rows = f"will have a {'later' if flag == '--time' else 'new'} {quoted(column)}"
    if not can_fit(suspect.dependence):
        return f"If new rows {rows}, add rows with more of its values: it has too few for {flag}."
    return (
        f"If new rows {rows}, fit with {flag} {shlex.quote(column)} "
        f"(in Python, {flag[2:]}={column!r}){rest}."
    )
