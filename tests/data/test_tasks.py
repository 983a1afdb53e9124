from pathlib import Path

import pytest

from effort.data import load_dataset
from effort.data.catalog import dataset_name, list_datasets
from effort.errors import InputError

TASK = """\
from prefect import task
from effort.data import Dataset

@task
def mine():
    return {result}
"""
GOOD = TASK.format(result='Dataset("anything", [[1], [2], [3]], [2, 4, 7])')


def write_task(name, code):
    Path("tasks").mkdir(exist_ok=True)
    Path("tasks", f"{name}.py").write_text(code)


def test_a_file_in_the_working_folder_is_a_dataset_of_its_name():
    write_task("my-data", GOOD)
    dataset = load_dataset("my-data")
    assert (dataset.name, list(dataset.y)) == ("my-data", [2, 4, 7])


def test_the_working_folder_comes_before_the_bundled_tasks():
    write_task("yacht", GOOD)
    assert len(load_dataset("yacht").y) == 3


def test_only_the_file_asked_for_is_executed():
    write_task("bystander", "open('executed', 'w')")
    write_task("mine", GOOD)
    assert "bystander" in [entry.name for entry in list_datasets()]
    assert dataset_name("bystander") == "bystander"
    load_dataset("mine")
    assert not Path("executed").exists()


@pytest.mark.parametrize(
    ("code", "report"),
    [
        ("x = 1\ndef f(:\n", "line 2: SyntaxError"),
        ("\n\nimport not_installed_anywhere\n", "line 3: ModuleNotFoundError"),
        ("raise SystemExit(3)", "line 1: SystemExit"),
        (TASK.format(result="1 / 0"), "line 6: ZeroDivisionError"),
        (TASK.format(result="[1, 2]"), "line 4: the task must return"),
        (TASK.format(result='Dataset("d", [[1], [2]], [5, 5])'), "line 6: .* nothing to predict"),
        ("def mine(): pass", "has no task"),
    ],
)
def test_a_broken_task_is_named_with_its_line_and_spares_the_others(code, report):
    write_task("broken", code)
    with pytest.raises(InputError, match=rf"broken\.py,? {report}"):
        load_dataset("broken")
    assert len(load_dataset("yacht").y) == 308
    assert len(list_datasets()) == 10 + 12 + 7 + 5 + 6 + 9 + 1  # bundled, each suite, and ours


def test_a_task_without_the_source_says_so():
    assert "no openml source" in load_dataset("yacht", source="openml").warnings[0]


@pytest.mark.parametrize(
    ("reference", "report"),
    [
        ("concret", "Did you mean concrete.*abalone, air-time"),
        ("absent.csv", "no file absent.csv"),
        ("../tasks/yacht", "no file"),
        ("openml:boston", "needs a dataset's number"),
    ],
)
def test_a_wrong_reference_is_refused(reference, report):
    with pytest.raises(InputError, match=report):
        dataset_name(reference)


def test_a_file_is_a_dataset_without_any_task():
    Path("prices.csv").write_text("price,area\n10,1\n30,2\n20,3\n")
    dataset = load_dataset("prices.csv", target="price")
    assert (dataset.name, list(dataset.y), list(dataset.X)) == ("prices", [10, 30, 20], ["area"])
