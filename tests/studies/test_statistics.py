import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests
from studies.simulated import simulated_results, with_failures

from effort.bench.analysis.length_ratios import LengthRatio, length_ratio
from effort.bench.analysis.statistics import (
    estimate_mean,
    estimate_ratio,
    holm_rejects,
    shortfall_p_value,
)
from effort.bench.analysis.summary import coverage_sentences, summarize, winner_sentences
from effort.bench.report.summary_tables import ranking_table
from effort.pages.formatting import ratio_with_interval, with_error

INSURANCE = {  # three splits of a real table
    "effort": [18128, 14731, 17964],
    "ad-effort": [16292, 14054, 15859],
    "lw-cp": [13910, 13795, 13264],
    "cqr": [12389, 11671, 11237],
}


def with_lengths(lengths):
    results = simulated_results(dict.fromkeys(lengths, 1), splits=len(next(iter(lengths.values()))))
    return results.assign(length=np.ravel(list(lengths.values())).astype(float))


def overlapping_lengths(tables, splits):
    """Two equally good methods, calibrated on random 40% parts of each table."""
    random = np.random.default_rng(0)
    scores = np.abs(random.normal(size=(tables, 2, 500)))
    parts = random.random((splits, 500)).argsort()[:, :200]
    return np.quantile(scores[:, :, parts], 0.9, axis=3)


def test_independent_splits_get_students_interval():
    values = np.random.default_rng(0).normal(0.3, 1, 12)
    estimate = estimate_mean(values)
    assert (estimate.low, estimate.high) == pytest.approx(
        tuple(stats.ttest_1samp(values, 0).confidence_interval())
    )
    assert estimate.p_above == pytest.approx(stats.ttest_1samp(values, 0, alternative="greater")[1])


def test_ratio_intervals_hold_their_level_on_overlapping_splits_and_naive_ones_do_not():
    """Two equally good methods, calibrated on ten random 40% parts of one table."""
    random = np.random.default_rng(0)
    holds = {0.0: [], 0.4: []}
    for _ in range(400):
        scores = np.abs(random.normal(size=(2, 500)))
        parts = random.random((10, 500)).argsort()[:, :200]
        lengths = np.quantile(scores[:, parts], 0.9, axis=2)
        for overlap, outcomes in holds.items():
            ratio = estimate_ratio(*lengths, overlap)
            outcomes.append(ratio.low <= 1 <= ratio.high)
    assert np.mean(holds[0.4]) > 0.9
    assert np.mean(holds[0.0]) < 0.7


def test_shortfall_p_value_is_the_tail_of_real_conformal_coverage():
    scores = np.random.default_rng(0).random((20_000, 3, 59))
    thresholds = np.sort(scores[..., :39])[..., 35:36]
    covered = (scores[..., 39:] <= thresholds).sum(axis=(1, 2))
    p_value = shortfall_p_value(missed=12, tested=60, gaps=120, alpha=0.1)
    assert p_value == pytest.approx(np.mean(covered <= 48), rel=0.15)


def test_shortfall_p_value_equals_scipys_beta_binomial():
    missed = np.array([0, 1, 150, 200, 260, 2_000])
    found = shortfall_p_value(missed=missed, tested=2_000, gaps=4_000, alpha=0.1)
    assert found == pytest.approx(stats.betabinom.sf(missed - 1, 2_000, 400, 3_600), abs=1e-10)


def test_holm_equals_statsmodels():
    for seed in range(3):
        p_values = np.random.default_rng(seed).random(12) ** 6
        rejected = holm_rejects([*p_values, np.nan], 0.05)
        assert list(rejected) == [*multipletests(p_values, 0.05, "holm")[0], False]


def test_valid_methods_are_seldom_flagged():
    methods = dict.fromkeys("abcd", 1)
    runs = (simulated_results(methods, datasets="xyz", seed=seed) for seed in range(60))
    assert sum(summarize(results)["undercovers"].any() for results in runs) <= 2


