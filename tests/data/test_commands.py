"""``effort inspect`` and ``effort datasets``."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from effort.cli.main import main
from effort.data import load_dataset, read_dataset


@pytest.fixture(autouse=True)
def _sales(_in_an_empty_folder):
    rows = [f"2024-01-{13 + i % 9};flat {i};{i % 4},5;{'AB'[i % 2]};1;{i}" for i in range(30)]
    text = "\n".join(["day;name;area;zone;floor;Price", *rows, "2024-02-01;shed;1;A;1;"])
    Path("Sales (2024).csv").write_text(text)


def add(*flags):
    return main(["datasets", "add", "Sales (2024).csv", *flags])


def test_inspect_reports_the_facts_as_json(capsys):
    assert main(["inspect", "Sales (2024).csv", "--target", "price", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["rows"], facts["features"], facts["target"]) == (30, 5, "Price")
    assert facts["target_mean"] == pytest.approx(14.5)
    assert facts["rows_without_target"] == 1
    kinds = [column["kind"] for column in facts["columns"]]
    assert kinds == ["date", "left out", "number", "category", "number", "target"]


def test_inspect_shows_every_decision(capsys):
    assert main(["inspect", "Sales (2024).csv", "--missing", "-200"]) == 0
    shown = capsys.readouterr().out
    for decision in ("semicolon", "decimal comma", "constant", "identifier", "Dropped 1 row"):
        assert decision in shown


def test_inspect_warns_of_too_few_rows(capsys):
    Path("few.csv").write_text("x,y\n1,2\n3,5\n")
    main(["inspect", "few.csv"])
    assert "Too few rows: 2, where 90% intervals need 23" in capsys.readouterr().out


def test_inspect_imports_nothing_heavy():
    code = "import sys; from effort.cli.main import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, "inspect", "Sales (2024).csv"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    modules = set(printed.splitlines()[-1].split())
    assert "pyarrow" in modules
    assert not modules & {"prefect", "mlflow", "torch", "sklearn", "openml"}


def test_an_added_dataset_is_listed_and_outlives_its_file(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")  # so that no cell is wrapped
    assert add("--target", "area", "--licence", "CC0") == 0
    expected = read_dataset("Sales (2024).csv", target="area").content_hash
    Path("Sales (2024).csv").unlink()
    assert load_dataset("sales-2024").content_hash == expected
    capsys.readouterr()
    assert main(["datasets"]) == 0
    (line,) = [line for line in capsys.readouterr().out.splitlines() if "sales-2024" in line]
    assert " ".join(line.split()) == "sales-2024 31 6 area Sales (2024).csv CC0"


def test_adding_never_overwrites_unasked(capsys):
    assert add("--name", "sales") == 0
    for taken in ("sales", "SALES", "yacht"):
        assert add("--name", taken, "--target", "area") == 2
        assert "--overwrite" in capsys.readouterr().err
    assert add("--name", "sales", "--target", "zone", "--overwrite") == 2
    assert load_dataset("sales").target == "Price"
    assert add("--name", "sales", "--target", "area", "--overwrite") == 0
    assert load_dataset("sales").target == "area"


@pytest.mark.parametrize("name", ["../up", 'a"""b', "a b", "a\n", "_hidden", "x" * 65, ""])
def test_a_name_unfit_for_a_file_is_refused(name):
    assert add("--name", name) == 2
    assert not Path("tasks").exists()


@pytest.mark.parametrize("name", ["class", "2024", "task", "prix-é"])
def test_a_name_unfit_for_a_function_still_works(name):
    assert add("--name", name) == 0
    assert load_dataset(name).name == name


def test_column_names_and_credit_stay_text():
    odd = '"""\'{x}\\N [red]<b>$'
    pd.DataFrame({odd + "x": [1, 5, 2], odd: [4, 6, 9]}).to_parquet("odd.parquet")
    assert main(["datasets", "add", "odd.parquet", "--credit", odd + "\n"]) == 0
    dataset = load_dataset("odd")
    assert (list(dataset.X), dataset.target, dataset.credit) == ([odd + "x"], odd, odd + "\n")


def test_the_list_names_a_broken_task(capsys):
    Path("tasks").mkdir()
    Path("tasks/bad.py").write_text("\ndef (")
    assert main(["datasets"]) == 0
    printed = capsys.readouterr()
    assert "bad.py, line 2" in printed.err
    assert "abalone" in printed.out


def test_a_missing_file_is_reported_before_anything_heavy_loads():
    commands = ["inspect", "fit", "predict m", "check m", "update --out n m", "datasets add"]
    commands.append("run --datasets")
    code = (
        "import sys; from effort.cli.main import main\n"
        f"codes = [main([*command.split(), 'absent.csv']) for command in {commands}]\n"
        f"codes += [main([*command.split(), sys.executable]) for command in {commands[2:5]}]\n"
        "print(set(codes), {'numpy', 'pandas', 'prefect'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "{2} set()\n"
    assert done.stderr.count("absent.csv: cannot read the file: No such file") == len(commands) - 1
    assert "There is no file absent.csv" in done.stderr
    assert done.stderr.count("There is no model in m.") == 3
