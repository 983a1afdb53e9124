"""The cell store, and cells that fail. The workers are real processes."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from bench.workspace import all_ended, numbered_rows, outcomes, results_of, wait_for
from warm_start import run_warm

import effort
from effort.bench.competitors.roster import find_competitors
from effort.bench.execution import evaluation, provenance
from effort.bench.execution.cache import cell_keys
from effort.bench.execution.evaluation import Cell
from effort.bench.problems.base import Parts, Rows
from effort.bench.problems.splits import Shares
from effort.columns.tables import marked_as_read
from effort.user_methods.lookup import Method


def test_only_what_is_new_is_fitted(folder):
    folder.add_method("first")
    folder.add_method("second")
    original = results_of(methods="first")

    repeated = results_of(methods="first")
    assert len(folder.fits()) == 2
    assert list(original["reused"]) + list(repeated["reused"]) == [False, False, True, True]
    pd.testing.assert_frame_equal(outcomes(repeated), outcomes(original), check_exact=True)

    wider = results_of(methods=["second", "first"], datasets=["housing", "yacht"])
    assert len(folder.fits()) == 2 + 6
    assert list(wider["reused"]) == [False] * 6 + [True] * 2

    assert not results_of(methods="first", cache=False)["reused"].any()
    assert len(folder.fits()) == 2 + 6 + 2


def test_an_edit_to_a_helper_of_the_users_method_is_refitted(folder):
    folder.add_method(
        "mine", in_fit="from _tuning import SCALE; self.scale = SCALE", scale="self.scale"
    )
    folder.write("methods/_tuning.py", "SCALE = 1")
    before = results_of(methods="mine")
    folder.write("methods/_tuning.py", "SCALE = 2")
    assert list(results_of(methods="mine")["length"]) == pytest.approx(2 * before["length"])


def test_damaged_entries_are_refitted(folder):
    folder.add_method("plain")
    original = results_of(methods="plain", splits=6)
    cut, emptied, altered, foreign, swapped, intact = folder.stored_cells()
    cut.write_bytes(cut.read_bytes()[:50])
    emptied.write_bytes(b"")
    altered.write_text(altered.read_text().replace('"length": ', '"length": 1'))
    foreign.write_text("[1, 2]")
    shutil.copy(intact, swapped)

    again = results_of(methods="plain", splits=6)
    assert again["reused"].sum() == 1
    pd.testing.assert_frame_equal(outcomes(again), outcomes(original), check_exact=True)


def test_the_key_holds_all_that_a_result_depends_on(folder, monkeypatch):
    problem = numbered_rows(50)
    cell = Cell(problem, Method("cqr"), 0, 0.1, 0)
    others = [
        replace(cell, problem=replace(problem, content_hash="other")),
        replace(cell, problem=replace(problem, y=problem.y + 1)),
        replace(cell, problem=replace(problem, preset="paper-linear")),
        replace(cell, method=Method("effort")),
        replace(cell, split=1),
        replace(cell, alpha=0.2),
        replace(cell, seed=1),
        replace(cell, trim=True),
        replace(cell, problem=replace(problem, shares=Shares(0.6, 0.2))),
        replace(cell, problem=replace(problem, shares=Shares(max_rows=40))),
    ]
    keys = cell_keys([cell, *others])
    assert len(set(keys)) == len(keys)

    folder.write("upgraded/numpy-99.dist-info/METADATA", "Name: numpy\nVersion: 99")
    monkeypatch.syspath_prepend(folder.folder / "upgraded")
    assert cell_keys([cell]) != keys[:1]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"a": [1.0, 2.0]}, {"a": [1.0, 3.0]}),
        ({"a": [1.0, 2.0]}, {"a": [2.0, 1.0]}),
        ({"a": [1.0, 2.0]}, {"b": [1.0, 2.0]}),
        ({"a": [1, 2], "b": [3, 4]}, {"b": [3, 4], "a": [1, 2]}),
        ({"a": [1, 2]}, {"a": pd.Categorical([1, 2])}),
        ({"a": pd.Categorical(["x", "y"])}, {"a": pd.Categorical(["x", "y"], ["y", "x"])}),
        ({"a": ["x", None]}, {"a": ["x", "nan"]}),
        ({"a": ["x", 1]}, {"a": ["x", "1"]}),
    ],
)
def test_the_key_holds_the_features_that_a_flow_made(one, other):
    def key(columns):
        problem = replace(numbered_rows(2), X=pd.DataFrame(columns))
        return cell_keys([Cell(problem, Method("cqr"), 0, 0.1, 0)])

    assert key(one) == key(one)
    assert key(one) != key(other)


def test_the_key_holds_the_libraries_of_a_users_method(folder):
    folder.write("methods/mine.py", "def build(confidence_level):\n    import psutil")
    assert find_competitors(["mine"], {})[0].libraries == {"psutil": psutil.__version__}


def test_the_key_follows_fitting_code_but_not_reporting_code(tmp_path, monkeypatch):
    package = shutil.copytree(Path(effort.__file__).parent, tmp_path / "effort")
    monkeypatch.setattr(effort, "__file__", str(package / "__init__.py"))

    def changes_the_key(name):
        before = provenance.fitting_environment()
        (package / name).write_bytes((package / name).read_bytes() + b"EDITED = 1\n")
        return provenance.fitting_environment() != before

    assert not any(map(changes_the_key, ["cli/terminal.py", "bench/report/page.py"]))

    for new_module in ("new.py", "methods/new.py", "bench/problems/new.py"):
        before = provenance.fitting_environment()
        (package / new_module).write_text("NEW = 1")
        assert provenance.fitting_environment() != before
    assert changes_the_key("data/synthetic.py")

    # Whatever a worker loads must count.
    code = """
