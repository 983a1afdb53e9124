"""A program written against a release keeps working: names, signatures, flags and flow files."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from package import public_surface
from package.public_surface import PUBLIC, breaks, listing, without_lifted_choices
from sklearn.linear_model import LinearRegression

import effort
from effort.bench.orchestration.flows import load_flow
from effort.bench.peers import PEERS
from effort.bench.presets import PRESET_METHODS
from effort.bench.settings import Settings

RELEASES = sorted(Path(__file__).parent.glob("release_*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


@each_release
def test_every_name_signature_and_flag_of_the_release_holds(release):
    stored, today = json.loads((release / "surface.json").read_text(encoding="utf-8")), listing()
    assert breaks(without_lifted_choices(stored, today), today) == []


def test_the_reference_lists_every_name_that_is_held():
    reference = (Path(__file__).parents[2] / "docs" / "reference.md").read_text(encoding="utf-8")
    held = {*PUBLIC, *" ".join(PUBLIC.values()).split()}
    assert held - set(re.findall(r"`([\w.]+)", reference)) == set()


@pytest.mark.parametrize(
    ("changed", "is_a_break"),
    [
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a, b=1, new=0, *, newer=0, c=2: 0, False),
        (lambda a, b=1, c=2: 0, False),
        (lambda a=None, b=1, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, True),
        (lambda a, *, c=2: 0, True),
        (lambda renamed, b=1, *, c=2: 0, True),
        (lambda a, new=0, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, /, b=1, *, c=2: 0, True),
        (lambda a, b=1, *, c=3: 0, True),
        (lambda a, b=1, *, c=2, new: 0, True),
    ],
)
def test_additions_pass_and_all_else_is_a_break(changed, is_a_break):
    old = public_surface._thing("f", lambda a, b=1, *, c=2: 0)
    assert bool(breaks(old, public_surface._thing("f", changed))) == is_a_break


@pytest.mark.parametrize("name", ["real-data", "synthetic", "excess-volume", "leaderboard"])
@each_release
def test_a_copy_of_the_releases_flow_file_loads(release, name, monkeypatch):
    monkeypatch.chdir(release)
    loaded = load_flow(name)
    assert loaded.path.is_relative_to(release.resolve())
    settings = loaded.defaults.fill(Settings())
    assert settings.flow == name
    assert set(settings.methods) <= {*PRESET_METHODS, *PEERS}


@pytest.mark.parametrize(
    ("name", "parameters", "attributes"),
    [
        ("AutoEffOrt", {"fast": True}, "weights_"),
        ("EffOrt", {"estimator": LinearRegression()}, "estimator_ threshold_"),
        ("SplitCP", {"estimator": LinearRegression()}, "estimator_ threshold_"),
        ("AdEffOrt", {"estimator": LinearRegression()}, "estimator_ scale_estimator_"),
        ("LocallyWeightedCP", {"estimator": LinearRegression()}, "estimator_ scale_estimator_"),
        ("CQR", {}, "estimators_ threshold_"),
        ("QAERegressor", {"model": "linear"}, "loss_curve_ n_iter_ module_ coef_ intercept_"),
    ],
)
def test_the_fitted_attributes_of_the_release_are_there(name, parameters, attributes):
    X, noise = np.random.default_rng(0).normal(size=(2, 60, 1))
    model = getattr(effort, name)(**parameters, random_state=0)
    getattr(model, "fit_conformalize", model.fit)(X, (X + noise).ravel())
    assert [wanted for wanted in attributes.split() if not hasattr(model, wanted)] == []
