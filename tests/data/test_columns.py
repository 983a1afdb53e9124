"""What a column is read as: numbers, dates, categories, identifiers and the target."""

import numpy as np
import pandas as pd
import pytest

from effort.columns.cells import Distinct
from effort.columns.numbers import read_numbers
from effort.data.options import ReadOptions
from effort.data.tables.file_column import FileColumn
from effort.data.tables.formats.typed import grid_of_frame
from effort.data.tables.notes import Notes
from effort.errors import InputError

nan = np.nan


@pytest.fixture
def column(read):
    """Read cells as the feature of a table with whole-number targets."""

    def read_column(cells, name="x", separator="\t", **options):
        rows = [f"{cell}{separator}{index * 7 % 11}" for index, cell in enumerate(cells)]
        return read("\n".join([f"{name}{separator}y", *rows]), target="y", **options)

    return read_column


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,5", "1.234", "-0,25"], [1.5, 1234, -0.25]),
        (["1.5", "1,234", "1.234"], [1.5, 1234, 1.234]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["1,23,456", "12"], [123456, 12]),
        (["1.234", "12.345"], [1.234, 12.345]),
        (["$1,200", "-$5", "($30)", "7"], [1200, -5, -30, 7]),
        (["12%", "0", "7.5 %"], [12, 0, 7.5]),
        (["3 kg", "4.5 kg"], [3, 4.5]),
        (["−2", "3-", "+4", "１２", " 5 "], [-2, -3, 4, 12, 5]),
        (["1e3", "2,5E-1", ".5", "3."], [1000, 0.25, 0.5, 3]),
        (["TRUE", "false", "?"], [1, 0, nan]),
        (["1", "?", "NA", "", "None", "-", "#DIV/0!", "2"], [1, *[nan] * 6, 2]),
        (["0:30", "12:15 AM", "12:00 pm", "1:30:36 PM"], [0.5, 0.25, 12, 13.51]),
    ],
)
def test_spellings_of_numbers(column, cells, values):
    np.testing.assert_allclose(column(cells).X["x"], values, rtol=1e-15)


@pytest.mark.parametrize(
    ("cells", "separator", "with_point", "with_comma"),
    [
        (["1,234", "12,345"], "\t", 1234, 1.234),
        (["1.234", "12.345"], ";", 1.234, 1234),
        (["1.200", "950"], "\t", 1.2, 1200),
        (["1.234 €", "2.345 €"], ",", 1.234, 1234),
    ],
)
def test_an_ambiguous_mark_is_asked_for(column, cells, separator, with_point, with_comma):
    with pytest.raises(InputError, match=r"line 2 in column 'x'.*--decimal"):
        column(cells, separator=separator)
    assert column(cells, separator=separator, decimal=".").X["x"][0] == with_point
    assert column(cells, separator=separator, decimal=",").X["x"][0] == with_comma


def test_other_columns_settle_an_ambiguous_mark(read):
    assert list(read("x;y\n0,5;1.234\n2;3.456\n").y) == [1234, 3456]
    assert list(read("x;y\n0.5;1.234\n2;3.456\n").y) == [1.234, 3.456]
    ungrouped = read("x;y\n65556;1.230\n2;3.456\n", target="y")
    assert list(ungrouped.y) == [1.23, 3.456]
    assert "--decimal" in ungrouped.warnings[0]


@pytest.mark.parametrize("word", ["unknown", "about 5", "inf", "5k", "<0.5"])
def test_a_stray_word_is_reported_and_each_flag_settles_it(column, word):
    cells = [3, 1, 4, 1, word, 9, 2, 6]
    with pytest.raises(
        InputError, match=f"'{word}' at line 6.*--missing.*--numeric.*--categorical"
    ):
        column(cells)
    for options in ({"missing": word}, {"numeric": "x"}):
        np.testing.assert_array_equal(column(cells, **options).X["x"], [3, 1, 4, 1, nan, 9, 2, 6])
    assert list(column(cells, categorical="x").X["x"]) == [str(cell) for cell in cells]


