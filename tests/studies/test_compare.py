import numpy as np
import pytest
from studies.simulated import as_run, simulated_results, with_failures

from effort.bench.analysis.compare import compare_runs, latest_comparable
from effort.errors import InputError

BASELINE = simulated_results({"a": 1, "b": 2})


def findings(before, after):
    comparison = compare_runs(as_run(before), as_run(after, day=1))
    assert comparison.regressed == comparison.verdict.startswith("Regression")
    return comparison.regressed, list(comparison.table.rows["finding"])


def changed(column, factor):
    results = BASELINE.copy()
    results.loc[results["method"] == "b", column] *= factor
    return results


@pytest.mark.parametrize(
    ("after", "regressed", "finding"),
    [
        (BASELINE, False, ""),
        (changed("length", 1.03), True, "longer"),
        (changed("length", 1.005), False, ""),
        (changed("length", 0.9), False, "shorter"),
        (changed("length", np.inf), True, "infinite"),
        (changed("coverage", 0.97), True, "covers too little"),
        (with_failures(BASELINE, [12]), True, "fails"),
        (with_failures(BASELINE, list(range(10, 20))), True, "fails"),
    ],
)
def test_each_kind_of_change_is_judged(after, regressed, finding):
    assert findings(BASELINE, after) == (regressed, ["", finding])


def test_shedding_surplus_coverage_is_no_regression():
    before = simulated_results({"a": 1}, coverages={"a": 0.97})
    assert findings(before, before.assign(coverage=0.905)) == (False, [""])


def test_the_price_of_repaired_coverage_is_no_regression():
    before = simulated_results({"a": 1}, coverages={"a": 0.7})
    assert findings(before, simulated_results({"a": 1.5})) == (False, ["covers again"])


def test_old_troubles_are_not_new_ones():
    troubled = with_failures(changed("length", np.inf), [0]).assign(coverage=0.7)
    assert findings(troubled, troubled) == (False, ["", ""])


def test_one_split_shows_only_what_needs_no_spread():
    before = simulated_results({"a": 1}, splits=1)
    comparison = compare_runs(as_run(before), as_run(before.assign(length=2.0), day=1))
    assert not comparison.regressed
    assert "cannot be told from chance" in comparison.verdict
    assert "number of splits: a on one (+" in comparison.verdict
    assert findings(before, before.assign(coverage=0.5)) == (True, ["covers too little"])


def test_false_alarms_are_rare_over_many_rows_and_a_real_change_is_found():
    """Reruns on new splits: most have a row that looks worse, yet hardly any is a regression."""
    methods = dict.fromkeys("abcd", 1.0)
    runs = [as_run(simulated_results(methods, datasets="uvwxyz", seed=seed)) for seed in range(100)]
    reruns = [compare_runs(*pair) for pair in zip(runs[::2], runs[1::2], strict=True)]
    assert sum((rerun.changes["length_change_low"] > 0).any() for rerun in reruns) >= 15
    assert sum(rerun.regressed for rerun in reruns) <= 3
    slower = methods | {"c": 1.2}
    for seed, run in enumerate(runs[:5], start=100):
        worse = as_run(simulated_results(slower, datasets="uvwxyz", seed=seed))
        assert compare_runs(run, worse).changes.query("method == 'c'")["regressed"].any()


@pytest.mark.parametrize("change", [{"settings": {"seed": 1}}, {"data_hashes": {"one": "new"}}])
def test_intervals_widen_when_the_table_itself_has_changed(change):
    before, after = (simulated_results({"a": 1}, seed=s).assign(outliers=0.05) for s in (0, 1))
    same = compare_runs(as_run(before), as_run(after)).changes.iloc[0]
    other = compare_runs(as_run(before), as_run(after, **change)).changes.iloc[0]
    assert other.length_change == same.length_change
    assert other.length_change_high - other.length_change > 2 * (
        same.length_change_high - same.length_change
    )


def test_differences_name_settings_data_and_versions():
    before = as_run(
        BASELINE,
        settings={"seed": 0, "workers": 1, "methods": ("a", "b"), "reading": {"target": "x"}},
        data_hashes={"one": "a" * 64},
        versions={"numpy": "1", "torch": "2"},
    )
    after = as_run(
        BASELINE,
        settings={"seed": 1, "workers": 8, "methods": ["a", "b"], "reading": {"target": "y"}},
        data_hashes={"one": "b" * 64},
        versions={"numpy": "2", "torch": "2"},
    )
    assert compare_runs(before, after).differences == [
        "Setting reading.target: was x, now y",
        "Setting seed: was 0, now 1",
        "Data of one: was aaaaaaaaaaaa, now bbbbbbbbbbbb",
        "Version of numpy: was 1, now 2",
    ]


def test_only_runs_that_set_the_same_task_are_comparable():
    others = [
        as_run(BASELINE.assign(flow="leaderboard"), 2),
        as_run(BASELINE.assign(alpha=0.2), 3),
        as_run(BASELINE.assign(dataset="two"), 4),
        as_run(BASELINE, 5, settings={"outlier_mode": "add"}),
    ]
    run, match = as_run(BASELINE, 9), as_run(BASELINE[:5], 1, settings={"seed": 7})
    assert latest_comparable(run, [as_run(BASELINE), match, *others, run]) is match
    assert latest_comparable(run, others) is None
    for other, cause in zip(others, ["one flow", "nothing to compare"], strict=False):
        with pytest.raises(InputError, match=cause):
            compare_runs(run, other)
