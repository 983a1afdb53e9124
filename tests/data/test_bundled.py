import shutil
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from effort._paths import bundled
from effort.data import Dataset, load_dataset, load_snapshot
from effort.data.catalog import list_datasets
from effort.data.suites import SUITES
from effort.errors import InputError

# Rows, features and the target's range, as the datasets' publishers give them.
PUBLISHED = {
    "abalone": (4177, 8, 1, 29),
    "airfoil": (1503, 5, 103.38, 140.987),
    "auto-mpg": (392, 7, 9, 46.6),
    "concrete": (1030, 8, 2.33, 82.6),
    "fish-toxicity": (908, 6, 0.053, 9.612),
    "housing": (506, 13, 5, 50),
    "power-plant": (9568, 4, 420.26, 495.76),
    "protein": (10_000, 9, 0, 21),
    "red-wine": (1599, 11, 3, 8),
    "yacht": (308, 6, 0.01, 62.42),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_each_task_loads_the_published_data(name):
    rows, features, low, high = PUBLISHED[name]
    dataset = load_dataset(name)
    assert dataset.X.shape == (rows, features)
    assert (dataset.y.min(), dataset.y.max()) == pytest.approx((low, high), abs=0.01)
    assert dataset.credit
    assert dataset.licence


@pytest.mark.parametrize(
    ("name", "target_mean", "total"),
    [
        ("abalone", 9.933684, 52682.865),
        ("housing", 22.532806, 472348.15522),
        ("concrete", 35.817836, 2497745.025901),
    ],
)
def test_the_papers_datasets_are_the_unrounded_originals(name, target_mean, total):
    dataset = load_dataset(name)
    assert dataset.y.mean() == pytest.approx(target_mean, abs=1e-6)
    cells = dataset.X.select_dtypes("number").sum().sum() + dataset.y.sum()
    assert cells == pytest.approx(total, abs=1e-5)


def test_the_list_has_every_dataset():
    assert [entry.name for entry in list_datasets()] == sorted(chain(PUBLISHED, *SUITES.values()))


def test_the_sample_is_seeded():
    full = load_snapshot(bundled("tasks") / "protein.py")
    assert len(full.y) == 45_730
    assert full.sample(10_000).content_hash == load_dataset("protein").content_hash
    assert full.sample(10_000, seed=1).content_hash != full.sample(10_000).content_hash


@pytest.fixture
def copied_yacht():
    for folder in ("tasks", "datasets"):
        Path(folder).mkdir()
        for path in bundled(folder).glob("yacht.*"):
            shutil.copy(path, folder)


@pytest.mark.usefixtures("copied_yacht")
def test_a_changed_snapshot_is_refused():
    snapshot = Path("datasets/yacht.parquet")
    snapshot.write_bytes(snapshot.read_bytes()[:-1] + b"x")
    with pytest.raises(InputError, match="does not match the checksum"):
        load_dataset("yacht")


@pytest.mark.usefixtures("copied_yacht")
def test_a_newer_snapshot_is_refused():
    card = Path("datasets/yacht.toml")
    card.write_text(card.read_text().replace("version = 1", "version = 3"))
    with pytest.raises(InputError, match="snapshot version 3"):
        load_dataset("yacht")


def test_the_hash_follows_the_values_and_not_their_types():
    def content_hash(numbers=(1, 2, 0), labels=("a", None, "b"), y=(1, 2, 3)):
        return Dataset("d", pd.DataFrame({"n": numbers, "c": labels}), y).content_hash

    assert (
        content_hash(np.float32([1, 2, -0.0]), pd.Categorical(["a", np.nan, "b"])) == content_hash()
    )
    changed = [{"numbers": (1, 2, 1)}, {"labels": ("a", "b", None)}, {"y": (1, 3, 2)}, {}]
    assert len({content_hash(**change) for change in changed}) == 4


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([1, 1, 1], "nothing to predict"),
        ([1, np.nan, 2], "missing or infinite"),
        (["a", "b", "c"], "must hold numbers"),
        ([1, 2], "there are 3 rows"),
        ([[1, 2], [3, 4], [5, 6]], "shape"),
    ],
)
def test_a_dataset_refuses_an_unusable_target(y, cause):
    with pytest.raises(InputError, match=cause):
        Dataset("d", pd.DataFrame({"x": [1, 2, 3]}), y)