import sys
from effort.bench.competitors.roster import COMPETITORS, build_competitor
from effort.bench.execution.evaluation import Method
import effort.metrics
for name in COMPETITORS:
    build_competitor(Method(name), preset="paper-network", confidence_level=0.9, random_state=0)
print(*(m.__file__ for name, m in sys.modules.items() if name.startswith("effort.")), sep="\\n")
"""
    files = run_warm("-c", code).stdout.splitlines()
    loaded = {path.replace("\\", "/").rpartition("/effort/")[2] for path in files}
    assert "methods/cqr.py" in loaded
    missed = {name for name in loaded if "__init__" not in name and not changes_the_key(name)}
    assert missed == set()


def test_a_peers_key_follows_what_it_runs_and_not_our_methods(tmp_path, monkeypatch):
    package = shutil.copytree(Path(effort.__file__).parent, tmp_path / "effort")
    monkeypatch.setattr(effort, "__file__", str(package / "__init__.py"))
    cells = [Cell(numbered_rows(50), Method(name), 0, 0.1, 0) for name in ("chr", "auto-effort")]

    def refitted_after_editing(name, function):
        before, text = cell_keys(cells), (package / name).read_text(encoding="utf-8")
        assert f"def {function}(" in text
        edited = text.replace(f"def {function}(", f"def {function}(edited, ")
        (package / name).write_text(edited, encoding="utf-8")
        return [old != new for old, new in zip(before, cell_keys(cells), strict=True)]

    assert refitted_after_editing("methods/auto_effort.py", "__init__") == [False, True]
    assert not refitted_after_editing("bench/competitors/paper_settings.py", "preset_parameters")[0]
    assert refitted_after_editing("methods/names.py", "make_method") == [False, True]
    assert refitted_after_editing("metrics/scorers.py", "length_scorer") == [False, True]
    for name, function in {
        "bench/competitors/conformal_histograms.py": "scores",
        "bench/competitors/peer_tables.py": "fitted_vectorizer",
        "bench/execution/trimming.py": "_stretch",
        "bench/problems/splits.py": "split_rows",
        "calibration.py": "conformal_rank",
        "metrics/slabs.py": "rows_in_worst_slabs",
    }.items():
        assert refitted_after_editing(name, function)[0], name


def test_a_method_that_fails_in_any_way_fails_its_own_cell_only(folder):
    spawn = (
        "import subprocess; open('child', 'w').write(str(subprocess.Popen(['sleep', '600']).pid))"
    )
    troubles = {
        "raises": ("raise RuntimeError('no luck')", "RuntimeError: no luck (raises.py, line"),
        "exits": ("os._exit(7)", "exited with code 7"),
        "killed": ("os.kill(os.getpid(), signal.SIGKILL)", "killed by signal 9"),
        "hangs": (f"{spawn}; sum(range(10**15))", "time limit of 3 s"),
        "asks": ("input()", "EOFError"),
    }
    for name, (code, _) in troubles.items():
        folder.add_method(name, in_fit=code)
    folder.add_method("nan", scale="np.nan")
    folder.add_method("noisy", in_fit="print('hello'); os.write(1, b'hello')")
    methods = ["nan", *troubles, "noisy"]
    results = results_of(methods=methods, splits=1, workers=2, time_limit=3).set_index("method")

    assert list(results["status"]) == ["failed"] * 6 + ["ok"]
    assert "NaN" in results["error"]["nan"]
    for name, (_, message) in troubles.items():
        assert message in results["error"][name]
    assert len(folder.stored_cells()) == 1
    child = int((folder.folder / "child").read_text())
    wait_for(lambda: not psutil.pid_exists(child) or all_ended([psutil.Process(child)]), 20)


def test_workers_use_one_thread(folder, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    count = (
        "import joblib, sklearn.ensemble, threadpoolctl; raise ValueError({joblib.cpu_count(), "
        "*(pool['num_threads'] for pool in threadpoolctl.threadpool_info())})"
    )
    folder.add_method("counts", in_fit=count)
    (error,) = results_of(methods="counts", splits=1, cold=True)["error"]
    assert error.startswith("ValueError: {1}")


def test_a_users_method_gets_a_text_as_a_category():
    titles = pd.DataFrame({"title": [f"{wood} table" for wood in ("oak", "pine", "old oak") * 40]})
    y = 1.0 * titles["title"].str.contains("oak").to_numpy()
    rows = Rows(marked_as_read(titles, text=["title"]), y)
    learn, _, test = evaluation._encoded(Parts(rows, rows, rows))
    assert learn.X.tolist() == test.X.tolist() == np.eye(3)[[0, 2, 1] * 40].tolist()
