"""One table, written in many ways, must always read back as itself."""

import csv
import gzip
import io
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from effort.data import read_dataset
from effort.errors import InputError

seeded = settings(
    max_examples=120,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
LABELS = ["Zürich", "None", "a, b", "x; y", 'the "best"', "New York", "two\nlines", "A|B"]
NUMBER_STYLES = [
    (".", ""),
    (".", ","),
    (".", " "),
    (".", "'"),
    (",", ""),
    (",", "."),
    (",", "\xa0"),
]
DATE_STYLES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y/%m/%d"]


def random_table(seed):
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(16, 40))
    days = rng.integers(18_000, 20_000, rows)
    days[rng.integers(rows)] = (date(2022, 3, 25) - date(1970, 1, 1)).days  # Shows the order.
    size = rng.normal(0, 3000, rows).round(2)
    size[rng.integers(rows, size=2)] = np.nan
    table = {
        "price": rng.uniform(1, 2e6, rows).round(2),
        "size": size,
        "rooms": rng.integers(1, 9, rows).astype(float),
        "città": rng.choice(rng.choice(LABELS, 3), rows),
        "sold": pd.to_datetime(days, unit="D"),
    }
    return pd.DataFrame(table)[list(rng.permutation(list(table)))]


def assert_same(dataset, table):
    np.testing.assert_array_equal(dataset.y, table["price"])
    np.testing.assert_array_equal(dataset.X["size"], table["size"])
    np.testing.assert_array_equal(dataset.X["rooms"], table["rooms"])
    assert list(dataset.X["città"]) == [label.replace("\n", " ") for label in table["città"]]
    days = (table["sold"] - pd.Timestamp(0)).dt.days
    np.testing.assert_array_equal(dataset.X["sold (days)"], days)
    np.testing.assert_array_equal(dataset.X["sold (month)"], table["sold"].dt.month)
    np.testing.assert_array_equal(dataset.X["sold (weekday)"], table["sold"].dt.day_of_week)
    assert dataset.X.shape[1] == 6


@seeded
@given(
    seed=st.integers(0, 10**6),
    delimiter=st.sampled_from(",;\t| "),
    number_style=st.sampled_from(NUMBER_STYLES),
    currency=st.sampled_from(["{}", "${}", "{} €"]),
    date_style=st.sampled_from(DATE_STYLES),
    missing=st.sampled_from(["", "?", "NA", "n/a"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    quirks=st.sets(st.sampled_from(["title", "repeat", "blank", "trailing", "padded", "gzip"])),
)
def test_any_dialect_reads_back(
    seed,
    delimiter,
    number_style,
    currency,
    date_style,
    missing,
    quoting,
    line_end,
    encoding,
    quirks,
):
    def number(value):
        marks = str.maketrans({".": number_style[0], ",": number_style[1]})
        return f"{value:,.2f}".translate(marks)

    table = random_table(seed)
    missing = missing or ("?" if delimiter == " " else "")
    spell = {
        "price": lambda value: currency.format(number(value)),
        "size": lambda value: missing if np.isnan(value) else number(value),
        "rooms": lambda value: f"{value:.0f}",
        "città": str,
        "sold": lambda value: value.strftime(date_style),
    }
    header = [" PRICE " if name == "price" and "padded" in quirks else name for name in table]
    rows = [header, *zip(*(map(spell[name], table[name]) for name in table), strict=True)]
    if "repeat" in quirks:
        rows.insert(9, header)
    if "blank" in quirks:
        rows[5:5] = [[], [""] * 5]
    if "trailing" in quirks:
        rows = [[*row, "", ""] for row in rows]
    if "title" in quirks:
        rows[:0] = [["Sales of 2024"], []]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(rows)
    content = text.getvalue().replace("\r\n", line_end).encode(encoding)
    Path("table").write_bytes(gzip.compress(content) if "gzip" in quirks else content)
    assert_same(read_dataset("table", target="price"), table)


def write_xls(table, path):
    import xlwt

    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("data")
    for row, cells in enumerate([list(table), *table.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            style = "YYYY-MM-DD" if isinstance(cell, pd.Timestamp) else "General"
            if not pd.isna(cell):
                sheet.write(row, column, cell, xlwt.easyxf(num_format_str=style))
    workbook.save(path)


def write_arff(table, path):
    import arff

    kinds = {"città": "STRING", "sold": "STRING"}
    cells = table.astype({"sold": str}).astype(object).where(table.notna(), None)
    attributes = [(name, kinds.get(name, "REAL")) for name in table]
    text = arff.dumps({"relation": "sales", "attributes": attributes, "data": cells.values})
    Path(path).write_text(text.replace("sold STRING", 'sold DATE "yyyy-MM-dd"'), encoding="utf-8")


WRITERS = {
    "xlsx": lambda table, path: table.to_excel(path, index=False, startrow=2, startcol=1),
    "xls": write_xls,
    "parquet": lambda table, path: table.set_index(table.index[::-1] ** 2).to_parquet(path),
    "arff": write_arff,
    "csv": lambda table, path: table.to_csv(path),  # With pandas' unnamed index.
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", WRITERS)
def test_any_format_gives_the_same_dataset(kind, seed):
    table = random_table(seed)
    WRITERS[kind](table, f"table.{kind}")
    dataset = read_dataset(f"table.{kind}", target="price")
    assert_same(dataset, table)
    assert dataset.content_hash == read_dataset(table, target="price").content_hash


CELLS = st.one_of(
    st.sampled_from(
        ["1", "2.5", "1,234", "", "?", "a", "1e999", "01/02/03", "9:99", "$", '"', "y"]
    ),
    st.text("0123456789.,-+eE/: $%()T", max_size=10),
    st.text(max_size=4),
)


@seeded
@given(
    rows=st.integers(1, 4).flatmap(
        lambda width: st.lists(st.lists(CELLS, min_size=width, max_size=width), max_size=8)
    ),
    delimiter=st.sampled_from(",;\t "),
    junk=st.one_of(st.just(b""), st.binary(max_size=6)),
)
def test_any_file_is_read_or_refused_but_never_crashes(rows, delimiter, junk):
    Path("table").write_bytes("\n".join(map(delimiter.join, rows)).encode() + junk)
    try:
        dataset = read_dataset("table")
    except InputError as error:
        refusal = str(error)
    else:
        assert np.isfinite(dataset.y).all()
        return
    assert refusal.startswith("table: ")
