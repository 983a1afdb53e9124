"""Signs that a random split flatters a model: time, repeated units, and a leak of the target.

A small forest is the probe. It learns without the newest rows, or without some units, and its
margin of error is set on random rows. If the rows left out are then covered less, beyond chance,
the coverage that a random split measures will not hold for such rows.
"""

import re
import shlex
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from effort.calibration import empirical_rank
from effort.data.tables.notes import quoted
from effort.data.tables.roles import times_of
from effort.data.tables.schema import Schema
from effort.learning.encoding import TableEncoder
from effort.learning.ensemble.neighbours import Neighbours
from effort.metrics.measured_coverage import MeasuredCoverage
from effort.splitting import Dependence

PROBE_ROWS, FEWEST_ROWS = 4000, 40
PROBE_LEVEL = 0.9
LEFT_OUT_SHARE = 0.25
MOST_SUSPECTS = 3
"""Of each kind."""
FALSE_ALARMS = 0.02
"""The chance of a warning on a table of independent rows."""
LEAST_DROP = 0.04
FEWEST_MOMENTS = 3
FEWEST_NAMED_UNITS, FEWEST_UNITS = 4, 10
LEAKING_CORRELATION = 0.995

_TIME_WORDS = {"date", "time", "timestamp", "datetime", "year", "yr", "week", "day", "period", "t"}
_UNIT_WORDS = {
    *("id", "uuid", "key", "#", "subject", "patient", "participant", "person", "user", "customer"),
    *("client", "account", "household", "student", "school", "employee", "player", "shop", "store"),
    *(
        "site",
        "station",
        "device",
        "sensor",
        "machine",
        "engine",
        "unit",
        "batch",
        "firm",
        "company",
    ),
}
# Years; days written as 20240131; and seconds and milliseconds since 1970.
_CALENDARS = ((1700, 2200), (1.9e7, 2.2e7), (3e8, 4e9), (3e11, 4e12))


class Suspect(NamedTuple):
    column: str
    dependence: Dependence


def cautions_about(
    X: pd.DataFrame,
    y: np.ndarray,
    labels: Callable[[str], np.ndarray],
    schema: Schema,
    measured: float | None,
    seed: int,
) -> list[str]:
    """Rows are in the file's order; ``measured`` is the coverage that will be printed."""
    if len(y) < FEWEST_ROWS:
        return []
    times = list(_times(X, schema))
    not_units = {suspect.column for suspect in times} | {schema.target}
    units = [] if schema.unit or schema.time else _units(X, labels, schema, not_units)
    suspects = [*(() if schema.time else times[:MOST_SUSPECTS]), *islice(units, MOST_SUSPECTS)]
    rng = np.random.default_rng([seed, 2])
    found: dict[str, str] = {}
    for column, dependence in suspects:
        flag = "--time" if dependence.units is None else "--unit"
        if flag not in found and (probed := _probe(X, y, dependence, len(suspects), rng)):
            found[flag] = _optimistic(column, flag, measured, *probed)
    not_leaks = not_units | {schema.time.name if schema.time else ""}
    return [*found.values(), *_leaks(X, y, schema, not_leaks)]


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _times(X: pd.DataFrame, schema: Schema) -> Iterator[Suspect]:
    """Dates and periods; and numbers with two signs of a time: its name, values or order."""
    candidates = []
    for plan in schema.features:
        values = pd.Series(times_of(X[plan.main_feature]))
        if values.count() < FEWEST_ROWS:
            continue
        distinct = np.unique(values.dropna())
        if len(distinct) < FEWEST_MOMENTS:
            continue
        is_sorted = values.is_monotonic_increasing or values.is_monotonic_decreasing
        is_calendar = any(low < distinct[0] and distinct[-1] < high for low, high in _CALENDARS)
        is_named = bool(_words(plan.name) & _TIME_WORDS)
        counts_rows = len(distinct) == len(values) and (np.diff(distinct) % 1 == 0).all()
        if (
            plan.kind in ("date", "category")
            or sum([is_sorted, is_calendar, is_named or counts_rows]) >= 2
        ):
            candidates.append((plan.kind != "date", -len(distinct), plan.name, values))
    for _, _, name, values in sorted(candidates, key=lambda candidate: candidate[:3]):
        yield Suspect(name, Dependence(len(X), time=values.fillna(values.min()).to_numpy()))


def _units(
    X: pd.DataFrame, labels: Callable[[str], np.ndarray], schema: Schema, others: set[str]
) -> Iterator[Suspect]:
    """Repeated labels that are named as identifiers, stand together, or decide another column."""
    for plan in sorted(schema.columns, key=lambda plan: not _words(plan.name) & _UNIT_WORDS):
        is_whole = (
            plan.kind == "number" and plan.name in X and (X[plan.name].dropna() % 1 == 0).all()
        )
        if plan.name in others or not (is_whole or plan.kind in ("category", "left out")):
            continue
        codes = pd.factorize(X[plan.name] if plan.name in X else labels(plan.name))[0]
        count, is_named = codes.max() + 1, bool(_words(plan.name) & _UNIT_WORDS)
        if not (FEWEST_NAMED_UNITS if is_named else FEWEST_UNITS) <= count < 0.8 * len(codes):
            continue
        stand_together = np.count_nonzero(np.diff(codes)) < min(2 * count, len(codes) / 2)
        if (
            is_named
            or stand_together
            or _decides_a_number(codes, X.drop(columns=plan.name, errors="ignore"))
        ):
            alone = count + np.arange(len(codes))
            yield Suspect(plan.name, Dependence(len(X), np.where(codes < 0, alone, codes)))


