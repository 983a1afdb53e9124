from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies.simulated import as_run, simulated_results, with_failures, with_published

from effort.bench.analysis.ranking import rankable_lengths, run_rank_test
from effort.bench.analysis.standings import against_the_best, standings
from effort.bench.competitors.roster import PEERS
from effort.bench.report.studies import analyse, findings_of
from effort.pages.drawing import render

DATASETS = [f"set-{number}" for number in range(10)]
PEER_LENGTHS = {name: 1 + 0.3 * place for place, name in enumerate(PEERS)}


def board(lengths, datasets=DATASETS, **options):
    return simulated_results(lengths, datasets=datasets, flow="leaderboard", **options)


def said(findings, words):
    return [sentence for sentence in findings.verdict if words in sentence]


def test_the_best_peer_is_picked_for_each_dataset_among_those_that_cover():
    results = pd.concat(
        [
            board({"auto-effort": 1, "mapie-split": 2, "mapie-cqr": 4}, ["one"], noise=0),
            board({"auto-effort": 6, "mapie-split": 8, "mapie-cqr": 4}, ["two"], noise=0),
            board(
                {"auto-effort": 1, "mapie-split": 1, "mapie-cqr": 4},
                ["three"],
                noise=0,
                coverages={"mapie-split": 0.7},
            ),
        ]
    )
    results["fit_seconds"] = results["method"].map({"mapie-split": 2, "mapie-cqr": 4}).fillna(1)
    own = against_the_best(results).query("method == 'auto-effort'")
    assert list(own["best"]) == ["mapie-split", "mapie-cqr", "mapie-cqr"]
    assert list(own["ratio"]) == [0.5, 1.5, 0.25]
    assert list(own["time_ratio"]) == [0.5, 0.25, 0.25]


def test_ratio_intervals_allow_for_overlap():
    results = board({"auto-effort": 0.8, "mapie-split": 1}, ["one"])
    own = against_the_best(results).iloc[0]
    logs = np.log(results["length"].to_numpy()).reshape(2, 10)
    naive = stats.ttest_rel(*logs).confidence_interval()
    widening = np.log(own.ratio_high / own.ratio_low) / (naive.high - naive.low)
    assert widening == pytest.approx(np.sqrt(1 + 10 * 0.4 / 0.6), rel=0.05)


def test_methods_that_undercover_or_fail_are_not_ranked():
    lengths = {"cheat": 0.1, "flaky": 0.2, "auto-effort": 0.8, "mapie-split": 1}
    results = with_failures(board(lengths, coverages={"cheat": 0.8}), [10])
    table = standings(against_the_best(results))
    assert list(table["method"]) == ["auto-effort", "mapie-split", "cheat", "flaky"]
    np.testing.assert_array_equal(table["mean_rank"], [1, 2, np.nan, np.nan])
    assert table["ratio_low"][0] < 0.8 < table["ratio_high"][0]


def test_a_clean_sweep_is_significant_however_many_methods_ran():
    ours = {"auto-effort": 0.7, "effort": 0.1, "cqr": 3, "lw-cp": 4, "joint-effort": 5}
    test = run_rank_test(rankable_lengths(against_the_best(board(ours | PEER_LENGTHS))))
    assert set(test.mean_ranks.index) == {"auto-effort", *list(PEERS)[:6]}
    assert test.friedman_p_value < 1e-6
    assert test.pair_p_values.loc["auto-effort", "mapie-split"] == pytest.approx(21 * 2 / 2**10)


def test_the_rank_test_ignores_a_datasets_unit_and_pairs_wait_for_friedmans_test():
    lengths = pd.DataFrame({"a": [1.01] + [0.5] * 9, "b": 1.0})
    test, in_cents = (run_rank_test(lengths.mul([unit] + [1] * 9, axis=0)) for unit in (1, 100))
    pd.testing.assert_frame_equal(test.pair_p_values, in_cents.pair_p_values)
    assert test.outcomes("a")["b"] == "shorter"
    assert replace(test, friedman_p_value=0.2).outcomes("a")["b"] == "undecided"


def test_equal_methods_are_not_told_apart():
    for noise, methods in ((0, 3), (0.05, 4)):
        results = board(dict.fromkeys(list(PEERS)[:methods], 1.0), noise=noise)
        test = run_rank_test(rankable_lengths(against_the_best(results)))
        assert test.friedman_p_value > 0.05
        assert (test.pair_p_values > 0.05).all(axis=None)
        assert set(test.outcomes("catboost-scale")) == {"undecided"}


def test_the_verdict_names_losses_in_each_condition():
    clean = board({"auto-effort": 0.8, "chr": 1, "mapie-cqr": 1.3}, noise=1e-5)
    dirty = clean.assign(outliers=0.05)
    dirty.loc[(dirty["dataset"] == "set-3") & (dirty["method"] == "auto-effort"), "length"] = 1.2
    findings = analyse(pd.concat([clean, dirty], ignore_index=True))
    on_clean, on_dirty = said(findings, "has a median length")
    assert "0.80 times the best peer's" in on_clean
    assert "longer" not in on_clean
    assert on_dirty.endswith("It is significantly longer on set-3 (1.20).")
    assert set(findings.figures) == {
        *("length-against-time", "ratios", "critical-difference"),
        *("length", "normalized-length", "coverage"),
    }


@pytest.mark.parametrize(
    ("results", "sentence"),
    [
        (board({"cqr": 1, "effort": 2}, ["one"], splits=1), "No peer ran"),
        (board({"cqr": np.inf, "effort": 0, "mapie-cqr": 1}, ["one", "two"]), "infinite"),
        (with_failures(board({"mapie-cqr": 1, "cqr": 1}, ["one"], splits=1), [0]), "has no ratio"),
        (with_failures(board({"mapie-cqr": 1}, ["one", "two"], splits=1), [0]), "No method covers"),
    ],
)
def test_odd_runs_are_still_analysed(results, sentence):
    findings = analyse(results)
    assert sentence in " ".join(findings.verdict)
    for name in findings.figures.keys() & {"ratios", "length-against-time", "critical-difference"}:
        assert render(findings.figures[name].draw, formats=["svg"])


