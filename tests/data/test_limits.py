import gzip
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from effort.data import read_dataset
from effort.data.tables import limits
from effort.errors import InputError


def peak_bytes_of_refusal(path, cause):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read_dataset(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_file_too_large_is_refused_unread():
    with Path("large.csv").open("wb") as sparse:
        sparse.truncate(limits.MAX_FILE_BYTES + 1)
    assert peak_bytes_of_refusal("large.csv", "larger than the limit") < 30e6


def test_gzip_is_measured_without_being_kept(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100 * 2**20)
    Path("small.gz").write_bytes(gzip.compress(b"1,2\n" * 2**18) * 200)
    assert peak_bytes_of_refusal("small.gz", "unpacks to more") < 40e6


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_other_packed_formats_have_the_same_limit(monkeypatch, suffix):
    table = pd.DataFrame({"text": ["long " * 200] * 500, "y": range(500)})
    if suffix == "xlsx":
        table.to_excel("small.xlsx")
    else:
        table.to_parquet("small.parquet")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 30_000)
    with pytest.raises(InputError, match="unpacks to more"):
        read_dataset(f"small.{suffix}")


def test_a_cell_in_the_far_corner_of_a_sheet_is_refused():
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    workbook.save("corner.xlsx")
    with pytest.raises(InputError, match="1,048,576 rows and 16,384 columns"):
        read_dataset("corner.xlsx")


def test_too_many_columns_are_refused(read):
    with pytest.raises(InputError, match="20,001 columns"):
        read(("1," * limits.MAX_COLUMNS + "2\n") * 3)


@pytest.mark.parametrize("delimiter", [",", " "])
def test_too_many_cells_are_refused(read, monkeypatch, delimiter):
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="1,000 cells"):
        read(f"1{delimiter}2\n3{delimiter}4\n" * 300)


@pytest.mark.parametrize("rows_before", [3, 500])
@pytest.mark.parametrize(
    ("length", "cause"), [(100_001, "a cell"), (200_000, "a cell"), (2**24, "")]
)
def test_a_long_cell_or_line_is_named(read, rows_before, length, cause):
    with pytest.raises(InputError, match=f"line {rows_before + 2} .*{cause} longer than the limit"):
        read("x,y\n" + "a,1\n" * rows_before + "a" * length + ",2\nb,3\n")


def test_a_million_rows_are_read(read):
    block = "".join(f"{row / 8},{'ab'[row % 2]},{row}\n" for row in range(1000))
    dataset = read("x,label,y\n" + block * 1000)
    np.testing.assert_array_equal(dataset.y, np.tile(np.arange(1000), 1000))
    np.testing.assert_array_equal(dataset.X["x"], dataset.y / 8)
