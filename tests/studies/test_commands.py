"""``effort compare``, ``effort runs`` and ``effort report`` on stored runs."""

import json
import re
import shutil
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len
from studies.simulated import as_run, simulated_results, with_failures

from effort.bench.analysis.verdict import MAYBE_LONGER
from effort.bench.announcing.alerts import stored_run_alert
from effort.bench.runs import mlflow_lookup
from effort.bench.runs.history import list_runs, saving
from effort.bench.runs.lookup import judge_new_run, load_run
from effort.bench.runs.mlflow_store import connect, experiment_id
from effort.bench.settings import read_config
from effort.cli.main import main

GOOD = simulated_results({"effort": 1}, datasets=["[bold]one"])
BAD = GOOD.assign(length=2 * GOOD["length"])


@pytest.fixture
def effort(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)

    def call(*arguments):
        code = main(list(arguments))
        captured = capsys.readouterr()
        call.lines = captured.out.splitlines()
        return code, " ".join((captured.out + captured.err).split())

    return call


def store(*results):
    for day, frame in enumerate(results):
        with saving(as_run(frame, day, settings={"seed": day})):
            pass


def night(results, **settings):
    """Judge and store one more run, as `effort run` does."""
    earlier = list_runs()
    run = as_run(results, len(earlier), settings=settings)
    run = replace(run, verdict=judge_new_run(run, earlier, ask_mlflow=False))
    with saving(run):
        return run.verdict


def test_a_regression_stays_one_until_it_is_accepted(effort):
    assert [night(frame).status for frame in (GOOD, BAD, BAD)] == [
        "not compared",
        *["regression"] * 2,
    ]
    code, output = effort("compare")
    assert code == 1
    assert "effort compare --accept day-2" in output
    code, output = effort("compare", "--accept", "day-1")
    assert code == 0
    assert "Accepted: effort on [bold]one: longer." in output
    assert night(BAD).headline == "No regression since run day-1."
    assert night(BAD.assign(length=1.1 * BAD["length"])).regressed
    assert effort("compare", "--accept")[0] == effort("compare")[0] == 0
    assert effort("compare", "--accept", "day-0", "day-1")[0] == 2


def test_accepting_an_old_run_says_so_if_a_later_one_stays_the_baseline(effort):
    night(BAD)
    night(GOOD)
    output = effort("compare", "--accept", "day-0")[1]
    assert "is now the baseline of 0 of its 1 rows" in output
    assert "keeps the later run day-1" in output
    assert night(BAD).baselines == ["day-1"]


def test_compare_does_not_answer_for_an_older_run_when_the_latest_is_damaged(effort):
    for frame in (GOOD, GOOD, BAD):
        night(frame)
    Path("results/day-2/results.parquet").write_text("")
    for arguments in ([], ["--accept"], ["day-0"]):
        code, output = effort("compare", *arguments)
        assert code == 2
        assert "day-2 holds no readable run" in output


def test_a_verdict_is_stored_whole_as_strict_json(effort):
    night(GOOD)
    verdict = night(pd.concat([GOOD.assign(length=np.inf), GOOD.assign(method="new")]))
    assert repr(load_run("day-1").verdict) == repr(verdict)
    file = Path("results/day-1/verdict.json")
    stored = json.loads(file.read_text(), parse_constant=pytest.fail)
    assert (stored["status"], stored["headline"]) == ("regression", verdict.headline)
    file.write_text(json.dumps(stored | {"version": 2}))
    assert "has version 2" in effort("runs")[1]


def test_a_method_that_was_not_run_is_named_in_every_headline_and_in_the_alert(effort):
    night(pd.concat([GOOD, GOOD.assign(method="cqr")]))
    night(GOOD)
    missing = "Missing from this run: method cqr."
    assert night(BAD).headline.endswith(missing)
    for command in (["compare"], ["compare", "day-0", "day-1"], ["runs"]):
        assert missing in effort(*command)[1]
    assert missing in next(stored_run_alert(load_run("day-2")).bodies())