def test_a_difference_within_chance_is_neither_a_win_nor_a_loss():
    results = board({"auto-effort": 1, "mapie-split": 1.005, "cqr": 2, "chr": 0.5}, ["x", "y"])
    results.loc[results["method"] == "chr", "coverage"] = 0.7
    findings = analyse(results)
    record = findings.tables[0].rows.set_index("method")["won, tied, undecided, lost"]
    assert list(record[["auto-effort", "cqr", "chr"]]) == ["0/0/2/0", "0/0/0/2", "0/0/0/0"]
    assert said(findings, "the best peer's. It is undecided on ")
    assert findings.verdict[0].endswith("2 datasets are too few to say that this holds for others.")


def test_a_small_lead_on_every_dataset_is_significant_across_them():
    findings = analyse(board({"auto-effort": 0.95, "mapie-split": 1}))
    assert said(findings, "It is undecided on set-")
    assert findings.verdict[0].endswith("auto-effort is significantly shorter than mapie-split.")


def test_the_diagram_has_the_mean_ranks_of_the_table():
    findings = analyse(board({"cqr": 0.5, "auto-effort": 0.7, "effort": 0.9} | PEER_LENGTHS))
    table = findings.tables[0].rows.set_index("method")["mean rank"]
    texts = [
        text.get_text() for text in findings.figures["critical-difference"].draw().axes[0].texts
    ]
    drawn = dict(sorted(text.split(), reverse=True) for text in texts)
    assert drawn["auto-effort"] == "(2.0)"
    assert drawn == {method: f"({table[method]})" for method in drawn}


@pytest.mark.parametrize("flow", ["leaderboard", "real-data"])
def test_a_run_with_a_users_method_is_about_it_and_no_interval_is_clipped(flow):
    results = board({"auto-effort": 0.5, "chr": 1, "mine": 2}, ["x", "y"], splits=2, noise=0.3)
    findings = analyse(results.assign(flow=flow))
    assert findings.verdict[0].startswith("mine ")
    assert not said(findings, "auto-effort has")
    (axis,) = findings.figures["ratios"].draw().axes
    assert "length of mine over" in axis.get_xlabel()
    own = against_the_best(results).query("method == 'mine'")
    assert own["ratio_high"].max() > 10
    left, right = axis.get_xlim()
    assert left < own["ratio_low"].min()
    assert own["ratio_high"].max() < right


def test_published_figures_are_marked_and_their_fit_times_are_never_compared():
    results = with_published(board({"mine": 1, "chr": 1.01, "cqr": 3}, "xy", splits=3), "mine")
    findings = findings_of(as_run(results))
    for table in findings.tables:
        cells = set(table.rows.to_numpy().ravel())
        assert "chr †" in cells
        assert not cells & {"chr", "cqr", "mine †"}
        assert "not measured on this machine" in table.note
    tables = {table.name: table.rows for table in findings.tables}
    assert set(tables["by-dataset"]["fit time"]) == {"–"}
    assert list(tables["price"]["fit seconds"].sort_values()) == ["1.00", "–", "–"]
    assert not said(findings, "as long to fit")
    assert all("†" in figure.note for figure in findings.figures.values())
    assert len(findings.figures["length-against-time"].draw().axes) == 1
    assert not findings.next_steps  # more splits would be refused


def test_an_undecided_run_gives_the_command_with_enough_splits():
    results = board({"auto-effort": 1, "chr": 1}, ["x"], splits=3)
    findings = findings_of(as_run(results, command="effort run --config c"))
    assert list(findings.next_steps.values()) == ["effort run --config c --splits 10"]
    assert not findings_of(as_run(board({"auto-effort": 1, "chr": 2}, ["x"]))).next_steps


def test_on_a_users_file_the_first_table_has_lengths_in_the_targets_units():
    results = board({"auto-effort": 4200, "mapie-split": 5100}, ["mine"], noise=0)
    findings = findings_of(as_run(results, settings={"datasets": ["mine.csv"]}))
    assert list(findings.tables[0].rows["length"]) == ["4200 ± 0 *", "5100 ± 0"]
    assert "auto-effort is shortest on mine." in findings.verdict


def test_our_variants_are_no_rivals_and_every_loss_and_price_is_said():
    lengths = {"auto-effort": 1.2, "auto-effort-all-rows": 0.5, "ensemble-cqr": 0.1, "chr": 1}
    results = board(lengths, noise=1e-5, coverages={"auto-effort-all-rows": 0.7})
    ours = results["method"] == "auto-effort"
    results.loc[ours, ["winkler", "size_stratified_coverage", "fit_seconds"]] = 3, 0.6, 4
    findings = analyse(results)
    split, all_rows = said(findings, "has a median length")
    (price,) = said(findings, "auto-effort has a median Winkler")
    assert "1.20 times the best peer's" in split
    assert all(f"{name} (1.20)" in split for name in DATASETS)
    assert "misses its coverage on set-0" in all_rows
    assert "Winkler score of 2.00 times" in price
    assert "covers 0.600 of its worst group" in price
    assert "4.0 times as long" in price
    shown = findings.tables[findings.headline_tables - 1].rows.set_index("method")
    assert list(shown.loc["auto-effort"].drop("coverage")) == ["1.20", "2.00", "0.600", "4.00"]
    assert shown.loc["auto-effort-all-rows", "coverage"].endswith("!")