def test_a_small_shortfall_on_many_datasets_is_flagged():
    results = simulated_results({"a": 1, "b": 1}, datasets="qrstuvwxyz", coverages={"b": 0.888})
    assert set(summarize(results).query("undercovers")["method"]) == {"b"}


def test_the_shortest_mark_skips_methods_that_undercover_or_fail():
    results = simulated_results(
        {"cheat": 1, "flaky": 2, "fair": 3, "long": 4}, coverages={"cheat": 0.8}
    )
    summary = summarize(with_failures(results, [10]))
    assert list(summary["method"][summary["shortest"]]) == ["fair"]
    fair = results["length"][results["method"] == "fair"]
    rows = ranking_table(summary).rows.set_index("method")
    assert rows.loc["fair", "length"] == f"{fair.mean():.3f} ± {stats.sem(fair):.3f} *"
    assert rows.loc["cheat", "coverage"].endswith(" !")
    assert rows.loc["flaky", "failed"] == "1 of 10"


def test_methods_are_undecided_or_tied_unless_their_paired_difference_shows():
    summary = summarize(simulated_results({"cqr": 24.48, "effort": 24.7, "long": 50}, noise=0.11))
    assert list(summary["place"]) == ["leads", "undecided", "longer"]
    assert winner_sentences(summary) == ["cqr leads on one, but it is undecided against effort."]
    assert "*" not in "".join(ranking_table(summary).rows["length"])

    close = summarize(simulated_results({"cqr": 1, "effort": 1.01}, noise=0.01))
    assert winner_sentences(close) == ["cqr and effort are tied on one."]

    paired = simulated_results({"cqr": 1, "effort": 1.01}, noise=0.001)
    paired["length"] *= 1 + paired["split"]  # a spread that both share is no doubt about the gap
    assert winner_sentences(summarize(paired)) == ["cqr is shortest on one."]
    assert list(summarize(paired[paired["split"] == 0])["place"]) == ["leads", "undecided"]


def test_an_erratic_method_is_not_among_the_best_ahead_of_a_shorter_steady_one():
    table = ranking_table(summarize(with_lengths(INSURANCE)))
    assert list(table.rows["method"]) == ["cqr", "lw-cp", "ad-effort", "effort"]
    assert list(table.rows["result"]) == ["leads", "longer", "undecided", "undecided"]
    assert list(table.bold["result"]) == [True, False, False, False]

    behind = {"a": [100] * 10, "steady": [100.5] * 10, "close": [100, 102] * 5}
    assert list(summarize(with_lengths(behind))["place"]) == ["leads", "longer", "undecided"]


@pytest.mark.parametrize("splits", [2, 3, 10])
def test_every_word_and_mark_agrees_with_the_printed_interval_and_the_order(splits):
    lengths = {"a": 1, "b": 1.01, "c": 1.03, "d": 1.2, "e": 3.5}
    results = simulated_results(lengths, datasets=map(str, range(30)), splits=splits, noise=0)
    random = np.random.default_rng(0)
    spreads = random.choice([0.001, 0.01, 0.1, 1], 150).repeat(splits)
    summary = summarize(results.assign(length=results["length"] * random.lognormal(0, spreads)))
    rows = ranking_table(summary).rows[summary["rank"] > 1]
    ratio, low, high = (
        rows["over the shortest"].str.extract(r"(.+) \((.+)–(.+)\)").astype(float).to_numpy().T
    )
    assert all((low <= ratio) & (ratio <= high))
    assert list(rows["result"] == "longer") == list(low > 1)
    assert all(high[rows["result"] == "tied"] <= 1.05)
    for _, case in summary.groupby("dataset"):
        assert case["length"].is_monotonic_increasing
        assert case["shortest"].is_monotonic_decreasing
        assert ("winner" in set(case["place"])) == all(case["place"][1:] == "longer")


def test_a_tie_needs_both_ends_of_the_interval_near_1():
    ends = [(0.96, 1.04), (0.8, 1.04), (0.96, 1.2)]
    assert [LengthRatio(1, *each).outcome for each in ends] == ["tied", "undecided", "undecided"]


