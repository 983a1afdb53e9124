"""A saved model runs where effort is not installed, and does no harm where it is."""

import json
import shutil
import subprocess
import sys
import venv
from collections import defaultdict
from pathlib import Path

import mlflow
import pandas as pd
import pytest
from deploy.sales import sales
from deploy.server import ROWS, predictions, serving
from package.isolation import owners_of_modules, run_with_only, with_dependencies
from packaging.utils import canonicalize_name
from sklearn.dummy import DummyRegressor

import effort
from effort import EffOrt, QAERegressor, SplitCP, deploy
from effort.deploy.store import requirements
from effort.deploy.store.save import save
from effort.methods.names import METHODS

# More streets than get a column each, so that the encoder uses all its parts.
TABLE = sales(100).drop(columns="id").assign(street=[f"street {row % 34}" for row in range(100)])
REQUEST = [row | {"street": "street 7"} for row in ROWS]
# Collecting the libraries' objects takes a quarter of a short process's time.
NO_COLLECTION = "import atexit, gc; gc.disable(); atexit.register(gc.freeze)\n"
# What `mlflow models serve` does with a request, without the socket. Each set of pins has a process
# of its own, forked once the libraries that they all share are loaded.
SERVE = """
import json, os, sys
request, environments = sys.argv[1], json.loads(sys.argv[2])
not_shared = {name for _, lacking in environments for name in lacking}
sys.modules.update(dict.fromkeys(not_shared))
import mlflow.models.cli, sklearn.ensemble, uvicorn
from mlflow.pyfunc import load_model, scoring_server

for folders, lacking in environments:
    if child := os.fork():
        assert os.waitpid(child, 0)[1] == 0
        continue
    for name in not_shared - set(lacking):
        del sys.modules[name]
    for folder in folders:
        model = load_model(folder)
        scoring_server.init(model)
        schema = model.metadata.get_input_schema()
        print(scoring_server.invocations(request, "application/json", model, schema).response)
    assert sys.modules["effort"].__file__.startswith(folders[0]), sys.modules["effort"].__file__
    break
"""


def pins(folder):
    return (folder / "requirements.txt").read_text().split()


def modules_of(pinned):
    installed = with_dependencies(pinned)
    owned = owners_of_modules().items()
    return {name for name, owners in owned if installed & set(map(canonicalize_name, owners))}


def expected_from(model):
    result = deploy.predict(model, pd.DataFrame(REQUEST))[["prediction", "lower", "upper"]]
    return [pytest.approx(row) for row in result.to_dict("records")]


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """Each method's model and its folder."""
    root = tmp_path_factory.mktemp("models")
    settings = {"target": "price", "test_share": 0, "confidence_level": 0.8}
    return {
        name: (deploy.fit(TABLE, method=name, out=root / name, **settings), root / name)
        for name in METHODS
    }


@pytest.mark.parametrize("method", METHODS)
def test_no_built_in_method_needs_pickle(models, method):
    model, folder = models[method]
    assert (folder / "data/effort/estimator.skops").is_file()
    pd.testing.assert_frame_equal(deploy.predict(folder, TABLE), deploy.predict(model, TABLE))


def test_every_method_is_served_from_its_pins_and_its_own_code(models):
    with_the_same_pins = defaultdict(dict)
    for model, folder in models.values():
        with_the_same_pins[tuple(pins(folder))][str(folder)] = expected_from(model)
    all_pins = set().union(*with_the_same_pins)
    environments = [
        (list(expected), list(modules_of(all_pins) - modules_of(pinned)))
        for pinned, expected in with_the_same_pins.items()
    ]
    assert {"lightgbm", "quantile_forest"} <= {name for _, each in environments for name in each}
    arguments = map(json.dumps, ({"dataframe_records": REQUEST}, environments))
    replies = run_with_only(all_pins, NO_COLLECTION + SERVE, *arguments, effort_is_installed=False)
    answers = [json.loads(reply)["predictions"] for reply in replies.splitlines()]
    assert answers == [
        each for expected in with_the_same_pins.values() for each in expected.values()
    ]


def test_a_model_pins_only_what_it_predicts_with(models):
    names = {
        method: {pin.partition("==")[0] for pin in pins(folder)}
        for method, (_, folder) in models.items()
    }
    unwanted = {"effort-conformal", "torch", "prefect", "openml", "mlflow", "python-calamine"}
    unwanted |= {"liac-arff"}
    assert not unwanted & set().union(*names.values())
    assert "lightgbm" in names["auto-effort"] - names["cqr"]
    assert "quantile-forest" in names["cqr"] - names["effort"]
    assert "effort-conformal" not in (models["cqr"][1] / "conda.yaml").read_text()


