"""A regression dataset: features, a target and where they came from."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from effort.columns.cells import Distinct
from effort.columns.kinds import holds_text
from effort.columns.tables import (
    columns_already_read,
    columns_read_as_text,
    marked_as_read,
    to_pandas,
)
from effort.errors import InputError


@dataclass(frozen=True)
class SeriesKeys:
    """The features that place a row in its series, and how many periods ahead to forecast."""

    time: str
    series: str  # empty for a single series
    horizon: int
    is_date: bool  # whether the times are days since 1970

    def __post_init__(self) -> None:
        if type(self.horizon) is not int or self.horizon < 1:
            raise InputError(f"--horizon takes a number of periods from 1, not {self.horizon!r}.")


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Rows of features with a numeric target.

    Parameters
    ----------
    name : str
        The name under which results are reported.
    X : DataFrame of shape (n_rows, n_features)
        Stored with float64 columns for numbers and strings for the rest. Cells may be missing.
    y : array of shape (n_rows,), or (n_rows, n_targets)
        The target, finite and not constant. Only the regions flow takes several.
    target : str, or tuple of str
        The target's name, or a name for each of several.
    source, licence, credit : str
        Where the data comes from, on what terms, and whom to cite.
    warnings : tuple of str
        What the user should know about how the data was read.
    series : optional
        What the forecasting flow needs to know. `read_series` sets it.
    """

    name: str
    X: pd.DataFrame
    y: NDArray[np.float64]
    target: str | tuple[str, ...] = "y"
    source: str = ""
    licence: str = ""
    credit: str = ""
    warnings: tuple[str, ...] = ()
    series: SeriesKeys | None = None

    def __post_init__(self) -> None:
        names = self.targets
        object.__setattr__(self, "target", names[0] if len(names) == 1 else names)
        object.__setattr__(self, "X", self._checked_features())
        object.__setattr__(self, "y", self._checked_targets())

    @property
    def targets(self) -> tuple[str, ...]:
        return tuple(map(str, np.atleast_1d(self.target)))

    def __repr__(self) -> str:
        rows, features = self.X.shape
        return f"Dataset({self.name!r}, rows={rows}, features={features}, target={self.target!r})"

    @cached_property
    def content_hash(self) -> str:
        """SHA-256 of the feature names and all values, whatever file or library they came from."""
        digest = hashlib.sha256(_number_bytes(self.y))
        for name, column in self.X.items():
            if column.dtype == np.float64:
                digest.update(json.dumps([name]).encode())
                digest.update(_number_bytes(column.to_numpy()))
            else:
                codes, categories = pd.factorize(column)
                digest.update(json.dumps([name, list(categories)]).encode())
                digest.update(codes.astype("<i8").tobytes())
        return digest.hexdigest()

    @property
    def text_columns(self) -> list[str]:
        """The features that are text. Other columns of strings are categories."""
        return [name for name in self.X.columns if name in columns_read_as_text(self.X)]

    def sample(self, rows: int, *, seed: int = 0) -> "Dataset":
        """Return at most `rows` rows, drawn without replacement and kept in their order."""
        if rows >= len(self.y):
            return self
        chosen = np.sort(np.random.default_rng(seed).permutation(len(self.y))[:rows])
        return replace(self, X=self.X.iloc[chosen], y=self.y[chosen])

    def _checked_features(self) -> pd.DataFrame:
        frame = pd.DataFrame(to_pandas(self.X) if hasattr(type(self.X), "to_pandas") else self.X)
        frame = frame.reset_index(drop=True).rename(columns=str)
        if frame.shape[1] == 0:
            raise InputError(f"{self.name}: there is no feature to predict {self.target!r} from.")
        if frame.columns.has_duplicates:
            repeated = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f"{self.name}: two features are named {repeated!r}. Rename one.")
        columns = {name: self._checked_feature(column) for name, column in frame.items()}
        settled, text = columns_already_read(self.X), columns_read_as_text(self.X)
        for name, column in columns.items():
            if name not in settled and frame[name].dtype != "category" and _is_text(column):
                text.add(name)
        return marked_as_read(pd.DataFrame(columns, copy=False), filter(text.__contains__, columns))

    def _checked_feature(self, column: pd.Series) -> pd.Series:
        column = column.infer_objects()
        if column.dtype.kind in "mM":
            raise InputError(
                f"{self.name}: the feature {column.name!r} holds dates. Convert it to numbers, or "
                "build the dataset with effort.data.read_dataset, which does."
            )
        if column.dtype.kind not in "biuf":
            return column.astype(str).where(column.notna())
        numbers = column.astype(np.float64)
        if np.isinf(numbers.to_numpy()).any():
            raise InputError(f"{self.name}: the feature {column.name!r} holds infinite values.")
        return numbers

    def _checked_targets(self) -> NDArray[np.float64]:
        subject = f"{self.name}: the target {self.target!r}"
        try:
            y = np.array(self.y, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"{subject} must hold numbers ({error}).") from None
        rows, count = len(self.X), len(self.targets)
        if y.ndim not in (1, 2) or len(y) != rows:
            raise InputError(f"{subject} has shape {y.shape}, but there are {rows} rows.")
        if self.series and count > 1:
            raise InputError(f"{self.name}: a forecast has one target, and this has {count}.")
        if y.size != rows * count:
            raise InputError(f"{subject} has shape {y.shape}. Give target a name for each column.")
        if len(y) == 0:
            raise InputError(f"{subject} has no values.")
        if not np.isfinite(y).all():
            gaps = np.count_nonzero(~np.isfinite(y).reshape(rows, -1).all(axis=1))
            raise InputError(f"{subject} is missing or infinite in {gaps} rows. Drop them.")
        for name, column in zip(self.targets, y.reshape(rows, -1).T, strict=True):
            if column.min() == column.max():
                raise InputError(
                    f"{self.name}: the target {name!r} is {column[0]:g} in every row: there is "
                    "nothing to predict."
                )
        return y.ravel() if count == 1 else y


def _is_text(column: pd.Series) -> bool:
    if column.dtype == np.float64:
        return False
    codes, values = pd.factorize(column.fillna(""))
    return holds_text(Distinct.of(values, codes))


def _number_bytes(values: NDArray[np.float64]) -> bytes:
    """Equal numbers give equal bytes: NaN has many bit patterns, and zero has two."""
    return np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes()
