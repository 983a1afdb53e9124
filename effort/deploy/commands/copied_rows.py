"""Keep copies of a row on one side of every split, so that held-out rows are really new."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from effort.conformal.rows.copies import find_copies, joined
from effort.data.tables.notes import quoted
from effort.data.tables.training_table import TrainingTable
from effort.splitting import Dependence

LARGEST_MOMENT = 1 / 3
"""If a larger share of the rows first appears at one time, new ones do not keep coming."""


class Arrangement(NamedTuple):
    dependence: Dependence
    originals: np.ndarray
    """The positions of the rows that are no copy of an earlier one."""
    doubts: list[str]


def with_copies_together(
    table: TrainingTable, can_fit: Callable[[Dependence], bool]
) -> Arrangement:
    """The table's notes say what was done. Where nothing can be, that is a doubt."""
    given, schema = Dependence(len(table.y), table.units, table.time), table.schema
    X = pd.DataFrame(
        {plan.name: table.X[plan.main_feature] for plan in schema.features}, copy=False
    )
    if (copies := find_copies(X, table.y)) is None:
        return Arrangement(given, np.arange(given.rows), [])
    originals = np.sort(np.unique(copies.labels, return_index=True)[1])
    if not copies.can_be_parted(given):
        return Arrangement(given, originals, [])

    remedy, how, is_like_new_rows = "remove the copies and fit again", "", True
    if given.units is not None:
        together = replace(given, units=_joined_units(given.units, copies.labels))
        how = f" Values of {quoted(str(schema.unit))} that share a row count as one."
    elif given.time is not None:
        first_times = pd.Series(given.time).groupby(copies.labels).transform("min")
        together = replace(given, time=first_times.to_numpy())
        how = " A copy counts at the time when its row first appeared."
        is_like_new_rows = first_times.value_counts(normalize=True).max() <= LARGEST_MOMENT
        remedy = "fit without --time, which keeps the copies together"
    else:
        # A prefix, because a column that equals the units' labels would be no feature.
        together = replace(given, units=np.char.add("copy ", copies.labels.astype(str)))
    if is_like_new_rows and can_fit(together):
        table.notes.warn(
            f"{copies}. They stay on one side of every split, so the coverage is for rows that "
            f"are really new.{how}"
        )
        return Arrangement(together, originals, [])
    doubt = (
        f"{copies}. The model is then judged on rows that it was trained on, so the coverage holds "
        f"only if new rows repeat these as often. For rows that are really new, {remedy}."
    )
    return Arrangement(given, originals, [doubt])


def _joined_units(units: np.ndarray, copies: np.ndarray) -> np.ndarray:
    """Units that share a row take the name of the first of them."""
    codes, names = pd.factorize(units)
    labels = joined(codes, len(names) + copies, len(names) + copies.max() + 1)[: len(names)]
    return pd.Series(names).groupby(labels).transform("first").to_numpy(object)[codes]