def _decides_a_number(codes: np.ndarray, X: pd.DataFrame) -> bool:
    """As a patient decides an age."""
    count = codes.max() + 1
    if count > len(codes) / 2:
        return False
    first_of_its_unit = np.unique(codes, return_index=True)[1][codes + (codes.min() < 0)]
    numbers = X.select_dtypes("number").iloc[:PROBE_ROWS].to_numpy()
    constant = (numbers == numbers[first_of_its_unit[:PROBE_ROWS]]).all(axis=0)
    return any(len(np.unique(column)) >= FEWEST_NAMED_UNITS for column in numbers.T[constant])


def _probe(
    X: pd.DataFrame, y: np.ndarray, dependence: Dependence, tests: int, rng: np.random.Generator
) -> tuple[float, float] | None:
    """Its coverage of random rows and of those left out, if the second is lower beyond chance."""
    rows = _sample(dependence, rng)
    dependence = dependence.take(rows)
    if dependence.count < 2 or dependence.blocks is None:
        return None
    first, second = dependence.split(int((1 - LEFT_OUT_SHARE) * dependence.count), rng)
    if len(first) < FEWEST_ROWS / 2:
        return None
    encoder, learned, left_out = TableEncoder(), rows[first], rows[second]
    features = np.vstack(
        [encoder.fit_transform(X.iloc[learned], y[learned]), encoder.transform(X.iloc[left_out])]
    )
    features = features - features.mean(axis=0)  # trees work in float32
    target = np.append(y[learned], y[left_out])
    target = (target - target.mean()) / (target.std() or 1)
    learns = np.arange(len(target)) < len(learned)
    forest = Neighbours(trees=24, leaf_rows=1, feature_share=0.5)
    leaves = forest.cross_fit(features, target[learns], learns, None, int(rng.integers(2**31)))
    errors = np.abs(target - forest.mean(leaves))
    covered = errors <= np.sort(errors[learns])[empirical_rank(len(learned), PROBE_LEVEL) - 1]
    new = MeasuredCoverage.of(covered[~learns])
    is_lower = new.chance_of_so_few(PROBE_LEVEL, len(learned)) < FALSE_ALARMS / tests
    if is_lower and new.share < PROBE_LEVEL - LEAST_DROP:
        return float(covered[learns].mean()), new.share
    return None


def _sample(dependence: Dependence, rng: np.random.Generator) -> np.ndarray:
    """At most `PROBE_ROWS`. Small units stay whole, or their rows would lose their twins."""
    rows = rng.permutation(dependence.rows)
    if dependence.units is not None and dependence.rows > PROBE_ROWS:
        units = np.unique(dependence.units)
        wanted = max(10 * FEWEST_UNITS, len(units) * PROBE_ROWS // dependence.rows)
        rows = rows[np.isin(dependence.units[rows], rng.permutation(units)[:wanted])]
    return rows[:PROBE_ROWS]


def _optimistic(column: str, flag: str, measured: float | None, usual: float, new: float) -> str:
    name = quoted(column)
    rows, condition = f"rows with a new {name}", f"If new rows will have a new {name}"
    if flag == "--time":
        rows, condition = f"the latest rows by {name}", "If new rows come later"
    split = "A random split"
    if measured is not None:
        split = f"The coverage of {measured:.0%} comes from a random split, which"
    return (
        f"{split} is optimistic here: a quick model that covers {usual:.0%} of random rows "
        f"covers {new:.0%} of {rows}. {condition}, fit with {flag} {shlex.quote(column)} "
        f"(in Python, {flag[2:]}={column!r})."
    )


def _leaks(X: pd.DataFrame, y: np.ndarray, schema: Schema, others: set[str]) -> Iterator[str]:
    sample = slice(None, None, 1 + len(y) // PROBE_ROWS)
    for plan in schema.features if len(schema.features) > 1 else ():  # one cannot be dropped
        if plan.kind != "number" or plan.name in others:
            continue
        pair = pd.DataFrame({"x": X[plan.name].to_numpy()[sample], "y": y[sample]}).dropna()
        is_copy = np.array_equal(X[plan.name], y)  # reading the table has warned of that
        if is_copy or len(pair) < FEWEST_ROWS or pair.nunique().min() < FEWEST_UNITS:
            continue
        closeness = max(abs(pair.corr(method).iat[0, 1]) for method in ("pearson", "spearman"))
        if closeness >= LEAKING_CORRELATION:
            yield (
                f"Column {quoted(plan.name)} all but determines the target (correlation "
                f"{closeness:.3f}). If it is computed from the target, or not known yet when you "
                f"predict, the intervals are too narrow: fit with --drop {shlex.quote(plan.name)}."
            )
