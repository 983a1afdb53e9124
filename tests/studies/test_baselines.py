"""Which earlier run each row is held against, night after night."""

import re
from dataclasses import replace

import pandas as pd
import pytest
from studies.simulated import as_run, simulated_results, with_failures

from effort.bench.analysis.compare import compare_runs, judge_run
from effort.bench.analysis.conditions import task_differences

FIRST = simulated_results({"a": 1, "b": 2}).assign(outliers=0.05)


def scaled(factor, results=FIRST):
    return results.assign(
        length=results["length"].where(results["method"] == "a", factor * results["length"])
    )


def nights(*results, seeds=(), accepted=()):
    """The runs, each judged by those before it."""
    runs = []
    for day, frame in enumerate(results):
        run = as_run(frame, day, settings={"seed": seeds[day] if seeds else 0})
        verdict = replace(judge_run(run, reversed(runs)), accepted=day in accepted)
        runs.append(replace(run, verdict=verdict))
    return runs


def last_row(*results, **options):
    row = nights(*results, **options)[-1].verdict.rows[-1]
    return row.baseline, row.finding


def test_a_night_without_a_method_does_not_lose_its_baseline():
    assert last_row(FIRST, FIRST[:10], scaled(3)) == ("day-0", "longer")


def test_each_row_has_its_own_baseline():
    verdict = nights(FIRST[:10], FIRST, FIRST)[-1].verdict
    assert [row.baseline for row in verdict.rows] == ["day-0", "day-1"]
    assert verdict.headline == "No regression since runs day-0 and day-1."


def test_rows_without_a_baseline_are_named():
    first, second = (run.verdict for run in nights(FIRST[:10], FIRST))
    assert (first.status, second.status) == ("not compared", "ok")
    assert second.headline.endswith("1 of 2 rows were not compared.")
    assert second.details[0].startswith("Not compared: b on one.")


def test_a_slow_creep_adds_up():
    assert last_row(FIRST, scaled(1.006), scaled(1.012)) == ("day-0", "longer")
    creep = [scaled(1.1**day) for day in range(5)]
    runs = nights(*creep, seeds=range(5))
    assert [runs[day].verdict.regressed for day in (1, 4)] == [False, True]


def test_a_regression_never_becomes_a_baseline_unless_it_is_accepted():
    assert last_row(FIRST, scaled(2), scaled(2), seeds=[0, 1, 1]) == ("day-0", "longer")
    assert last_row(FIRST, scaled(2), scaled(2), accepted=[1]) == ("day-1", "")
    assert last_row(FIRST, scaled(2), scaled(2), seeds=[0, 1, 0], accepted=[1]) == ("day-1", "")


def test_a_regression_whose_baseline_is_gone_is_not_called_fine():
    _, regressed = nights(FIRST, scaled(2))
    verdict = judge_run(as_run(scaled(2), 2, settings={"seed": 0}), [regressed])
    assert "run day-0, is gone" in verdict.not_compared[0].remark


def test_a_run_is_not_its_own_baseline():
    run = as_run(FIRST)
    assert judge_run(run, [run]).status == "not compared"


def test_one_row_that_improved_does_not_end_the_search_for_the_others():
    assert nights(FIRST, scaled(0.5), scaled(0.5))[-1].verdict.baselines == ["day-0", "day-1"]


def test_an_improvement_is_the_new_line_to_hold():
    assert last_row(FIRST, scaled(0.5), FIRST) == ("day-1", "longer")
    assert last_row(FIRST, scaled(0.5), FIRST, seeds=[0, 1, 2]) == ("day-1", "longer")


def test_a_failed_row_is_no_baseline_even_if_accepted():
    failed = with_failures(scaled(3), [15])
    assert last_row(FIRST, failed, scaled(3), accepted=[1]) == ("day-0", "longer")
    assert last_row(FIRST, failed, failed)[1] == "fails, longer"
    assert [run.verdict.status for run in nights(failed, FIRST)] == ["failed", "ok"]


def test_the_sharpest_baseline_is_preferred():
    assert last_row(FIRST, FIRST, scaled(1.03), seeds=[1, 0, 0]) == ("day-1", "longer")
    trial = FIRST[FIRST["split"] < 2]
    _, second, third = nights(trial, FIRST, FIRST, seeds=[0, 1, 0])
    assert second.verdict.details[0].startswith("The baseline has only 2 of the 10 splits.")
    assert third.verdict.baselines == ["day-1"]


