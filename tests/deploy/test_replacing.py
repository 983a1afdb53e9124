"""Whenever saving stops, the folder holds the old model or the new one, and the user's files."""

import shutil
import sys
from pathlib import Path

import pytest
from deploy.sales import sales
from sklearn.dummy import DummyRegressor

from effort import SplitCP, deploy
from effort.deploy.store import atomic_replace as replacing
from effort.deploy.store.save import check_destination, save
from effort.errors import InputError


def contents(folder):
    files = filter(Path.is_file, folder.rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def model():
    table = sales(100).drop(columns="id")
    return deploy.fit(table, target="price", method=SplitCP(DummyRegressor()), test_share=0)


@pytest.fixture
def folder(saved, tmp_path):
    folder = Path(shutil.copytree(saved[1], tmp_path / "model"))
    (folder / "plots").mkdir()
    for name in ("notes.txt", "plots/a.txt", "data/rows.csv", "code/train.py"):
        (folder / name).write_text("mine")
    for name in ("code/effort.py", "code/carried/effort/gone.py"):
        (folder / name).write_text("outdated")
    return folder


@pytest.mark.parametrize("can_exchange", [True, False])
def test_overwriting_replaces_the_code_and_keeps_the_users_files(
    model, folder, monkeypatch, can_exchange
):
    if not can_exchange:
        monkeypatch.setattr(replacing, "_exchange", lambda *_: False)
    save(model, folder, overwrite=True)
    files = list(contents(folder).values())
    assert (files.count(b"mine"), files.count(b"outdated")) == (4, 0)
    assert deploy.load(folder).method == "SplitCP"
    assert list(folder.parent.iterdir()) == [folder]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot exchange two folders")
def test_a_kill_at_any_line_would_leave_the_old_model_or_the_new_one(model, folder):
    """A kill runs no clean-up, so it leaves just what is on disk when it comes."""
    states = [contents(folder)]

    def look(frame, event, argument):
        if Path(frame.f_code.co_filename).name not in ("save.py", "atomic_replace.py"):
            return None
        if (state := contents(folder)) != states[-1]:
            states.append(state)
        return look

    previous = sys.gettrace()
    sys.settrace(look)
    try:
        save(model, folder, overwrite=True)
    finally:
        sys.settrace(previous)
    assert states[1:] == [contents(folder)]


def test_a_kill_between_two_renames_is_explained_and_undone(folder):
    before = contents(folder)
    folder.rename(replacing.place_aside(folder))
    with pytest.raises(InputError, match=r"whole in .*\.model\.replaced"):
        deploy.load(folder)
    check_destination(folder, overwrite=True)
    assert contents(folder) == before