@pytest.mark.parametrize(
    ("cells", "stray"),
    [
        ([*range(5000), "oops", *range(5000)], "'oops' at line 5002"),
        ([*[0.25] * 5000, "oops", 0.5], "'oops' at line 5002"),
        ([*range(30), *["unknown"] * 60], "'unknown' at line 32"),
        (["$5", "$6", "€7", "$8"], "'€7' at line 4"),
        (["2024-01-05", "2024-02-30", "2024-03-01"], "'2024-02-30' at line 3"),
    ],
)
def test_strays_are_found_wherever_they_are(column, cells, stray):
    with pytest.raises(InputError, match=stray):
        column(cells)


def test_a_sentinel_is_pointed_out_and_the_flag_removes_it(column):
    cells = ["1,5", "-200", "2,5", "-200,0", "3"]
    assert "--missing=-200" in column(cells).warnings[0]
    np.testing.assert_array_equal(column(cells, missing=-200).X["x"], [1.5, nan, 2.5, nan, 3])


def test_none_is_a_category_and_na_is_missing(column):
    labels = column(["None", "Brick ", "NA", "?", "Brick", "-"]).X["x"]
    assert list(labels.fillna("missing")) == ["None", "Brick", "missing", "missing", "Brick", "-"]


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("2024-03-25", "2024-03-25"),
        ("2024/3/5 7:30", "2024-03-05 07:30"),
        ("25/03/2024 11:05 PM", "2024-03-25 23:05"),
        ("3/25/99", "1999-03-25"),
        ("25-Mar-24", "2024-03-25"),
        ("5 May 2024", "2024-05-05"),
        ("Mon, 25 Mar 2024 10:00:00 GMT", "2024-03-25 10:00"),
        ("September 3rd, 2024", "2024-09-03"),
        ("2024-03-25T23:30:00-05:00", "2024-03-26 04:30"),
        ("2024-03", "2024-03-01"),
        ("1850-06-01", "1850-06-01"),
        ("20240325", "2024-03-25"),
    ],
)
def test_spellings_of_dates(column, cell, moment):
    X, moment = column([cell, "", cell], name="date").X, pd.Timestamp(moment)
    days = (moment - pd.Timestamp(0)) / pd.Timedelta(days=1)
    expected = [days, moment.month, moment.weekday()]
    expected += [moment.hour + moment.minute / 60] if moment.hour else []
    assert list(X.iloc[0]) == pytest.approx(expected, rel=1e-12)
    assert X.iloc[1].isna().all()


def test_day_and_month_are_never_guessed(column):
    cells = ["01/02/2024", "03/04/2024"]
    with pytest.raises(InputError, match=r"'01/02/2024' at line 2.*dmy or --date-order mdy"):
        column(cells)
    assert list(column(cells, date_order="dmy").X["x (month)"]) == [2, 4]
    assert list(column(cells, date_order="mdy").X["x (month)"]) == [1, 3]
    assert list(column([*cells, "05/13/2024"]).X["x (month)"]) == [1, 3, 5]
    with pytest.raises(InputError, match="--date-order"):
        column(["13/01/2024", "01/13/2024"])
    assert "--date-order ymd" in column(["24-01-15", "24-02-20"]).warnings[0]


def test_identifiers_are_left_out_unless_asked_for(read):
    rows = [f"{i + 1},{900 - 7 * i},user {i},{i % 3},{i * i % 17}" for i in range(30)]
    text = "\n".join([",customer_id,name,x,y", *rows])
    dataset = read(text, target="y")
    assert list(dataset.X) == ["x"]
    assert [warning.startswith("Left out") for warning in dataset.warnings] == [True] * 3
    kept = read(text, target="y", numeric="customer_id", categorical="name", drop="x")
    assert list(kept.X) == ["customer_id", "name"]


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        (range(1, 13), "count the rows"),
        (["01234", "75001", "01234"], "as codes do"),
        (["Yes", "yes", "No"], "letter case"),
        ([0, 7, 3, 10], "target is repeated"),
        ([*range(6), "1 kg", "2 g", "3 lb"] * 3, "looks like numbers"),
    ],
)
def test_doubtful_columns_are_kept_and_pointed_out(column, cells, warning):
    dataset = column(cells)
    assert list(dataset.X) == ["x"]
    assert warning in dataset.warnings[0]


