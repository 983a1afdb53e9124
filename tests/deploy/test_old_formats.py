"""Models that earlier releases saved. Their folders stay as those releases wrote them."""

import sys
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
from deploy.sales import sales
from sklearn.dummy import DummyRegressor

from effort import SplitCP, deploy, stored_classes
from effort.conformal.calibrators.split import SplitCalibrator
from effort.deploy.store import serialization
from effort.errors import InputError

PICKLED = Path(__file__).parent / "format_1_pickled"
OF_FORMAT_2 = [
    path.parent
    for name in ("format_2", "release_0_2")
    for path in sorted(PICKLED.with_name(name).glob("*/MLmodel"))
]
OUTPUTS = ["prediction", "lower", "upper"]


def assert_answers_as_before(model, folder):
    expected, new = pd.read_csv(folder.with_suffix(".csv")), folder.with_name("new.csv")
    answers = deploy.predict(model, new, unfamiliar=True)
    answers["upper alone"] = deploy.predict(model, new, side="upper").upper
    pd.testing.assert_frame_equal(answers[expected.columns], expected, rtol=1e-5)


@pytest.mark.parametrize("folder", OF_FORMAT_2, ids=lambda path: f"{path.parent.name}/{path.name}")
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_model_of_format_2_gives_the_answers_that_it_gave_also_when_saved_again(folder):
    model = deploy.load(folder, allow_pickle=folder.name == "own-subclass")
    assert_answers_as_before(model, folder)
    storage, content, _ = serialization.dump(model.estimator)
    assert (storage == "pickle") == (folder.name == "own-subclass")
    again = serialization.restore(storage, content, allow_pickle=True, format_version=3)
    assert_answers_as_before(replace(model, estimator=again), folder)


def test_every_stored_name_has_its_class():
    for name in stored_classes.PLACES:
        found = stored_classes.stored_class(name)
        assert stored_classes.stored_name(found.__module__, found.__name__) == name


@pytest.mark.parametrize("regressor", [DummyRegressor(), type("Own", (DummyRegressor,), {})()])
def test_a_saved_model_outlives_a_move_of_its_classes(regressor, monkeypatch):
    model = SplitCP(regressor).fit_conformalize(np.zeros((40, 1)), np.arange(40))
    storage, content, _ = serialization.dump(model)
    monkeypatch.setitem(sys.modules, "elsewhere", elsewhere := ModuleType("elsewhere"))
    elsewhere.Moved = type("Moved", (SplitCalibrator,), {})
    monkeypatch.setitem(stored_classes.PLACES, "SplitCalibrator", "elsewhere:Moved")
    restored = serialization.restore(storage, content, allow_pickle=True, format_version=3)
    assert type(restored.calibrator_) is elsewhere.Moved
    assert restored.predict_interval([[0]]).tolist() == model.predict_interval([[0]]).tolist()


def test_a_pickle_of_format_1_with_a_candidate_and_a_discrete_target_still_loads():
    expected = pd.read_csv(PICKLED / "expected.csv", keep_default_na=False)
    model = deploy.load(PICKLED / "model", allow_pickle=True)
    result = deploy.predict(model, expected.drop(columns=OUTPUTS))
    assert result[OUTPUTS].to_numpy() == pytest.approx(expected[OUTPUTS].to_numpy())
    assert "candidate 1 (LinearRegression)" in model.estimator.describe()


@pytest.mark.parametrize("method", ["auto-effort", "effort", "cqr"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_model_of_format_1_names_unfamiliar_rows_and_can_be_checked_and_updated(method):
    model, later = deploy.load(PICKLED.with_name("format_1") / method), sales(50, seed=5)
    new = later[:4].assign(area=100.0, tax=[1500, 1e5, np.nan, 1500], zone=["None"] * 3 + ["moon"])
    result = deploy.predict(model, new, unfamiliar=True)
    assert result["unfamiliar"].tolist() == [False, True, True, True]
    if method == "auto-effort":
        assert (result["upper"] - result["lower"]).argmax() == 1
    assert "Drift is not checked" in deploy.check(model, later).summary[-1]
    with pytest.raises(InputError, match="kept nothing for one-sided bounds"):
        deploy.predict(model, new, side="upper")
    updated = deploy.update(model, later, out="updated")
    pd.testing.assert_frame_equal(deploy.predict("updated", new), deploy.predict(updated, new))
