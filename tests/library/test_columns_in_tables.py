"""The estimators read a table's columns as the file reader does, whatever library holds it."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.dummy import DummyRegressor

from effort import EffOrt, SplitCP, deploy
from effort.data import read_dataset
from effort.errors import InputError, UnfamiliarRowsWarning
from effort.learning import column_reading
from effort.learning.encoding import TableEncoder

ROWS = 120
RNG = np.random.default_rng(0)
WHEN = pd.Series(pd.Timestamp("2023-01-01") + pd.to_timedelta(RNG.integers(0, 9000, ROWS), "h"))
AMOUNT = RNG.integers(1, 900_000, ROWS)
Y = AMOUNT / 1e5 + WHEN.dt.hour.to_numpy() + RNG.normal(size=ROWS)
COLUMNS = {
    "timestamps": WHEN,
    "zoned": WHEN.dt.tz_localize("Asia/Tokyo"),
    "date objects": WHEN.dt.date,
    "ISO text": WHEN.astype(str),
    "day first": WHEN.dt.strftime("%d/%m/%Y %H.%M.%S"),
    "month names": WHEN.dt.strftime("%b %d, %Y").mask(AMOUNT < 90_000),
    "clock": WHEN.dt.strftime("%H.%M.%S"),
    "sale date": (WHEN - pd.Timestamp("1899-12-30")).dt.days,
    "numbers": [f"{n / 7:.4f}" for n in AMOUNT],
    "money": [f"${n:,}" if n > 90_000 else "?" for n in AMOUNT],
    "german": [f"{n / 100:.2f} kg".replace(".", ",") for n in AMOUNT],
    "truth": np.where(AMOUNT % 2, "TRUE", "false"),
    "labels": np.where(AMOUNT % 2, "St  John’s ", "St John's").tolist()[:-9] + ["Ely"] * 9,
}
LIBRARIES = {"pandas": lambda X: X, "polars": pl.from_pandas, "arrow": pa.Table.from_pandas}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_gives_the_features_that_it_gives_in_a_file(name, tmp_path):
    X = pd.DataFrame({name: COLUMNS[name]})
    X.assign(y=Y).to_csv(tmp_path / "table.csv", index=False)
    from_file = TableEncoder().fit_transform(read_dataset(tmp_path / "table.csv", target="y").X, Y)
    encoder = TableEncoder().fit(X, Y)
    direct = encoder.transform(X)
    # A file's date is several columns by then, each with its own indicator of gaps.
    np.testing.assert_allclose(np.unique(direct, axis=1), np.unique(from_file, axis=1))
    for row in range(0, ROWS, 17):
        np.testing.assert_array_equal(encoder.transform(X.iloc[[row]])[0], direct[row])


def test_a_timestamp_keeps_its_hour_and_weekday():
    days, month, weekday, hour = TableEncoder().fit_transform(WHEN.astype(str).to_frame(), Y).T
    np.testing.assert_allclose(days, (WHEN - pd.Timestamp(0)) / pd.Timedelta(days=1))
    assert [*month, *weekday, *hour] == [*WHEN.dt.month, *WHEN.dt.day_of_week, *WHEN.dt.hour]


@pytest.mark.parametrize(
    "column", [pd.Categorical(["1", "2", "5"] * 40), ["01234", "75001", "75002"] * 40]
)
def test_declared_categories_and_codes_stay_categories(column):
    assert TableEncoder().fit_transform(pd.DataFrame({"x": column}), Y).shape == (ROWS, 3)


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        (["01/02/2024", "03/04/2024"] * 60, "day or the month first"),
        (["1,200", "3,400"] * 60, "separating thousands"),
        ([*map(str, range(ROWS - 1)), "soon"], "'soon' are read as missing"),
    ],
)
def test_where_a_file_would_be_asked_about_an_estimator_warns(cells, warning):
    with pytest.warns(UserWarning, match=warning):
        TableEncoder().fit(pd.DataFrame({"x": cells}), Y)


@pytest.mark.parametrize(
    ("name", "cells"), [("numbers", ["1,200", "2,5"]), ("day first", ["01/25/2023"])]
)
def test_rows_that_contradict_the_learning_rows_are_refused(name, cells):
    encoder = TableEncoder().fit(pd.DataFrame({"x": COLUMNS[name]}), Y)
    with pytest.raises(InputError, match="not written as in fit"):
        encoder.transform(pd.DataFrame({"x": cells}))


def test_an_unreadable_cell_makes_its_row_unfamiliar():
    model = EffOrt(random_state=0).fit_conformalize(pd.DataFrame({"x": COLUMNS["numbers"]}), Y)
    with pytest.warns(UnfamiliarRowsWarning, match="unreadable in 1 row"):
        model.predict_interval(pd.DataFrame({"x": ["5", "soon"]}))


def test_one_call_reads_a_column_once(monkeypatch):
    X, read = pd.DataFrame({"x": COLUMNS["ISO text"]}), []
    model = SplitCP(random_state=0).fit_cross_conformalize(X, Y)
    as_cells = column_reading.as_cells
    monkeypatch.setattr(column_reading, "as_cells", lambda cells: read.append(1) or as_cells(cells))
    model.predict_interval(X)
    assert read == [1]


MIXED = pd.DataFrame({name: COLUMNS[name] for name in ("timestamps", "money", "labels")})


@pytest.mark.parametrize("library", LIBRARIES)
def test_your_own_estimator_gets_the_table_untouched(library):
    X, seen = LIBRARIES[library](MIXED), []

    class Spy(DummyRegressor):
        def predict(self, X):
            seen.append(X)
            return super().predict(X)

    SplitCP(Spy(), random_state=0).fit_conformalize(X, Y).predict_interval(X)
    assert {type(table) for table in seen} == {type(X)}
    assert seen[-1].equals(X)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("library", ["polars", "arrow"])
def test_polars_and_arrow_give_what_pandas_gives(library, tmp_path):
    def everything(convert):
        X = convert(MIXED.assign(shop=np.arange(ROWS) // 2))
        model = SplitCP(random_state=0).fit_conformalize(X, Y, units="shop")
        timed = SplitCP(random_state=0).fit_conformalize(X, Y, time=X["timestamps"]).update(X, Y)
        old, new = (convert(MIXED.assign(y=Y)[rows]) for rows in (slice(70), slice(70, None)))
        saved = deploy.fit(old, target="y", method="split-cp")
        return [
            model.predict_interval(X),
            model.unfamiliar(X),
            timed.predict_interval(X),
            read_dataset(old, target="y").content_hash,
            deploy.predict(saved, new, out=tmp_path / "out.csv")["upper"].to_numpy(),
            deploy.check(saved, new).length,
            deploy.predict(deploy.update(saved, new), new)["upper"].to_numpy(),
        ]

    np.testing.assert_equal(everything(LIBRARIES[library]), everything(LIBRARIES["pandas"]))


def test_what_is_neither_a_file_nor_a_table_is_refused():
    with pytest.raises(InputError, match="collect"):
        deploy.fit(pl.from_pandas(MIXED).lazy())
    with pytest.raises(InputError, match="but got ndarray"):
        deploy.fit(np.zeros((50, 2)))
