"""The rules by which a row is worse than its baseline."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from studies.simulated import as_run, simulated_results, with_failures

from effort.bench.analysis.compare import compare_runs
from effort.bench.analysis.growth_tests import blow_up, flood_chance, shift_p_value
from effort.bench.analysis.regression_rules import Measured, Pair, judge, weigh
from effort.bench.report.changes import changes_table

BASELINE = simulated_results({"a": 1, "b": 2})
RERUN = simulated_results({"a": 1, "b": 2}, seed=1)


def verdict(before, after, seed=0):
    return compare_runs(
        as_run(before, settings={"seed": 0}), as_run(after, 1, settings={"seed": seed})
    )


def findings(before, after, seed=0):
    judged = verdict(before, after, seed)
    assert judged.regressed == ("Regression since" in judged.headline)
    return judged.regressed, [row.finding for row in sorted(judged.rows, key=lambda r: r.method)]


def changed(column, factor, splits=10, results=BASELINE):
    results = results.copy()
    results.loc[(results["method"] == "b") & (results["split"] < splits), column] *= factor
    return results


@pytest.mark.parametrize(
    ("after", "regressed", "finding"),
    [
        (BASELINE, False, ""),
        (changed("length", 1.015), True, "longer"),
        (changed("length", 1.005), False, ""),
        (changed("length", 0.995), False, ""),
        (changed("length", 10, splits=1), True, "longer"),
        (changed("length", 3, splits=5), True, "longer"),
        (changed("length", 1.2, splits=1, results=changed("length", 0.985)), True, "longer"),
        (changed("length", 1.5, splits=1, results=changed("length", 0.8)), False, "shorter"),
        (changed("length", 5, splits=1, results=changed("length", 0.5)), True, "longer"),
        (changed("length", 0.9), False, "shorter"),
        (changed("length", 0), False, "shorter"),
        (changed("length", np.inf, splits=1), True, "infinite"),
        (changed("coverage", 0.97), True, "covers too little"),
        (changed("coverage", 0.9, results=changed("length", 0.5)), True, "covers too little"),
        (with_failures(BASELINE, [12]), True, "fails"),
        (with_failures(BASELINE, list(range(10, 20))), True, "fails"),
    ],
)
def test_each_kind_of_change_is_judged_on_the_same_draws(after, regressed, finding):
    assert findings(BASELINE, after) == (regressed, ["", finding])


@pytest.mark.parametrize(
    ("factor", "splits", "finding"),
    [
        (1, 10, ""),
        (1.03, 10, ""),
        (1.15, 10, "longer"),
        (0.8, 10, "shorter"),
        (10, 1, "longer"),
        (3, 1, "longer"),
        (2, 2, "longer"),
        (3, 5, "longer"),
        (np.inf, 1, "infinite"),
    ],
)
def test_growth_and_blow_ups_are_found_on_other_splits(factor, splits, finding):
    assert findings(BASELINE, changed("length", factor, splits, RERUN), seed=1)[1] == ["", finding]


def test_new_data_is_no_replay_even_with_the_same_seed():
    after = as_run(changed("length", 1.03), 1, data_hashes={"one": "new"})
    assert not compare_runs(as_run(BASELINE), after).regressed


def test_splits_are_matched_by_number_and_not_by_position():
    assert findings(BASELINE, BASELINE[::-1]) == (False, ["", ""])
    assert findings(BASELINE, BASELINE[BASELINE["split"] > 4]) == (False, ["", ""])


def test_a_finding_comes_with_its_figures():
    before = simulated_results({"a": 1, "b": 2}, noise=0).assign(coverage=0.9)
    assert verdict(before, changed("length", 10, 1, before)).details == [
        "b on one: longer. Length 2.000 to 3.800 (+90.0%), coverage 0.900 to 0.900. "
        "It grew most on 1 of its 10 splits."
    ]


def test_no_row_that_grew_notably_has_a_blank_finding():
    before, after = (simulated_results({"a": 1, "b": 1}, noise=1, seed=seed) for seed in (0, 1))
    judged = verdict(before, changed("length", 3, results=after), seed=1)
    assert judged.rows[1].length_change > 0.5
    assert changes_table(judged).rows["finding"][1] == "longer, not significantly"
    assert "rows grew, but not significantly" in judged.headline
    assert "b on one (+" in judged.details[0]
    assert "only significant growth counts" in judged.details[1]


def test_shedding_surplus_coverage_or_a_trifle_is_no_regression():
    before = simulated_results({"a": 1})
    for old, new in ((0.97, 0.905), (0.9, 0.897)):
        assert findings(before.assign(coverage=old), before.assign(coverage=new)) == (False, [""])


def test_a_steady_fall_in_coverage_counts_before_the_shortfall_does():
    before = simulated_results({"a": 1}).assign(coverage=0.905)
    assert findings(before, before.assign(coverage=0.895)) == (True, ["covers too little"])
    assert findings(before, before.assign(coverage=0.895), seed=1) == (False, [""])


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("coverage", "length", "finding"),
    [(0.7, 1.5, "covers again"), (0.7, 100, "longer"), (0.85, 2, "longer"), (0.01, 20, "longer")],
)
def test_repaired_coverage_excuses_only_what_it_can_cost(coverage, length, finding, seed):
    before = simulated_results({"a": 1}).assign(coverage=coverage)
    assert findings(before, simulated_results({"a": length}), seed)[1] == [finding]


def test_a_repair_needs_a_real_shortfall_and_a_real_recovery():
    before = simulated_results({"a": 1})
    for old, new in ((0.89, 0.91), (0.7, 0.8)):
        after = before.assign(coverage=new, length=1.04 * before["length"])
        assert findings(before.assign(coverage=old), after) == (True, ["longer"])


def test_a_shortfall_that_merely_lost_its_flag_is_no_repair():
    coverage = np.full(10, 0.85)
    old, new = (
        Measured(np.ones(10), coverage, undercovers=True),
        Measured(np.full(10, 1.2), coverage),
    )
    assert judge([weigh(Pair(old, new, 0.1, 200, same_draws=True))])[0]["finding"] == "longer"


def test_another_infinite_split_counts_only_on_the_same_draws():
    before, after = changed("length", np.inf, 1), changed("length", np.inf, 2)
    assert findings(before, after) == (True, ["", "infinite"])
    assert findings(before, after, seed=1) == (False, ["", ""])


def test_a_length_of_zero_that_becomes_next_to_zero_is_no_blow_up():
    assert not verdict(changed("length", 0, 1), changed("length", 1e-6, 1)).regressed


def test_the_luck_of_a_changed_table_is_neither_a_blow_up_nor_a_loss_of_coverage():
    length = np.exp(np.linspace(-0.3, 0.3, 10))
    old = Measured(length, np.full(10, 0.92))
    for new in (Measured(2.1 * length, old.coverage), Measured(length, np.full(10, 0.875))):
        pairs = (Pair(old, new, 0.1, 200, False, overlap) for overlap in (0, 0.4))
        found = [
            judge([weigh(pair), *[weigh(Pair(old, old, 0.1, 200, False))] * 3])[0] for pair in pairs
        ]
        assert [row.get("regressed", False) for row in found] == [True, False]


def test_a_gross_blow_up_must_be_larger_in_a_large_run():
    def regressed(factor, rows):
        old, new = (Measured(np.array([size]), np.array([0.9])) for size in (1.0, factor))
        grown, same = (weigh(Pair(old, after, 0.1, 200, False)) for after in (new, old))
        return judge([grown, *[same] * (rows - 1)])[0].get("regressed", False)

    assert [regressed(7, 12), regressed(7, 360), regressed(20, 360)] == [True, False, True]


def test_the_worst_row_comes_first_and_a_dataset_left_out_fails_the_run():
    judged = verdict(
        BASELINE, changed("length", 2).assign(length=lambda rows: 1.1 * rows["length"])
    )
    assert [row.method for row in judged.findings] == ["b", "a"]
    assert replace(judged, left_out=("mine.csv",)).status == "failed"
    assert verdict(BASELINE, changed("length", 2)[::-1]).regressed  # not only the last row counts


def test_old_troubles_are_not_new_ones():
    troubled = with_failures(changed("length", np.inf), [0]).assign(coverage=0.7)
    assert findings(troubled, troubled) == (False, ["", ""])
    low = BASELINE.assign(coverage=0.7)
    assert findings(low, low.assign(coverage=0.69), seed=1) == (False, ["", ""])
    assert findings(low, changed("length", 0.5, results=low)) == (False, ["", ""])
    assert findings(changed("length", np.inf), BASELINE) == (False, ["", "finite again, shorter"])


def test_one_split_of_other_rows_shows_only_what_needs_no_spread():
    before = simulated_results({"a": 1}, splits=1)
    judged = verdict(before, before.assign(length=2.0), seed=1)
    assert not judged.regressed
    assert "is not significant" in judged.details[1]
    assert findings(before, before.assign(length=2.0)) == (True, ["longer"])
    assert findings(before, before.assign(length=10.0), seed=1) == (True, ["longer"])
    assert findings(before, before.assign(coverage=0.5), seed=1) == (True, ["covers too little"])


@pytest.mark.parametrize(("degrees", "most_alarms"), [(1_000, 3), (4, 6)])
def test_false_alarms_are_rare_over_many_rows(degrees, most_alarms):
    """Reruns on new splits: most have a row that looks worse, yet hardly any is a regression."""
    random = np.random.default_rng(0)

    def measured():
        logs = 0.12 * np.sqrt(1 - 2 / degrees) * random.standard_t(degrees, 10)
        return Measured(np.exp(logs), random.binomial(200, 0.9, 10) / 200)

    reruns = [
        judge([weigh(Pair(measured(), measured(), 0.1, 200, same_draws=False)) for _ in range(40)])
        for _ in range(60)
    ]
    assert sum(any(row["length_change_low"] > 0 for row in rows) for rows in reruns) >= 25
    assert sum(any(row.get("regressed") for row in rows) for rows in reruns) <= most_alarms


def test_the_test_of_a_shift_is_students():
    old, new = np.random.default_rng(0).normal(size=(2, 10))
    expected = stats.ttest_ind(new, old, alternative="greater").pvalue
    assert shift_p_value(old, new, 0) == pytest.approx(expected)


def test_the_p_value_of_a_blow_up_allows_for_picking_the_longest_splits():
    samples = np.random.default_rng(0).normal(0, 0.5, size=(1_000, 2, 10))
    assert np.mean([blow_up(old, new, 0, 0)[0] < 0.05 for old, new in samples]) <= 0.05


def test_a_lone_long_split_needs_more_than_the_normal_distribution_would_ask():
    old = np.linspace(-0.2, 0.2, 10)
    assert blow_up(old, np.r_[old[1:], 0.9], 0, 0)[0] > 1e-3
    assert blow_up(old, np.r_[old[1:], 2.1], 0, 0)[0] < 2e-4
    assert blow_up(10 * old, np.r_[10 * old[1:], 3.9], 0, 0)[0] > 0.05  # it always varies so
    assert blow_up(old / 100, np.r_[old[1:] / 100, 0.05], 0, 0)[0] == 1  # too small to matter


def test_outliers_that_flood_a_small_table_by_chance_raise_no_alarm():
    random = np.random.default_rng(0)
    outliers_in_calibration = (random.random((20_000, 100)).argsort()[:, :40] < 5).sum(axis=1)
    flooded = outliers_in_calibration > 40 - np.ceil(0.9 * 41)
    assert flood_chance(100, 40, 0.05, 0.1) == pytest.approx(2 * flooded.mean(), rel=0.1)

    for rows, regressed in ((40, False), (400, True)):
        sizes = {"outliers": 0.05, "n_learn": rows, "n_calibration": rows, "n_test": rows // 2}
        after = changed("length", 10, 1, RERUN).assign(**sizes)
        assert verdict(BASELINE.assign(**sizes), after, seed=1).regressed == regressed


@pytest.mark.parametrize(
    ("outliers", "change"), [(0.05, {"settings": {"seed": 1}}), (0, {"data_hashes": {"one": "x"}})]
)
def test_a_changed_table_takes_more_growth_to_show(outliers, change):
    after = changed("length", 1.15, results=RERUN)
    same = verdict(BASELINE, after, seed=1).rows[1]
    runs = (
        as_run(BASELINE.assign(outliers=outliers)),
        as_run(after.assign(outliers=outliers), **change),
    )
    other = compare_runs(*runs).rows[1]
    assert (same.regressed, other.regressed) == (True, False)
    assert other.length_change_high - other.length_change > 2 * (
        same.length_change_high - same.length_change
    )


def test_differences_name_settings_data_and_versions():
    before = as_run(
        BASELINE,
        settings={"seed": 0, "workers": 1, "methods": ("a", "b"), "reading": {"sheet": "x"}},
        data_hashes={"one": "a" * 64},
        versions={"numpy": "1", "torch": "2"},
    )
    after = as_run(
        BASELINE,
        settings={"seed": 1, "workers": 8, "methods": ["a", "b"], "reading": {"sheet": "y"}},
        data_hashes={"one": "b" * 64},
        versions={"numpy": "2", "torch": "2"},
    )
    assert compare_runs(before, after).differences == (
        "Setting reading.sheet: was x, now y",
        "Setting seed: was 0, now 1",
        "Data of one: was aaaaaaaaaaaa, now bbbbbbbbbbbb",
        "Version of numpy: was 1, now 2",
    )