def test_a_label_names_the_latest_run_that_has_it(effort):
    for results, label in (BAD, "before"), (GOOD, "before"), (BAD, "deeper trees"), (GOOD, "day"):
        night(results, label=label)
    code, output = effort("compare", "before", "deeper  trees")
    assert code == 1
    assert re.match(r"A day-1 \(before\).* B day-2 \(deeper trees\)", output)
    assert load_run("day").id == "day-3"  # although every id starts with it
    for unknown in "after", "long " * 100:
        code, output = effort("compare", "before", unknown)
        assert code == 2
        assert "Labels: 'before', 'deeper trees', 'day'." in output
    Path("results/day-1/results.parquet").write_text("")
    assert "day-1 holds no readable run" in effort("compare", "before", "day")[1]


def test_runs_of_different_tasks_are_shown_side_by_side_without_a_verdict(effort):
    clean = simulated_results({"a": 1, "b": 2, "c": 4}, noise=0).assign(coverage=0.9)
    night(clean)
    night(clean[:20].assign(outliers=0.05, length=[9.0] * 10 + [3.0] * 10, coverage=0.91))
    for names in [], ["day-0"], ["day-0", "day-1"]:
        code, output = effort("compare", *names)
        assert code == 0
        assert "one b 2.000 3.000 * 1.50 0.900 0.910 one a 1.000 * 9.000 9.00 0.900 0.910" in output
        assert "one c 4.000 – – 0.900 –" in output
        assert "No verdict: the runs differ in outlier share (was 0%, now 5%)." in output
        assert "Missing from B: method c." in output
        assert "egression" not in output


def test_rows_of_the_same_task_get_a_verdict_and_the_others_stand_side_by_side(effort, monkeypatch):
    monkeypatch.setenv("COLUMNS", "140")
    night(pd.concat([GOOD, GOOD.assign(outliers=0.05)]))
    night(pd.concat([BAD, BAD.assign(outliers=0.2)]))
    code, output = effort("compare", "day-0", "day-1")
    assert code == 1
    assert "(A: 5% outliers; B: 20% outliers)" in output
    assert "Missing from this run: outlier share 5%." in output


def test_the_findings_that_release_0_2_stored_are_read_in_todays_words(effort):
    night(GOOD)
    file = Path("results/day-0/verdict.json")
    file.write_text(file.read_text().replace('"finding": ""', '"finding": "longer, within chance"'))
    assert load_run("day-0").verdict.rows[0].finding == MAYBE_LONGER


def test_runs_lists_each_run_with_its_label_and_verdict(effort):
    assert "no run in this folder" in effort("runs")[1]
    store(GOOD)
    night(BAD, label="[b]deeper trees")
    night(with_failures(GOOD, [0]))
    output = effort("runs")[1]
    assert "day-0 0% not compared day-1 0% regression [b]deeper trees day-2 0% failed" in output
    assert "The last 1 of 3 runs" in effort("runs", "--last", "1")[1]
    assert effort("runs", "--last", "0")[0] == 2


def test_tables_fit_80_columns_and_lose_nothing(effort):
    lengths = {"joint-effort-even": 123_456, "ensemble-split-cp": 1}
    clean = simulated_results(lengths, datasets=["fish-toxicity", "数据" * 30])
    results = pd.concat([clean, clean.assign(outliers=0.05)], ignore_index=True)
    night(results, seed=0)
    night(results.assign(length=1.5 * results["length"]), seed=1, label="many words " * 18)
    for command, whole, times in (("compare", "joint-effort-even ", 4), ("runs", "words", 18)):
        effort(command)
        table = "\n".join(effort.lines).partition("─\n")[2].partition("\n\n")[0]
        assert max(map(cell_len, effort.lines)) <= 80
        assert table.count(whole) == times


