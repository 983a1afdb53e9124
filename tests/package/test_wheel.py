"""Build the package as a release would, install it, and use it away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pandas as pd
import pytest

CHECKOUT = Path(__file__).parents[2]
FOLDERS = {
    "effort": "effort",
    **{name: f"effort/{name}" for name in ("flows", "tasks", "datasets")},
}
OWN_TASK = """\
import numpy as np
from prefect import task

from effort.data import Dataset


@task
def line():
    x = np.random.default_rng(0).normal(size=(100, 2))
    return Dataset("line", x[:, :1], x[:, 0] + x[:, 1])
"""


def run(*command, cwd=None):
    inherited = ("PYTHONPATH", "PREFECT_API_URL", "MLFLOW_TRACKING_URI")
    environment = {name: value for name, value in os.environ.items() if name not in inherited}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """A wheel built from the sdist, so that a file missing from either shows."""
    source = tmp_path_factory.mktemp("source")
    for folder in FOLDERS:
        shutil.copytree(CHECKOUT / folder, source / folder)
    for path in filter(Path.is_file, CHECKOUT.iterdir()):
        shutil.copy(path, source)
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)
    (built,) = (source / "dist").glob("*.whl")
    return built


@pytest.fixture(scope="module")
def scripts(wheel, tmp_path_factory):
    """The scripts folder of an environment that has the wheel, and borrows our libraries."""
    home = tmp_path_factory.mktemp("environment")
    venv.create(home, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    install = ["install", "--no-deps", "--no-index", "--disable-pip-version-check", wheel]
    run(sys.executable, "-m", "pip", "--python", home, *install)
    # Python does not follow the .pth files of a folder added this way, so not the editable install.
    borrowed = {sysconfig.get_path("purelib"), sysconfig.get_path("platlib")}
    Path(paths["purelib"], "borrowed.pth").write_text("\n".join(borrowed))
    return Path(paths["scripts"])


def test_the_wheel_holds_the_whole_product_under_one_import_name(wheel):
    with zipfile.ZipFile(wheel) as archive:
        shipped = {name for name in archive.namelist() if ".dist-info/" not in name}
    expected = {
        f"{place}/{path.relative_to(CHECKOUT / folder).as_posix()}"
        for folder, place in FOLDERS.items()
        for path in (CHECKOUT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert shipped == expected
    assert {"effort/py.typed", "effort/flows/real_data.py", "effort/tasks/abalone.py"} <= shipped


def test_the_installed_package_runs_a_benchmark_in_an_empty_folder(scripts, tmp_path):
    code = "from effort._paths import bundled; print(bundled('datasets'))"
    installed = Path(run(scripts / "python", "-c", code, cwd=tmp_path).strip()).parent
    assert installed.is_relative_to(scripts.parent.resolve())
    before = set(installed.rglob("*"))

    (tmp_path / "tasks").mkdir()
    (tmp_path / "tasks" / "line.py").write_text(OWN_TASK)
    settings = ["--datasets", "yacht,line", "--methods", "cqr", "--splits", "2", "--workers", "1"]
    run(scripts / "effort", "run", *settings, "--out", "out", cwd=tmp_path)

    results = pd.read_csv(tmp_path / "out" / "results.csv")
    assert sorted(results["dataset"]) == ["line", "line", "yacht", "yacht"]
    assert (results["length"] > 0).all()
    assert (tmp_path / "mlruns" / "mlflow.db").exists()
    assert all("__pycache__" in path.parts for path in set(installed.rglob("*")) - before)
