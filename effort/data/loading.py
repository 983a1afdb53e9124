"""From a file, a DataFrame or ``openml:ID`` to a table, and from there to a `Dataset`."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from effort.columns.tables import OtherTable, column_names, to_pandas
from effort.data.catalog import name_of_file, openml_id
from effort.data.dataset import Dataset, SeriesKeys
from effort.data.files import errors_naming
from effort.data.openml_cache import fetch_openml
from effort.data.options import ReadOptions
from effort.data.tables.formats.detection import open_grid
from effort.data.tables.formats.typed import grid_of_frame
from effort.data.tables.notes import Notes, quoted
from effort.data.tables.schema import Roles
from effort.data.tables.training_table import TrainingTable, interpret
from effort.errors import InputError

TableSource: TypeAlias = str | Path | pd.DataFrame | OtherTable


def file_or_frame(source: TableSource) -> str | Path | pd.DataFrame:
    if isinstance(source, str | os.PathLike):
        return source
    if column_names(source) is None:
        raise InputError(
            "Expected a file's path, or a table of pandas, Polars or Arrow, but got "
            f"{type(source).__name__}."
        )
    return to_pandas(source)


@dataclass(frozen=True)
class Reading:
    """A table, and where it came from."""

    table: TrainingTable
    name: str
    source: str
    licence: str = ""
    credit: str = ""

    def dataset(self, X: pd.DataFrame | None = None, series: SeriesKeys | None = None) -> Dataset:
        table = self.table
        return Dataset(
            name=self.name,
            X=table.X if X is None else X,
            y=table.y,
            target=table.schema.targets,
            source=self.source,
            licence=self.licence,
            credit=self.credit,
            warnings=table.notes.warnings,
            series=series,
        )


def read_dataset(reference: TableSource, **options: Any) -> Dataset:
    """Read a table's file, a DataFrame or ``"openml:ID"``.

    Parameters
    ----------
    reference : path, DataFrame or str
        A CSV, TSV, whitespace-separated, JSON, xlsx, xls, Parquet or ARFF file, which may be in a
        gzip or zip file; or a table of pandas, Polars or Arrow.
    **options
        The reading flags of the command line, such as ``target="price"`` or ``date_order="dmy"``.

    Raises
    ------
    InputError
        If the table is unusable or ambiguous. The message names the option that settles it.
    """
    return read_table(reference, ReadOptions(**options)).dataset()


def read_table(reference: TableSource, options: ReadOptions, roles: Roles | None = None) -> Reading:
    """Read a table, keeping the decisions made on the way."""
    notes, reference = Notes(), file_or_frame(reference)
    if isinstance(reference, pd.DataFrame):
        with errors_naming("The DataFrame"):
            return Reading(
                interpret(grid_of_frame(reference), options, notes, roles), "data", "DataFrame"
            )
    if (number := openml_id(str(reference))) is not None:
        return _read_openml(number, options, notes, roles)
    path = Path(reference).expanduser()
    with errors_naming(reference):
        has_names = roles is not None and any(map(roles.names, ("series", "unit", "group")))
        grid = open_grid(path, options, notes, has_names=has_names)
        table = interpret(grid, options, notes, roles)
    return Reading(table, name_of_file(path), path.name)


def _read_openml(number: int, options: ReadOptions, notes: Notes, roles: Roles | None) -> Reading:
    with errors_naming(f"openml:{number}"):
        path, description = fetch_openml(number)
        grid = open_grid(path, options, notes)
        targets = description.targets
        if not options.targets and len(targets) != 1:
            fault = "several default targets" if targets else "no default target"
            listed = ", ".join(map(quoted, (targets or grid.names)[:30]))
            raise InputError(f"OpenML names {fault}. Choose one with --target: {listed}.")
        chosen = options.targets or tuple(targets)
        wanted = {*chosen, *options.numeric, *options.categorical, *options.text}
        unwanted = [*description.ignored, *(targets if len(targets) > 1 else ())]
        ignored = [name for name in unwanted if name in grid.names and name not in wanted]
        if ignored:
            listed = ", ".join(map(quoted, ignored))
            notes.warn(f"Left out {listed}, which OpenML marks as no features.")
        if description.status != "active":
            notes.warn(f"OpenML lists this dataset as {quoted(description.status)}.")
        options = replace(options, target=chosen, drop=(*options.drop, *ignored))
        table = interpret(grid, options, notes, roles)
    source = f"OpenML {number} ({description.name})"
    return Reading(table, f"openml-{number}", source, description.licence, description.credit)