def test_a_killed_or_broken_run_in_mlflow_hides_no_baseline(effort, monkeypatch):
    client = connect()
    experiment = experiment_id(client, "real-data")

    def logged(name, status, with_files=True):
        tags = {"kind": "benchmark", "flow": "real-data", "benchmark": name}
        run_id = client.create_run(experiment, next(clock), tags).info.run_id
        if with_files:
            client.log_artifacts(run_id, f"results/{name}")
        client.set_terminated(run_id, status)
        return run_id

    def judged_in_a_new_folder():
        return judge_new_run(as_run(BAD, day=9), [], ask_mlflow=True)

    clock = count(1)
    night(GOOD), night(BAD)
    logged("day-0", "FINISHED")
    regressed = logged("day-1", "FINISHED")
    logged("killed", "KILLED", with_files=False)
    logged("emptied", "FINISHED", with_files=False)
    shutil.rmtree("results")
    monkeypatch.setattr(mlflow_lookup, "_MOST_RUNS", 2)  # the baseline is older than these
    assert judged_in_a_new_folder().headline.startswith("Regression since run day-0")
    assert effort("compare", "--accept", regressed)[0] == 0
    assert judged_in_a_new_folder().headline == "No regression since run day-1."


def test_compare_takes_the_last_two_comparable_runs_and_gates_on_them(effort):
    store(GOOD, GOOD, GOOD.assign(dataset="other"), BAD)
    code, output = effort("compare")
    assert code == 1
    assert "Regression since run day-1: effort on [bold]one (longer)." in output
    assert "+100.0%" in output
    assert "Setting seed: was 1, now 3" in output


def test_compare_says_when_it_passes_over_the_latest_run(effort):
    store(GOOD, GOOD, BAD.assign(dataset="other"))
    code, output = effort("compare")
    assert code == 0
    assert "day-2, is comparable with no earlier one" in output
    assert "No regression since run day-0" in output
    code, output = effort("compare", "day-1", "day-2")
    assert code == 2
    assert "no dataset in common: day-1 has [bold]one, and day-2 has other" in output


def test_compare_takes_named_runs(effort):
    store(GOOD, BAD, BAD)
    assert effort("compare")[0] == 0
    assert effort("compare", "day-0")[0] == 1
    assert effort("compare", "day-0", "results/day-1")[0] == 1
    assert effort("compare", "day-1", "day-0")[0] == 0


def test_too_few_runs_or_a_wrong_name_is_bad_input(effort):
    assert effort("report")[0] == 2
    store(GOOD)
    Path("taken").touch()
    for arguments, cause in [
        (["compare"], "no two comparable runs"),
        (["compare", "day-0"], "No later run"),
        (["compare", "day-0", "day-7"], "no run 'day-7'"),
        (["report", "--out", "taken"], "is a file"),
    ]:
        code, output = effort(*arguments)
        assert code == 2
        assert cause in output


def test_report_writes_the_named_run_with_only_what_came_before_it(effort):
    store(GOOD, BAD)
    assert effort("report", "day-0", "--out", "shared")[0] == 0
    assert "No earlier run" in Path("shared/report.html").read_text(encoding="utf-8")
    assert effort("report")[0] == 0
    assert "Regression since" in Path("results/day-1/report.html").read_text(encoding="utf-8")


def test_report_prints_tables(effort):
    store(GOOD)
    assert r"| \[bold\]one | effort |" in effort("report", "--tables", "markdown")[1]
    assert "{[}bold]one & effort &" in effort("report", "--tables", "latex")[1]


def test_a_run_and_its_config_of_format_1_still_open(effort):
    stored = Path(__file__).parent / "run_format_1"
    code, output = effort("report", str(stored), "--tables", "markdown")
    assert code == 0
    assert "| concrete | effort | 28.82 ± 0.49" in output
    assert effort("compare", str(stored), str(stored))[0] == 0
    assert read_config(stored / "config.toml")["datasets"] == ["abalone", "housing", "concrete"]
