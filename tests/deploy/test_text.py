"""A model of a table with text: what it stores, and rows that come without the text."""

import re
import warnings
import zipfile

import mlflow
import numpy as np
import pandas as pd
import pytest
from library.listings import FILLER, listings
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from effort import SplitCP, deploy
from effort.data import read_series
from effort.deploy import DataWarning
from effort.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
OLD, NEW = listings(800, seed=0), listings(1000, seed=1)
NOTES = [f"the {word} one was left with our neighbour Quixote last week" for word in FILLER[:4]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("text") / "model"
    table = OLD.assign(note=np.resize(NOTES, len(OLD)))
    deploy.fit(table, target="price", method="auto-effort-fast", out=out)
    return out


@pytest.fixture(scope="module")
def model(folder):
    return deploy.load(folder)


def with_notes(rows):
    return rows.assign(note=np.resize(NOTES, len(rows)))


PLAIN = with_notes(NEW).drop(columns="title")


def test_a_saved_model_holds_no_word_of_its_texts(folder):
    contents = []
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                contents += map(archive.read, archive.namelist())
        else:
            contents.append(re.sub(rb'base64,[^"]+', b"", path.read_bytes()))
    everything = b"".join(contents).lower()
    assert b"title" in everything
    for word in ("quixote", "borel", "fjord"):
        assert word.encode() not in everything
        assert word.encode("utf-32-le") not in everything


def test_rows_without_the_text_get_a_warning_and_honest_wider_intervals(model):
    full = deploy.check(model, with_notes(NEW))
    with pytest.warns(DataWarning, match="lack 'title'"):
        plain = deploy.check(model, PLAIN)
    assert 0.85 < full.coverage < 0.95
    assert 0.85 < plain.coverage < 0.95
    assert plain.length > 4 * full.length


def test_a_blank_text_is_answered_alike_in_any_batch_and_by_a_server(model, folder):
    rows, ends = with_notes(NEW[:6]), ["lower", "upper"]
    gappy = rows.assign(title=rows["title"].mask(rows.index % 2 == 0))
    with pytest.warns(DataWarning, match="blank in 3 of the rows") as caught:
        mixed = deploy.predict(model, gappy.drop(columns="price"))[ends]
    assert len(caught) == 1
    plain = deploy.predict(model, PLAIN[:6])[ends]
    np.testing.assert_allclose(mixed[::2], plain[::2])
    np.testing.assert_allclose(mixed[1::2], deploy.predict(model, rows)[ends][1::2])
    served = mlflow.pyfunc.load_model(str(folder))
    np.testing.assert_allclose(served.predict(PLAIN[["age", "note"]][:6])[ends], plain)


def test_text_that_is_not_used_may_be_absent_and_names_that_recur_may_not():
    table = NEW.assign(name=NEW["title"].str.split().str[:3].str.join(" "), title=OLD["title"])
    model = deploy.fit(table[:800], target="price", method="split-cp")
    rows = table[:20].drop(columns="price")
    with warnings.catch_warnings(action="error"):
        answers = [deploy.predict(model, each) for each in (rows, rows.drop(columns="title"))]
    np.testing.assert_array_equal(*(each["upper"] for each in answers))
    with pytest.raises(InputError, match="missing column 'name'"):
        deploy.predict(model, rows.drop(columns="name"))


def test_an_update_reaches_the_models_that_can_read_its_rows(model):
    def evidence(updated):
        return [each.estimator.calibrator_.evidence() for each in (updated, updated._without_text)]

    first, second = evidence(model)
    partly = deploy.update(model, PLAIN[:30])
    assert evidence(partly) == [first, second + 30]
    assert evidence(deploy.update(partly, with_notes(NEW[:50]))) == [first + 50, second + 50]


def test_the_report_says_which_columns_matter(folder):
    page = (folder / "report.html").read_text().partition("Which columns matter")[2]
    cells = np.reshape(re.findall(r"<td[^>]*>([^<]*)</td>", page), (-1, 4))
    assert cells[:, :2].tolist() == [["title", "text"], ["age", "number"], ["note", "text"]]
    assert float(cells[0, 2]) > 40 > float(cells[1, 2]) > 5
    assert cells[2, 2:].astype(float).tolist() == [0, 0]


def test_your_estimator_gets_the_raw_text_unless_it_cannot_read_it():
    words = make_column_transformer((CountVectorizer(), "title"), remainder="passthrough")
    reads = deploy.fit(OLD, target="price", method=SplitCP(make_pipeline(words, Ridge())))
    assert reads.evaluation.length < 30
    with pytest.raises(InputError, match="missing column 'title'"):
        deploy.predict(reads, PLAIN)
    one_hot = make_pipeline(OneHotEncoder(handle_unknown="ignore"), Ridge())
    for cannot in (LinearRegression(), one_hot):
        with pytest.warns(DataWarning, match="Left out the text in 'title'"):
            assert deploy.fit(OLD, target="price", method=SplitCP(cannot)).features == ["age"]


def test_a_forecast_leaves_out_sentences_that_recur():
    table = with_notes(OLD[:100]).assign(day=pd.date_range("2020", periods=100))
    assert [*read_series(table, target="price", time="day").X] == ["age", "day (days)"]


@pytest.mark.parametrize("options", [{"group": "title"}, {"time": "day", "horizon": 1}])
def test_what_cannot_take_text_refuses_the_flag(options):
    table = OLD.assign(day=pd.date_range("2020", periods=len(OLD)))
    with pytest.raises(InputError, match="--text"):
        deploy.fit(table, target="price", text="title", **options)
