"""What the commands tell a newcomer: which run to start, and which methods there are."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from effort.bench.competitors import roster
from effort.bench.orchestration.flows import load_flow
from effort.cli.benchmark_flags import benchmark_settings
from effort.cli.main import build_parser, main


@pytest.mark.parametrize(("rows", "max_rows"), [(100, None), (3000, 2500)])
def test_an_added_table_is_compared_clean_with_all_methods(folder, capsys, rows, max_rows):
    pd.DataFrame(np.random.default_rng(0).normal(size=(rows, 2))).add_prefix("x").to_csv("t.csv")
    assert main(["datasets", "add", "t.csv"]) == 0
    _, *command = capsys.readouterr().out.splitlines()[-1].split()
    asked = benchmark_settings(build_parser().parse_args(command))
    settings = load_flow(asked.flow).defaults.fill(asked)
    assert (settings.datasets, settings.outliers, settings.max_rows) == (("t",), (0,), max_rows)
    assert "auto-effort" in settings.methods


def test_the_methods_fit_80_columns_under_their_origins(folder, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(roster, "find_spec", lambda library: library != "catboost")
    assert main(["methods"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80
    origins = [line for line in lines[2:-2] if not line.startswith(" ")]
    assert origins == ["built in", "peer", "peer, not installed"]


def test_a_run_speaks_before_it_loads_a_heavy_library(folder):
    code = """
import os, sys
from effort.cli.main import main

def stop(event, arguments):
    if event == "import" and arguments[0] in ("numpy", "prefect", "mlflow"):
        os._exit(0)

sys.addaudithook(stop)
main(["run", "synthetic"])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stderr == "Starting the flow synthetic.\n"
