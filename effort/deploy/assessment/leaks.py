"""Columns that give the target away: one by itself, or a few through a formula."""

import shlex
from collections.abc import Iterator
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from effort.data.tables.notes import quoted
from effort.data.tables.schema import Schema
from effort.pages.formatting import listing

SAMPLE_ROWS, FEWEST_ROWS = 1000, 40
FEWEST_VALUES = 10
LEAKING_CORRELATION = 0.995
FORMULA_SHARE = 0.8
"""Of the rows. The others may be exceptions, or have a blank."""
FORMULA_ERROR = 0.02
"""As a share of the target's spread. It allows for rounding."""
MOST_COLUMNS = 6
MOST_TERMS, ROWS_PER_TERM = 150, 5
MOST_FACTORS = 10
"""Products and ratios within a sum are tried among so many columns."""

Terms = list[tuple[set[str], np.ndarray]]
"""Each with the columns that it is made of."""


def leak_warnings(
    X: pd.DataFrame, y: np.ndarray, name_of_y: str, schema: Schema, times: set[str]
) -> list[str]:
    """A target may follow one of the `times` closely without any leak."""
    target = f"the target {quoted(name_of_y)}" if schema.targets[1:] else "the target"
    sample = slice(None, None, 1 + len(y) // SAMPLE_ROWS)
    if len(schema.features) < 2 or len(np.unique(y[sample])) < FEWEST_VALUES:  # One must stay.
        return []
    numeric = (plan for plan in schema.features if not plan.holds_labels)
    columns = {plan.name: X[plan.main_feature].to_numpy() for plan in numeric}
    # Reading the table has warned of an exact copy.
    columns = {name: each[sample] for name, each in columns.items() if not np.array_equal(each, y)}
    warnings = []
    for name in [name for name in columns if name not in times]:
        if (closeness := _correlation(columns[name], y[sample])) >= LEAKING_CORRELATION:
            del columns[name]
            warnings.append(
                f"Column {quoted(name)} all but determines {target} (correlation "
                f"{closeness:.3f}). If it is computed from the target, or not known yet when you "
                f"predict, the intervals are too narrow: {_drop(name, schema)}."
            )
    plain: Terms = [({name}, column) for name, column in columns.items()]
    if names := _formula_columns(plain, _indicators(X[sample], schema), y[sample], schema):
        warnings.append(
            f"Columns {listing([*map(quoted, names)])} together determine {target}, as in a "
            "product, a ratio or a sum. If one is computed from the target, or not known yet when "
            f"you predict, the intervals are too narrow: for the last, {_drop(names[-1], schema)}."
        )
    return warnings


def _drop(name: str, schema: Schema) -> str:
    without = ", without --group" if name == schema.group else ""
    return f"fit with --drop {shlex.quote(name)}{without}"


def _correlation(column: np.ndarray, y: np.ndarray) -> float:
    pair = pd.DataFrame({"x": column, "y": y}).dropna()
    if len(pair) < FEWEST_ROWS or pair.nunique().min() < FEWEST_VALUES:
        return 0
    return max(abs(pair.corr(method).iat[0, 1]) for method in ("pearson", "spearman"))


def _indicators(X: pd.DataFrame, schema: Schema) -> Terms:
    """A formula may have a constant for each of a few categories, such as a currency's rate."""
    return [
        ({plan.name}, (X[plan.name] == category).to_numpy(float))
        for plan in schema.features
        if len(plan.categories) <= FEWEST_VALUES
        for category in plan.categories
    ]


def _formula_columns(plain: Terms, indicators: Terms, y: np.ndarray, schema: Schema) -> list[str]:
    """A few columns that determine the target, and of which none can be spared."""
    for terms, target in _linear_forms(plain, indicators, y) if plain else ():
        terms = _likeliest(terms, target)
        if not _determine(terms, target):
            continue
        # What is least like the target is given up first.
        for name in dict.fromkeys(name for names, _ in terms[::-1] for name in sorted(names)):
            if _determine(rest := [term for term in terms if name not in term[0]], target):
                terms = rest
        used = {name for names, _ in terms for name in names}
        needed = [plan.name for plan in schema.features if plan.name in used]
        if len(needed) <= MOST_COLUMNS:
            return needed if len(needed) > 1 else []
    return []


def _linear_forms(
    plain: Terms, indicators: Terms, y: np.ndarray
) -> Iterator[tuple[Terms, np.ndarray]]:
    """Sums; products of powers, which are sums of logarithms; and sums with a product or ratio.

    Last, by their ranks, any rising or falling function of one operation on two columns.
    """
    yield plain + indicators, y
    with np.errstate(all="ignore"):
        logs = [(names, np.log(np.abs(column))) for names, column in plain]
        for names, column in plain:  # A discount or a tax, as a share or in percent.
            if np.nanmin(column, initial=0) >= 0 and (top := np.nanmax(column, initial=0)) < 100:
                logs += [(names, np.log((1 if top < 1 else 100) + s * column)) for s in (-1, 1)]
        log_target, factors = np.log(np.abs(y)), _likeliest(plain, y)[:MOST_FACTORS]
        products = [(a | b, left * right) for (a, left), (b, right) in combinations(factors, 2)]
        ratios = [(a | b, left / right) for (a, left), (b, right) in permutations(factors, 2)]
    yield logs + indicators, log_target
    yield factors + products + ratios, y
    sums = [(a | b, u + s * v) for (a, u), (b, v) in combinations(factors, 2) for s in (-1, 1)]
    for names, values in _likeliest(sums + products + ratios, y)[:1]:
        yield [(names, pd.Series(values).rank().to_numpy())], pd.Series(y).rank().to_numpy()


def _likeliest(terms: Terms, target: np.ndarray) -> Terms:
    """As many as the rows can test, those that are most like the target first."""
    terms = [term for term in terms if np.isfinite(term[1]).mean() > FORMULA_SHARE]
    ranks = np.column_stack([target, *(values for _, values in terms)]).argsort(0).argsort(0)
    centred = ranks - (len(target) - 1) / 2
    order = np.argsort(-np.abs(centred[:, 0] @ centred[:, 1:]), kind="stable")
    return [terms[at] for at in order[: min(MOST_TERMS, len(target) // ROWS_PER_TERM)]]


def _determine(terms: Terms, target: np.ndarray) -> bool:
    """Least squares, repeated on the rows that it fits best, so that exceptions do not hide it."""
    # Rows that share one target, such as zero, are fitted by that alone.
    values, counts = np.unique(target, return_counts=True)
    usable = np.isfinite(target) & (target != values[counts.argmax()])
    if not terms or usable.sum() < max(FEWEST_ROWS - 1, 3 * len(terms)):
        return False
    matrix, target = np.column_stack([each[usable] for _, each in terms]), target[usable]
    is_complete = np.isfinite(matrix).all(axis=1)
    if is_complete.mean() <= FORMULA_SHARE / 2:
        return False
    matrix, target = matrix[is_complete] - matrix[is_complete].mean(axis=0), target[is_complete]
    matrix = np.column_stack([np.ones(len(target)), matrix / (matrix.std(axis=0) + 1e-300)])
    allowed = FORMULA_ERROR * np.quantile(np.abs(target - np.median(target)), FORMULA_SHARE)
    best, previous = np.ones(len(target), dtype=bool), np.inf
    while True:
        errors = np.abs(target - matrix @ np.linalg.lstsq(matrix[best], target[best])[0])
        error = np.quantile(errors, FORMULA_SHARE)
        if error <= allowed or error > 0.8 * previous:
            return bool(error <= allowed)
        best, previous = errors <= error, error
