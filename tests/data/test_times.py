"""Periods, times in several columns, and the columns that name series."""

import json
from dataclasses import asdict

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
    *((HOURS, form) for form in ("%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %H:%M")),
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
    schema = Schema.from_dict(json.loads(json.dumps(asdict(table.schema))))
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


def test_a_column_has_one_role():
    with pytest.raises(InputError, match="both --time and --series"):
        read({"t": range(20)}, Roles(time="t", series="t"))