def test_an_end_that_is_not_1_is_not_printed_as_1():
    assert ratio_with_interval(1.2, 1.002, 1.44) == "1.200 (1.002–1.440)"
    assert ratio_with_interval(1.2, 0.9996, 1.44) == "1.2000 (0.9996–1.4400)"
    assert ratio_with_interval(2.13, 1e-6, 5890988.62) == "2.13 (0.00–6e+06)"
    assert ratio_with_interval(1, 1, 1) == "1.00 (1.00–1.00)"


def test_a_method_does_not_tie_by_blowing_up():
    results = simulated_results({"steady": 1, "wild": 1.5})
    results.loc[19, "length"] = 1e4
    assert list(summarize(results)["place"]) == ["winner", "longer"]


def test_twice_the_length_is_no_tie_even_on_few_splits():
    lengths = [1.3, 1.6, 1.9, 2.3, 2.8]
    few = summarize(with_lengths({"a": [1] * 5, "b": lengths})).iloc[1]
    assert (few["place"], few["shortest"], few["enough_splits"]) == ("undecided", False, 10)
    enough = summarize(with_lengths({"a": [1] * 10, "b": lengths * 2}))
    assert list(enough["place"]) == ["winner", "longer"]


def test_more_splits_are_advised_only_where_they_can_help():
    lengths = np.array([0.9, 1.1] * 5)
    assert length_ratio(1.23 * lengths, np.ones(10), overlap=0.4).enough_splits == 20
    assert length_ratio(1.05 * lengths, np.ones(10), overlap=0.4).enough_splits == 0
    assert length_ratio(1.05 * lengths, np.ones(10), overlap=0).enough_splits == 50


def test_equal_methods_on_overlapping_splits_seldom_have_a_winner():
    results = simulated_results({"a": 1, "b": 1}, datasets=map(str, range(150)))
    summary = summarize(results.assign(length=overlapping_lengths(150, 10).ravel()))
    assert (summary["place"] == "winner").sum() <= 0.1 * 150


def test_the_rule_holds_its_level_on_three_splits_and_finds_real_differences():
    def share(outcome, ratio, splits):
        pairs = overlapping_lengths(200, splits)
        return np.mean([length_ratio(ratio * a, b, 0.4).outcome == outcome for a, b in pairs])

    assert share("longer", 1, splits=3) + share("shorter", 1, splits=3) < 0.09
    assert share("longer", 2, splits=3) > 0.9
    assert share("longer", 1.3, splits=10) > 0.9


def test_splits_by_unit_or_time_are_not_held_to_the_distribution_of_random_splits():
    results = simulated_results({"lumpy": 1, "erratic": 0.5, "low": 0.4, "long": 2})
    results["coverage"] = [*[0.76, 0.96] * 5, *[0.5, 0.98] * 5, *[0.6, 0.62] * 5, *[0.9] * 10]
    assert set(summarize(results).query("undercovers")["method"]) == {"lumpy", "erratic", "low"}

    summary = summarize(results.assign(split_by="unit"))
    assert list(summary["method"]) == ["lumpy", "long", "low", "erratic"]
    assert list(summary["undercovers"]) == [False, False, True, False]
    assert list(summary["place"]) == ["winner", "longer", "", ""]
    said = " ".join(coverage_sentences(summary))
    assert "erratic covers far too little" in said
    assert "only measured, not guaranteed" in said


@pytest.mark.parametrize(
    ("mean", "error", "text"),
    [
        (28.04, 0.512, "28.04 ± 0.51"),
        (152_300.4, 830.2, "152300 ± 830"),
        (2.5e-9, 1e-10, "2.500e-09 ± 1.0e-10"),
        (np.inf, np.nan, "∞"),
        (3, np.nan, "3.000"),
    ],
)
def test_numbers_of_any_size_stay_readable(mean, error, text):
    assert with_error(mean, error) == text
