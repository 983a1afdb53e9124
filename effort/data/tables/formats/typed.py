"""Tables whose columns have declared types: Parquet, ARFF and DataFrames."""

import io
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from effort.columns.cells import cell_text
from effort.data.tables import limits
from effort.data.tables.grid import Grid, columns_from, is_text
from effort.data.tables.notes import quoted
from effort.errors import InputError

_ARFF_NAME = r"""^([ \t]*@attribute[ \t]+(?:'[^'\n]*'|"[^"\n]*"|\S+)[ \t]+)"""
_ARFF_FAULTS = {
    "BadDataFormat": "does not have one value for each attribute",
    "BadNominalValue": "has a value that its attribute does not declare",
    "BadNumericalValue": "has a word where a number belongs",
    "BadAttributeName": "repeats an attribute's name",
    "BadAttributeType": "declares a type other than numeric, nominal, string or date",
}


def read_parquet(content: bytes) -> Grid:
    pa.array(pd.PeriodIndex([], freq="D").array)  # Until pandas has done so, periods are numbers.
    try:
        metadata = pq.read_metadata(pa.BufferReader(content))
        limits.check_shape(metadata.num_rows, metadata.num_columns)
        groups = (metadata.row_group(index) for index in range(metadata.num_row_groups))
        limits.check_unpacked_size(sum(group.total_byte_size for group in groups))
        schema = metadata.schema.to_arrow_schema()
        for field in schema:
            if pa.types.is_nested(field.type):
                raise _unusable(field.name, field.type)
        # Text stays packed until its size is known: one long value may fill every row.
        packed = [field.name for field in schema if is_text(field)]
        table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=packed).read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is damaged or cut short ({error}).") from None
    limits.check_unpacked_size(sum(map(_unpacked_text_bytes, table.columns)))
    kept = [i for i, name in enumerate(schema.names) if not name.startswith("__index_level_")]
    declared = [place for place, i in enumerate(kept) if pa.types.is_dictionary(schema.types[i])]
    return _grid([schema.names[i] for i in kept], [table.column(i) for i in kept], declared)


def _unpacked_text_bytes(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type):
        return 0
    texts = (chunk for chunk in column.chunks if is_text(chunk.dictionary))
    lengths = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in texts)
    return sum(pc.sum(length).as_py() or 0 for length in lengths)


def read_arff(content: bytes) -> Grid:
    """Read ARFF, dense or sparse, from UTF-8 text."""
    import arff  # A served model imports this module, and should not need the library.

    text = content.decode("utf-8")
    # The parser knows no dates, and would cut the decimals off a column declared as integer.
    for declared, safe in (("date.*", "string"), (r"(integer|real)\b.*", "numeric")):
        text = re.sub(_ARFF_NAME + declared, rf"\1{safe}", text, flags=re.I | re.M)
    lines = io.StringIO(text.replace("\t", " "))
    try:
        parsed = arff.load(lines, return_type=arff.DENSE_GEN)
        names, kinds = zip(*parsed["attributes"], strict=True)
        types = [pa.float64() if kind == "NUMERIC" else pa.string() for kind in kinds]
        columns = columns_from(parsed["data"], types)
    except InputError:
        raise
    except (arff.ArffException, ValueError, TypeError) as error:
        line = text.count("\n", 0, lines.tell() - 1) + 1
        fault = _ARFF_FAULTS.get(type(error).__name__, "is malformed")
        raise InputError(f"it is not valid ARFF: line {line} {fault}.") from None
    nominal = [index for index, kind in enumerate(kinds) if isinstance(kind, list)]
    return _grid(list(names), columns, nominal)


def grid_of_frame(frame: pd.DataFrame) -> Grid:
    columns = [pa.chunked_array([_array_of(cells)]) for _, cells in frame.items()]
    declared = [i for i, column in enumerate(columns) if pa.types.is_dictionary(column.type)]
    return _grid([str(name) for name in frame.columns], columns, declared)


def _array_of(cells: pd.Series) -> pa.Array:
    with suppress(pa.ArrowException, OverflowError):
        column = pa.array(cells, from_pandas=True)
        kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        if not (pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType)):
            return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    # Numbers mixed with words, periods, intervals and other objects are read from their text.
    texts = ["" if gap else cell_text(cell) for cell, gap in zip(cells, cells.isna(), strict=True)]
    return pa.array(texts, pa.string())


def _grid(names: list[str], columns: list[pa.ChunkedArray], declared: list[int]) -> Grid:
    if not columns:
        raise InputError("it has no columns.")
    plain = [_plain(name, column) for name, column in zip(names, columns, strict=True)]
    return Grid(names, plain, 1 + np.arange(len(plain[0])), declared_categories=frozenset(declared))


def _plain(name: str, column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Reduce Arrow's many types to numbers and text. Dates become ISO text."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind = column.type
    if getattr(kind, "extension_name", "") == "pandas.period":
        return pa.chunked_array([_array_of(column.to_pandas())])
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or is_text(column):
        return column
    if pa.types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_duration(kind):
        return pa.chunked_array([pa.array(column.to_pandas().dt.total_seconds())])
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        raise _unusable(name, kind) from None


def _unusable(name: str, kind: pa.DataType) -> InputError:
    return InputError(f"column {quoted(name)} holds {kind}, not numbers, text or dates. Remove it.")
