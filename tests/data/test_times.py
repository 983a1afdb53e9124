"""Periods, times in several columns, and the columns that name series."""

import json

import numpy as np
import pandas as pd
import pytest

from effort.data.loading import read_table
from effort.data.options import ReadOptions
from effort.data.tables.formats.detection import open_grid
from effort.data.tables.formats.typed import grid_of_frame
from effort.data.tables.new_rows import replay, series_in, times_in
from effort.data.tables.notes import Notes
from effort.data.tables.roles import cells_of_series, cells_of_times
from effort.data.tables.schema import Roles, Schema
from effort.errors import InputError

ROWS, KNOWN = 130, 110
QUARTERS = pd.period_range("1985Q1", periods=ROWS, freq="Q")
MONTHS = pd.period_range("2011-08", periods=ROWS, freq="M")
WEEKS = pd.period_range("2019-11-04", periods=ROWS, freq="W")
HOURS = pd.period_range("2021-12-27", periods=ROWS, freq="h")
HALF_HOURS = pd.period_range("2021-12-29 12:00", periods=ROWS, freq="30min")
DAYS = pd.period_range("2019-11-01", periods=ROWS, freq="D")
SPELLINGS = [
    *((QUARTERS, form) for form in ("%YQ%q", "Q%q %Y", "%Y-Q%q", "%qQ%y", "%Y0%q")),
    *((MONTHS, form) for form in ("%YM%m", "%b-%y", "%m.%Y", "%Y%m", "%Y.%m", "%Y %b", "%Y-%m")),
    *((WEEKS, form) for form in ("%G-W%V", "%G%V", "%G-%V", "KW %V/%G", "%d/%m/%Y", None)),
    *((DAYS, form) for form in ("%Y-%m-%d", "%B %d, %Y", "%a %d %b %y")),
    *((HOURS, form) for form in ("%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p")),
    (QUARTERS, {"year": "%Y", "q": "Q%q"}),
    (MONTHS, {"month": "%B", "year": "%Y"}),
    (MONTHS, {"a": "%Y", "b": "%m"}),
    (WEEKS, {"year": "%G", "week": "%V"}),
    (HOURS, {"date": "%d/%m/%Y", "hour": "%H"}),
    (HALF_HOURS, {"date": "%Y-%m-%d", "time": "%H:%M"}),
    (HOURS, {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H"}),
]


def written(periods, form):
    if form is None:
        return periods.astype(str)
    return (periods if "%q" in form else periods.start_time).strftime(form)


def days_of(periods):
    return ((periods.start_time - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy()


def read(columns, roles, **options):
    table = pd.DataFrame(columns)
    table.assign(y=np.sin(np.arange(len(table)))).to_csv("table.csv", index=False)
    return read_table("table.csv", ReadOptions(target="y", **options), roles).table


@pytest.mark.parametrize(("periods", "forms"), SPELLINGS, ids=[str(s[1]) for s in SPELLINGS])
@pytest.mark.parametrize("is_forecast", [False, True])
def test_times_are_read_and_later_ones_written_alike(periods, forms, is_forecast, tmp_path):
    forms = forms if isinstance(forms, dict) else {"when": forms}
    cells = pd.DataFrame({name: written(periods, form) for name, form in forms.items()})
    options = {"period": "quarter"} if forms == {"when": "%Y0%q"} else {}
    table = read(cells[:KNOWN], Roles(time=list(forms), is_forecast=is_forecast), **options)
    schema = Schema.from_dict(json.loads(json.dumps(table.schema.as_dict())))
    assert schema == table.schema
    assert schema.time_is_date
    np.testing.assert_allclose(table.time, days_of(periods)[:KNOWN], rtol=0, atol=1e-9)
    assert table.notes.warnings == ()

    later = cells_of_times(days_of(periods)[KNOWN:], schema)
    assert later == cells[KNOWN:].to_dict("list")
    cells.to_csv("new.csv", index=False)
    new = (open_grid(tmp_path / "new.csv", ReadOptions(), Notes(), schema), schema, ReadOptions())
    np.testing.assert_allclose(times_in(*new, Notes()), days_of(periods), rtol=0, atol=1e-9)
    X = replay(*new, Notes())
    pd.testing.assert_frame_equal(X[:KNOWN], table.X)
    if is_forecast:
        assert X.shape == (ROWS, 0)
    else:  # A model can follow the trend.
        assert np.corrcoef(X[schema.time.columns[0].main_feature], days_of(periods))[0, 1] > 0.9999


@pytest.mark.parametrize("names", [["shop"], ["shop", "item"]])
def test_series_get_labels_that_lead_back_to_their_cells(names):
    cells = {"shop": ["a / b", "a", "/", None] * 5, "item": ["c", "b / c", "7", "d"] * 5}
    table = read(cells | {"t": np.arange(20) // 4}, Roles(time="t", series=names, is_forecast=True))
    assert list(table.X) == ([] if "item" in names else ["item"])
    assert len(set(table.series)) == 3
    assert not table.schema.time_is_date
    assert cells_of_times(np.array([5.0]), table.schema) == {"t": ["5"]}
    back = cells_of_series(table.series[:3], table.schema)
    assert back == {name: cells[name][:3] for name in names}
    again = series_in(grid_of_frame(pd.DataFrame(cells)), table.schema, ReadOptions(), Notes())
    assert list(again[:4]) == [*table.series[:3], None]


def test_the_space_in_a_period_is_no_delimiter(tmp_path):
    rows = (f"{at}.5,North,{quarter}" for at, quarter in enumerate(QUARTERS.strftime("Q%q %Y")))
    (tmp_path / "table.csv").write_text("\n".join(["y,shop,when", *rows]))
    table = read_table("table.csv", ReadOptions(target="y"), Roles(time="when")).table
    np.testing.assert_array_equal(table.time, days_of(QUARTERS))


def test_a_column_has_one_role():
    with pytest.raises(InputError, match="both --time and --series"):
        read({"t": range(20)}, Roles(time="t", series="t"))


@pytest.mark.parametrize("periods", [QUARTERS, MONTHS, WEEKS, HOURS], ids=lambda p: p.freqstr)
def test_periods_of_pandas_are_read_from_a_frame_and_from_parquet(periods):
    frame = pd.DataFrame({"when": periods, "y": np.sin(np.arange(ROWS))})
    frame.to_parquet("table.parquet")
    for source in (frame, frame.astype({"when": "category"}), "table.parquet"):
        table = read_table(source, ReadOptions(target="y"), Roles(time="when")).table
        np.testing.assert_allclose(table.time, days_of(periods), rtol=0, atol=1e-9)


def test_an_unclear_period_asks_and_takes_each_answer():
    cells, roles = {"when": 202201 + np.arange(36) // 4}, Roles(time="when")
    with pytest.raises(InputError, match="--period month or --period week or --numeric when"):
        read(cells, roles)
    for answer, step in (({"period": "month"}, 31), ({"period": "week"}, 7), ({"numeric": 1}, 1)):
        assert np.diff(read(cells, roles, **answer).time)[3] == step
    assert np.diff(read({"Week": cells["when"]}, Roles(time="week")).time)[3] == 7


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        ({"t": DAYS.strftime("%b-%d")[:100]}, "a day that lacks its year"),
        ({"t": pd.period_range("1960", "1975", freq="M").strftime("%b-%y")}, "two digits"),
        ({"t": [f"{month.year}.{month.month}" for month in MONTHS]}, "as decimals do"),
        ({"t": [*QUARTERS.astype(str), "2017Q5"]}, "holds quarters, except in 1 cell"),
        ({"year": MONTHS.year, "part": MONTHS.month % 7}, "what part of a time the column 'part'"),
        ({"year": 2021, "month": 2, "day": range(1, 31)}, "line 30, .* no possible time"),
    ],
)
def test_a_time_that_cannot_be_settled_is_refused(cells, fault):
    with pytest.raises(InputError, match=fault):
        read(cells, Roles(time=list(cells)))


@pytest.mark.parametrize(
    "numbers", [200_000 + np.arange(300), 2000 + np.arange(60) / 4, np.arange(300) / 100]
)
def test_other_numbers_stay_numbers(numbers):
    np.testing.assert_array_equal(read({"t": numbers}, Roles(time="t")).time, numbers)


@pytest.mark.parametrize("long_year", [2014, 2015, 2016])
def test_a_53rd_week_comes_in_order_in_any_year(long_year):
    weeks = [(y, w) for y in range(2013, 2018) for w in range(1, 53 + (y == long_year))]
    cells = pd.DataFrame(weeks, columns=["year", "week"])
    steps = np.diff(read(cells, Roles(time=["year", "week"])).time)
    assert steps.min() > 0
    assert long_year == 2016 or set(steps) == {7}  # The others are long in the US, and by ISO.


def panel(weeks, by_shop=False):
    step, shop = np.divmod(np.arange(3 * weeks), 3)
    table = pd.DataFrame({"step": step, "week": step % 52 + 1, "year": 2021 + step // 52})
    table = table.assign(shop=np.array(list("abc"))[shop], built=1990 + step * 7 % 11)
    return table.sort_values(["shop", "step"]) if by_shop else table


@pytest.mark.parametrize(
    ("table", "time", "advice"),
    [
        (panel(110), "week", "--time year --time week"),
        (panel(110).sample(frac=1, random_state=0), "week", "--time year --time week"),
        (panel(70)[120:], "week", "--time year --time week"),
        (panel(110, by_shop=True)[["week", "shop"]], "week", "--time week"),
        (panel(110)[["week", "shop"]].rename(columns={"week": "n"}), "n", "--time n"),
        (panel(110)[["week"]].sample(frac=1, random_state=0), "week", "--time week"),
        ({"date": HOURS.strftime("%F"), "at": HOURS.strftime("%H:%M")}, "at", "--time date --time"),
        (panel(52), "week", None),
        (panel(52, by_shop=True), "week", None),
        (panel(110, by_shop=True), "step", None),
        (panel(110).sample(frac=1, random_state=0), "step", None),
        (panel(40)[["week", "built"]].rename(columns={"built": "year built"}), "week", None),
    ],
)
def test_a_time_that_starts_again_is_never_taken_in_silence(table, time, advice):
    warnings = [w for w in read(table, Roles(time=time)).notes.warnings if "start again" in w]
    assert [advice in warning for warning in warnings] == ([True] if advice else [])
