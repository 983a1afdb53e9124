"""Fetch a dataset together with the unit and the time of each row."""

import hashlib
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from effort.data import Dataset
from effort.data.files import errors_naming
from effort.data.loading import read_table
from effort.data.options import ReadOptions
from effort.data.tables.column_names import choices, columns_named
from effort.data.tables.schema import Roles
from effort.errors import InputError
from effort.learning.time_reading import as_times, warn_of_restart
from effort.splitting import Dependence


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DependentDataset(Dataset):
    """A dataset whose rows belong to units or follow each other in time."""

    dependence: Dependence

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.dependence.rows != len(self.y):
            raise InputError(
                f"{self.name}: the flow changed the rows, but not their units or times. Choose "
                "the rows in the dataset's task or file."
            )

    @cached_property
    def content_hash(self) -> str:
        """Other units or times give other splits, so they are other data."""
        digest = hashlib.sha256(_as(Dataset, self).content_hash.encode())
        for values in (self.dependence.units, self.dependence.time):
            digest.update(b"none" if values is None else values.astype("<f8").tobytes())
        return digest.hexdigest()

    def sample(self, rows: int, *, seed: int = 0) -> "DependentDataset":
        numbered = Dataset(self.name, pd.DataFrame(np.arange(len(self.y))), self.y)
        chosen = numbered.sample(rows, seed=seed).X.iloc[:, 0].to_numpy(dtype=int)
        return replace(
            self, X=self.X.iloc[chosen], y=self.y[chosen], dependence=self.dependence.take(chosen)
        )


def read_dependent_dataset(reference: str, options: ReadOptions, roles: Roles) -> Dataset:
    """Read a table's file or ``openml:ID``, as `effort fit` does with these columns."""
    reading = read_table(reference, options, roles)
    return _with(reading.dataset(), reading.table.units, reading.table.time)


def with_dependence(dataset: Dataset, roles: Roles) -> Dataset:
    """Find these columns among the features that a dataset's own task returned."""
    unit = None if roles.unit is None else _feature(dataset, roles.unit, "--unit")
    parts = [_feature(dataset, name, "--time") for name in roles.names("time")]
    time = None
    if parts:
        with errors_naming(dataset.name):
            time = as_times(pd.concat(parts, axis=1), len(dataset.y))
        if len(parts) == 1:
            warn_of_restart(parts[0], time, dataset.X)
            dataset = replace(dataset, X=dataset.X.assign(**{str(parts[0].name): time}))
    if unit is not None:
        if any(part.name == unit.name for part in parts):
            raise InputError(f"{dataset.name}: {unit.name!r} cannot be both --unit and --time.")
        dataset = replace(dataset, X=dataset.X.drop(columns=unit.name))
    return _with(dataset, None if unit is None else unit.to_numpy(), time)


def _feature(dataset: Dataset, wanted: str, flag: str) -> pd.Series:
    names = list(dataset.X.columns)
    as_date = columns_named(f"{wanted} (days)", names) if flag == "--time" else []
    if not (found := columns_named(wanted, names) or as_date):
        raise InputError(
            f"{dataset.name}: {flag} names no feature of this dataset. {choices(wanted, names)} "
            "If its task leaves the column out, give --datasets the table's file instead."
        )
    column = dataset.X.iloc[:, found[0]]
    if gaps := int(column.isna().sum()):
        raise InputError(f"{dataset.name}: the column of {flag} is empty in {gaps} rows.")
    return column


def _with(dataset: Dataset, units: np.ndarray | None, time: np.ndarray | None) -> Dataset:
    numbers = None if units is None else pd.factorize(units)[0]
    return _as(DependentDataset, dataset, dependence=Dependence(len(dataset.y), numbers, time))


def _as(kind: type[Dataset], dataset: Dataset, **more: Any) -> Dataset:
    return kind(**{field.name: getattr(dataset, field.name) for field in fields(Dataset)}, **more)
