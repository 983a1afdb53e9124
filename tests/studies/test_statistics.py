import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests
from studies.simulated import simulated_results, with_failures

from effort.bench.analysis.statistics import (
    estimate_mean,
    estimate_ratio,
    holm_rejects,
    shortfall_p_value,
)
from effort.bench.analysis.summary import (
    coverage_sentences,
    summarize,
    summary_table,
    winner_sentences,
)
from effort.pages.formatting import with_error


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
    rows = summary_table(summary).rows.set_index("method")
    assert rows.loc["fair", "length"] == f"{fair.mean():.3f} ± {stats.sem(fair):.3f} *"
    assert rows.loc["cheat", "coverage"].endswith(" !")
    assert rows.loc["flaky", "failed"] == "1 of 10"


def test_methods_are_tied_unless_their_paired_difference_shows():
    summary = summarize(simulated_results({"cqr": 24.48, "effort": 24.7, "long": 50}, noise=0.11))
    assert list(summary["place"]) == ["tied", "tied", ""]
    assert winner_sentences(summary) == ["cqr and effort are tied on one."]
    assert "*" not in "".join(summary_table(summary).rows["length"])

    paired = simulated_results({"cqr": 1, "effort": 1.01}, noise=0.001)
    paired["length"] *= 1 + paired["split"]  # a spread that both share is no doubt about the gap
    assert winner_sentences(summarize(paired)) == ["cqr is shortest on one."]
    assert list(summarize(paired[paired["split"] == 0])["place"]) == ["tied", "tied"]


def test_a_method_does_not_tie_by_blowing_up():
    results = simulated_results({"steady": 1, "wild": 1.5})
    results.loc[19, "length"] = 1e4
    assert list(summarize(results)["place"]) == ["winner", ""]


def test_twice_the_length_is_no_tie_even_on_few_splits():
    results = simulated_results({"a": 1, "b": 1}, splits=5, noise=0)
    results.loc[5:, "length"] = [1.3, 1.6, 1.9, 2.3, 2.8]
    assert list(summarize(results)["place"]) == ["winner", ""]


def test_equal_methods_on_overlapping_splits_seldom_have_a_winner():
    random, datasets = np.random.default_rng(0), [str(number) for number in range(150)]
    scores = np.abs(random.normal(size=(150, 2, 500)))
    parts = random.random((10, 500)).argsort()[:, :200]
    results = simulated_results({"a": 1, "b": 1}, datasets=datasets).assign(
        length=np.quantile(scores[:, :, parts], 0.9, axis=3).ravel()
    )
    assert (summarize(results)["place"] == "winner").sum() <= 0.1 * len(datasets)


def test_splits_by_unit_or_time_are_not_held_to_the_distribution_of_random_splits():
    results = simulated_results({"lumpy": 1, "erratic": 0.5, "low": 0.4, "long": 2})
    results["coverage"] = [*[0.76, 0.96] * 5, *[0.5, 0.98] * 5, *[0.6, 0.62] * 5, *[0.9] * 10]
    assert list(summarize(results)["undercovers"]) == [True, True, True, False]

    summary = summarize(results.assign(split_by="unit"))
    assert list(summary["undercovers"]) == [False, False, True, False]
    assert list(summary["place"]) == ["winner", "", "", ""]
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
