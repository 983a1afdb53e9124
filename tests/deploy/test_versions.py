"""A model that fails under another scikit-learn says so, however it is used."""

import json
import shutil
from importlib import import_module
from pathlib import Path

import mlflow
import pytest
import sklearn
from deploy.sales import sales
from mlflow.exceptions import MlflowException
from mlflow.pyfunc import scoring_server
from sklearn.dummy import DummyRegressor

from effort import SplitCP, deploy
from effort.cli.main import main
from effort.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore:The model was saved with")
TABLE = sales(100).drop(columns="id")
BOTH_VERSIONS = f"scikit-learn 1.2.2, and {sklearn.__version__} is installed"


def fail(*_):
    raise AttributeError("no attribute 'monotonic_cst'")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    deploy.fit(TABLE, target="price", method=SplitCP(DummyRegressor()), test_share=0, out=folder)
    return folder


@pytest.fixture
def card(original):
    shutil.copytree(original, "model")
    path = Path("model/data/effort/model.json")
    content = json.loads(path.read_text())
    content["versions"] |= {"scikit-learn": "1.2.2", "effort-conformal": "0.0.1"}
    path.write_text(json.dumps(content))
    return path


@pytest.mark.parametrize("step", ["__setstate__", "predict"])
def test_a_failure_names_both_versions(card, monkeypatch, capsys, step):
    monkeypatch.setattr(DummyRegressor, step, fail)
    with pytest.raises(InputError, match=BOTH_VERSIONS) as refusal:
        deploy.predict("model", TABLE)
    assert "`pip install scikit-learn==1.2.2`" in str(refusal.value)
    assert "effort-conformal" not in str(refusal.value)

    TABLE.to_csv("new.csv", index=False)
    assert main(["predict", "model", "new.csv"]) == 2
    assert BOTH_VERSIONS in capsys.readouterr().err.splitlines()[-1]

    with pytest.raises((InputError, MlflowException), match=BOTH_VERSIONS):
        mlflow.pyfunc.load_model("model").predict(TABLE.astype({"sold": str}).iloc[:, :-1])


def test_a_server_that_cannot_load_its_model_exits_with_the_message(card, monkeypatch):
    monkeypatch.setattr(DummyRegressor, "__setstate__", fail)
    monkeypatch.setenv(scoring_server._SERVER_MODEL_PATH, "model")
    with pytest.raises(SystemExit, match=BOTH_VERSIONS):
        import_module("mlflow.pyfunc.scoring_server.app")  # as uvicorn does


def test_a_failure_under_the_same_versions_is_not_blamed_on_them(original, monkeypatch):
    monkeypatch.setattr(DummyRegressor, "predict", fail)
    with pytest.raises(AttributeError):
        deploy.predict(original, TABLE)
