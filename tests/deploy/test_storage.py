import hashlib
import json
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import mlflow
import pandas as pd
import pytest
import skops.io
from deploy.sales import sales
from lightgbm import LGBMRegressor
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

from effort import SplitCP, deploy
from effort.deploy.store import mlflow_files
from effort.errors import InputError

FIXTURE = Path(__file__).parent / "format_1"
TABLE = sales(100).drop(columns="id")


@pytest.fixture
def folder(saved):
    return Path(shutil.copytree(saved[1], "model"))


def edit_card(folder, **changes):
    path = folder / "data/effort/model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def quick_fit(estimator=None, **settings):
    method = SplitCP(estimator or DummyRegressor())
    return deploy.fit(TABLE, target="price", method=method, test_share=0, **settings)


def test_a_new_process_gives_the_same_intervals_without_libraries_that_it_needs_not(saved):
    model, folder = saved
    sales(20, seed=3).to_csv("new.csv", index=False)
    code = (
        "import sys; from effort.cli.main import main; code = main(sys.argv[1:]); "
        "print(code, {'torch', 'dask', 'mlflow', 'matplotlib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, "predict", folder, "new.csv", "--out", "out.parquet"]
    done = subprocess.run(command, capture_output=True, check=True, text=True)
    assert done.stdout.splitlines()[-1] == "0 set()"
    assert done.stderr in ("", "Loading the model ...\n")
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), deploy.predict(model, "new.csv"))


@pytest.mark.filterwarnings("ignore:The model was saved with")
@pytest.mark.parametrize(
    "method", ["effort", "ad-effort", "split-cp", "lw-cp", "cqr", "joint-effort", "auto-effort"]
)
def test_a_model_of_format_1_still_loads(method):
    expected = pd.read_csv(FIXTURE / f"{method}.csv", keep_default_na=False)
    result = deploy.predict(FIXTURE / method, FIXTURE / "new.csv")
    for name in ("prediction", "lower", "upper"):
        assert list(result[name]) == pytest.approx(list(expected[name]), rel=1e-5)


def test_requirements_are_pinned_to_what_is_installed(folder):
    pins = dict(line.split("==") for line in (folder / "requirements.txt").read_text().split())
    assert {"scikit-learn", "skops", "lightgbm", "mlflow-skinny"} <= set(pins)
    assert pins == {name: version(name).partition("+")[0] for name in pins}


@pytest.mark.parametrize(
    "regressor", [HistGradientBoostingRegressor(max_iter=5), LGBMRegressor(n_jobs=1, verbose=-1)]
)
@pytest.mark.filterwarnings("error:The model needs the module")
def test_a_common_pipeline_needs_no_pickle(regressor):
    encoder = make_column_transformer((OneHotEncoder(), ["zone"]), remainder="passthrough")
    model = quick_fit(make_pipeline(encoder, regressor), out="model")
    pd.testing.assert_frame_equal(deploy.predict("model", TABLE), deploy.predict(model, TABLE))


def test_a_users_own_class_is_pickled_and_needs_the_opt_in(monkeypatch):
    class Mine(DummyRegressor):
        pass

    with pytest.warns(UserWarning, match="saved as a pickle"):
        model = quick_fit(Mine(), out="model")
    with pytest.raises(InputError, match="--allow-pickle"):
        deploy.load("model")
    with pytest.raises(InputError, match="EFFORT_ALLOW_PICKLE"):
        mlflow.pyfunc.load_model("model")
    result = deploy.predict("model", TABLE, allow_pickle=True)
    pd.testing.assert_frame_equal(result, deploy.predict(model, TABLE))
    monkeypatch.setenv("EFFORT_ALLOW_PICKLE", "true")
    served = mlflow.pyfunc.load_model("model").predict(TABLE.astype({"sold": str}).iloc[:, :-1])
    pd.testing.assert_series_equal(served["upper"], result["upper"])


def test_a_type_outside_the_fixed_list_is_never_built(folder):
    content = skops.io.dumps(FunctionTransformer(json.dumps))
    (folder / "data/effort/estimator.skops").write_bytes(content)
    edit_card(folder, sha256=hashlib.sha256(content).hexdigest())
    with pytest.raises(InputError, match=r"does not trust: json\.dumps"):
        deploy.load(folder, allow_pickle=True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 4}, "format version 4"),
        ({"sha256": "0"}, "checksum"),
        ({"schema": {}}, "cannot be loaded"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(folder, change, cause):
    edit_card(folder, **change)
    with pytest.raises(InputError, match=cause):
        deploy.load(folder)


def test_other_library_versions_are_pointed_out(folder):
    versions = json.loads((folder / "data/effort/model.json").read_text())["versions"]
    edit_card(folder, versions=versions | {"scikit-learn": "0.1"})
    with pytest.warns(UserWarning, match="saved with scikit-learn 0.1"):
        deploy.load(folder)


def test_overwriting_replaces_only_a_model(folder):
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        quick_fit(out=folder)
    quick_fit(out=folder, overwrite=True)
    assert deploy.load(folder).method == "SplitCP"
    assert (folder / "notes.txt").read_text() == "mine"
    with pytest.raises(InputError, match="not a model"):
        quick_fit(out=folder / "data", overwrite=True)


def test_a_failed_save_keeps_the_old_model(folder, monkeypatch):
    def fail(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(mlflow_files, "write_mlflow_model", fail)
    with pytest.raises(OSError, match="No space"):
        quick_fit(out=folder, overwrite=True)
    assert deploy.load(folder).method == "auto-effort"
    assert list(Path().iterdir()) == [folder]