def test_a_run_of_release_0_1_is_the_baseline_of_the_next_as_it_was_then():
    verdict = judge_run(as_run(scaled(2), 2), [as_run(scaled(2), 1), as_run(FIRST, 0)])
    assert verdict.headline == "No regression since run day-1."


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"settings": {"outlier_mode": "add"}}, "outlier mode"),
        ({"settings": {"outlier_spread": 5.0}}, "outlier spread"),
        ({"settings": {"options": {"rows": 50}}}, "flow options"),
        ({"settings": {"time": "day"}}, "time column"),
        ({"settings": {"unit": "shop"}}, "unit column"),
        ({"settings": {"reading": {"target": "cost"}}}, "target column"),
        ({"presets": {"one": "library"}}, "model settings"),
        ({"settings": {"trim": True}}, r"trimming \(was off, now on"),
        ({"settings": {"shares": [0.6, 0.2]}}, "shares of the rows"),
        ({"settings": {"max_rows": 500}}, "most rows in a split"),
        ({"flow": "mine"}, r"flow \(was real-data, now mine"),
        ({"results": scaled(3).assign(alpha=0.2)}, r"alpha \(was 0.1, now 0.2"),
        ({"results": scaled(3).assign(outliers=0.1)}, r"outlier share \(was 5%, now 10%"),
    ],
)
def test_another_task_is_no_regression(fields, cause):
    before, after = as_run(FIRST), replace(as_run(scaled(3), 1), **fields)
    assert judge_run(after, [before]).status == "not compared"
    assert compare_runs(before, after).status == "not compared"
    (difference,) = task_differences(before, after)
    assert re.match(cause, difference)


def test_what_a_baseline_has_is_missed_every_night_until_that_is_accepted():
    whole = pd.concat([FIRST, FIRST.assign(dataset="two")], ignore_index=True)
    runs = nights(whole, FIRST[:10], FIRST[:10], FIRST[:10], accepted=[2])
    for run in runs[1:3]:
        assert run.verdict.headline.endswith("Missing from this run: dataset two and method b.")
    assert runs[3].verdict.not_run == ()
    assert nights(whole, whole[:30])[1].verdict.not_run == ("b on two",)
    assert nights(FIRST[:10], FIRST, FIRST[:10])[2].verdict.not_run == ("method b",)


def test_a_long_list_of_what_is_missing_is_cut_only_in_the_headline():
    many = simulated_results(dict.fromkeys("abcdefghij", 1))
    verdict = compare_runs(as_run(many), as_run(many[:10], 1))
    assert verdict.headline.endswith("method e and 5 more.")
    assert verdict.details[-1].endswith("method i and method j.")


def test_published_rows_are_neither_judged_nor_a_baseline_nor_missed():
    published = scaled(3).assign(published=FIRST["method"] == "b")
    judged = nights(FIRST, published)[1].verdict
    assert (judged.status, [row.method for row in judged.rows]) == ("ok", ["a"])
    assert last_row(published, FIRST) == ("", "")
    assert nights(published, FIRST[:10])[1].verdict.not_run == ()


def test_a_run_from_before_trimming_counts_as_untrimmed_and_split_as_in_the_paper():
    unset = {"trim": None, "shares": [], "max_rows": None, "suite": None}
    verdict = compare_runs(as_run(FIRST), as_run(FIRST, 1, settings=unset))
    assert (verdict.status, verdict.differences) == ("ok", ())
    named = as_run(FIRST, 1, settings={"trim": False, "shares": [0.4, 0.4]})
    assert compare_runs(as_run(FIRST), named).status == "ok"


def test_the_outlier_recipe_does_not_matter_to_rows_without_outliers():
    both = pd.concat([FIRST, FIRST.assign(outliers=0.0)], ignore_index=True)
    verdict = compare_runs(
        as_run(both), as_run(scaled(3, both), 1, settings={"outlier_mode": "add"})
    )
    assert [row.name for row in verdict.findings] == ["b on one (0% outliers)"]
    assert [row.outliers for row in verdict.not_compared] == [0.05, 0.05]
    assert "outlier mode (was replace, now add)" in verdict.details[1]