def test_torch_is_pinned_for_a_users_torch_module():
    import torch

    estimator = EffOrt(QAERegressor(torch.nn.Linear(1, 1), max_iter=2))
    estimator.fit_conformalize(TABLE[["tax"]], TABLE["price"])
    versions = requirements.library_versions(requirements.modules_held_by(estimator))
    assert versions["torch"] == torch.__version__.partition("+")[0]


def test_a_users_own_package_is_pointed_out_and_not_pinned(tmp_path, monkeypatch):
    record = tmp_path / "in_house-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: in-house\nVersion: 1.0\n")
    (record / "direct_url.json").write_text(json.dumps({"url": tmp_path.as_uri(), "dir_info": {}}))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(requirements._distributions(), "in_house", ["in-house"])
    with pytest.warns(UserWarning, match="needs the module in_house"):
        assert "in-house" not in requirements.library_versions({"in_house.models"})
    (record / "direct_url.json").unlink()
    assert requirements.library_versions({"in_house.models"})["in-house"] == "1.0"


def test_a_model_carries_only_code_that_predicts(models):
    copy = models["auto-effort"][1] / "code/carried/effort"
    assert (copy / "methods/cqr.py").is_file()
    unwanted = ["bench", "cli", "datasets", "deploy/commands", "data/openml_client.py"]
    assert [name for name in unwanted if (copy / name).exists()] == []


def test_predicting_runs_no_code_from_the_folder(models, tmp_path, monkeypatch):
    folder = Path(shutil.copytree(models["cqr"][1], tmp_path / "model"))
    planted = f"open({str(tmp_path / 'ran')!r}, 'w').close()\n"
    for path in folder.rglob("*.py"):
        path.write_text(planted)
    TABLE.to_csv(folder / "new.csv", index=False)
    monkeypatch.chdir(folder)
    before = list(sys.path)
    deploy.predict(deploy.load("."), "new.csv")
    assert sys.path == before
    # Python itself would import these from its working folder; the command must not.
    for name in ("effort.py", "skops.py", "quantile_forest.py"):
        (folder / name).write_text(planted)
    command = [Path(sys.executable).with_name("effort"), "predict", ".", "new.csv"]
    subprocess.run(command, check=True)
    assert (folder / "new.predictions.csv").exists()
    assert not (tmp_path / "ran").exists()


def test_mlflow_prefers_an_installed_effort_that_was_not_imported_yet(models):
    code = """
import sys, mlflow.pyfunc
before = list(sys.path)
mlflow.pyfunc.load_model(sys.argv[1])
import effort.cli.main
assert sys.path == before
print(effort.__file__)
"""
    command = [sys.executable, "-c", NO_COLLECTION + code, models["effort"][1]]
    assert Path(subprocess.check_output(command, text=True).strip()).samefile(effort.__file__)


def test_mlflow_leaves_a_process_that_uses_effort_as_it_was(models):
    before = list(sys.path)
    mlflow.pyfunc.load_model(models["effort"][1])
    assert (sys.path, sys.modules["effort"]) == (before, effort)


def test_the_users_uv_project_stays_out():
    for name in ("uv.lock", "pyproject.toml"):
        Path(name).write_text("# private")
    model = deploy.fit(
        TABLE, target="price", method=SplitCP(DummyRegressor()), test_share=0, out="model"
    )
    assert not {"uv.lock", "pyproject.toml"} & {path.name for path in Path("model").rglob("*")}
    shutil.copy("uv.lock", "model")  # as in a model of effort 0.1
    save(model, Path("model"), overwrite=True)
    assert not Path("model/uv.lock").exists()


@pytest.mark.installs
def test_a_new_environment_serves_a_model_from_its_requirements_alone(saved, tmp_path):
    model, folder = saved
    venv.create(tmp_path / "environment", symlinks=True)
    python = tmp_path / "environment/bin/python"
    install = ["install", "--quiet", "--no-compile", "-r", folder / "requirements.txt"]
    subprocess.run([sys.executable, "-m", "pip", "--python", python, *install], check=True)
    for name in ("effort", "torch", "prefect", "openml"):
        assert subprocess.run([python, "-c", f"import {name}"], capture_output=True).returncode
    with serving(folder, tmp_path, python) as post:
        assert predictions(post(dataframe_records=ROWS)) == expected_from(model)