@pytest.mark.parametrize("wanted", ["Sale Price", " sale  price", "SALE_PRICE", "1"])
def test_the_target_is_found_however_it_is_spelled(read, wanted):
    dataset = read("Sale Price ,x\n5,1\n7,2\n", target=wanted)
    assert (dataset.target, list(dataset.y)) == ("Sale Price", [5, 7])


def test_repeated_names_are_numbered_and_never_guessed_between(read):
    text = "x,x,x_2,y\n1,2,3,4\n5,7,9,11\n"
    assert list(read(text, target="y").X) == ["x", "x_3", "x_2"]
    with pytest.raises(InputError, match="--target 1 or --target 2"):
        read(text, target="x")
    assert list(read(text, target="2").y) == [2, 7]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("x,price\n1,2\n3,4\n", {"target": "prize"}, "Did you mean 'price'"),
        ("x,y\n1,cat\n2,dog\n", {}, "holds text, such as 'cat'.*numbers: 'x'"),
        ("x,y\n1,5\n2,5\n3,\n", {}, "is 5 in every row"),
        ("x,y\n1,\n2,?\n", {}, "has no values"),
        ("x,y\n1,5\n2,6\n", {"drop": "x"}, "no feature is left"),
        ("x,y\n1,5\n2,6\n", {"drop": "y"}, "cannot be dropped"),
        ("x,y\n1,5\n2,6\n", {"drop": "x", "numeric": "x"}, "contradicts"),
        ("x,y\n1,5\n2,sold\n3,7\n4,8\n", {}, "'sold' at line 3"),
    ],
)
def test_an_unusable_target_is_explained(read, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **options)


@pytest.mark.parametrize(
    "option",
    [
        {"encoding": "hex"},
        {"delimiter": "ab"},
        {"decimal": ";"},
        {"header": -1},
        {"date_order": "d"},
    ],
)
def test_a_wrong_option_is_refused(option):
    with pytest.raises(InputError, match=next(iter(option)).replace("_", "-")):
        ReadOptions(**option)


def test_options_survive_a_plain_dict():
    options = ReadOptions(target="y", header=0, delimiter="tab", missing=(-200,))
    assert ReadOptions(**options.as_dict()) == options


@pytest.mark.parametrize("mark", [".", ","])
def test_the_shortcut_through_bare_numbers_finds_the_evidence_of_the_full_reading(mark):
    written = "1.234 -12.340 +123.000 1234.567 0.123 0.000 012.345 1.5 1.2345 950 7 NA -9.999"
    cells = written.replace(".", mark).split()
    missing = (cells[-1],)
    full = read_numbers(Distinct.of(cells, missing=missing))

    def by_arrow(cells):
        grid = grid_of_frame(pd.DataFrame({"x": cells}))
        column = FileColumn(grid, 0, "x", ReadOptions(missing=missing, decimal=mark), Notes())
        assert column.plain is not None
        return column

    assert by_arrow(cells).evidence == full.evidence
    ambiguous = [by_arrow([cell]).first_ambiguous is not None for cell in cells]
    assert ambiguous == list(full.ambiguous) == [True] * 3 + [False] * 10


def test_times_with_seconds_become_hours_beside_a_gap(read):
    dataset = read("at,y\n00:00:00,1\n18:30:36,2\n,3\n23:45:00,4\n")
    np.testing.assert_allclose(dataset.X["at"], [0, 18.51, np.nan, 23.75])
