"""The three studies from the command line, small, on real Prefect and MLflow."""

import numpy as np
import pytest

from effort.bench.competitors.roster import build_competitor
from effort.bench.problems.excess_volume import sweep_problems
from effort.bench.problems.synthetic import synthetic_problem
from effort.bench.report.excess_volume import count_violations
from effort.user_methods.lookup import Method


def run(workspace, flow, arguments):
    done = workspace.effort("run", flow, "--out", "out", "--workers", "1", *arguments.split())
    figures = {path.stem for path in workspace.folder.glob("out/*.png")}
    return workspace.results(), figures, done.stdout


def test_synthetic(workspace):
    arguments = "--datasets linear/pareto,heteroscedastic/normal --splits 2 --option rows=150"
    results, figures, _ = run(workspace, "synthetic", arguments)
    assert results.groupby("study")["method"].agg(set).to_dict() == {
        "linear": {"effort", "split-cp", "split-cp-huber"},
        "heteroscedastic": {"ad-effort", "lw-cp", "cqr", "joint-effort"},
    }
    assert set(results["n_learn"]) == {150}
    oracles = results["study"].map({"linear": 2.162, "heteroscedastic": 2.352})
    np.testing.assert_allclose(results["excess_length"], results["length"] - oracles, atol=1e-3)
    assert figures == {"length", "normalized-length", "coverage", "bands"}
    client = workspace.mlflow()
    experiments = [experiment.experiment_id for experiment in client.search_experiments()]
    assert len(client.search_runs(experiments, "metrics.excess_length > -10")) >= 7


def test_excess_volume(workspace):
    points = [
        *(f"calibration/linear/normal/{rows}" for rows in (100, 250)),
        *(f"learning/linear/normal/{rows}" for rows in (250, 4_000)),
        *(f"share/friedman/normal/300/{percent}" for percent in (30, 70)),
    ]
    arguments = f"--datasets {','.join(points)} --splits 2"
    results, figures, output = run(workspace, "excess-volume", arguments)
    assert set(results.dropna(subset="proposition_1")["n_calibration"]) == {250}
    assert set(results.dropna(subset="theorem_1")["n_learn"]) == {4_000}
    assert figures == {"calibration-rows", "learning-rows", "learning-share"}
    assert output.count("0 of 2") == 6

    results.loc[results["split"] == 0, "calibration_excess"] = 1e3
    assert list(count_violations(results)["violations"]) == [1, 1, 1, 1, 0, 0]


def test_leaderboard(workspace):
    arguments = "--datasets yacht,auto-mpg --methods effort,mapie-split,forest-cqr --splits 2"
    results, figures, output = run(workspace, "leaderboard", arguments)
    assert set(results["outliers"]) == {0, 0.05}
    assert {"length-against-time", "ratios", "critical-difference", "length"} <= figures
    assert "Length against the best peer" in output
    tables = (workspace.folder / "out" / "tables.md").read_text(encoding="utf-8")
    assert "| length ratio | Winkler ratio | coverage | worst group | fit seconds |" in tables
    assert "The price of short intervals" in output
    assert (results["length"] <= results["untrimmed_length"]).all()
    assert results.query("dataset == 'yacht'")["n_learn"].eq(308 * 56 // 100).all()

    client = workspace.mlflow()
    experiment = [client.get_experiment_by_name("effort-leaderboard").experiment_id]
    (parent,) = client.search_runs(experiment, "tags.kind = 'benchmark'")
    assert "Winkler ratio" in parent.data.tags["mlflow.note.content"]
    child = client.search_runs(experiment, "tags.kind = 'method'")[0].data.metrics
    groups = child["size_stratified_coverage"], child["worst_slab_coverage"]
    assert child["worst_group_coverage"] == pytest.approx(min(groups))
    assert child["seconds_to_fit"] == pytest.approx(child["fit_seconds"])


def fitted(problem, method, seed):
    parts = problem.draw(np.random.default_rng(seed))
    model = build_competitor(
        Method(method), preset=problem.preset, confidence_level=0.9, random_state=seed
    )
    return model.fit(*parts.learn).conformalize(*parts.calibration), parts


def test_expected_and_unlucky_excess_match_repeated_calibration():
    problem = sweep_problems()["calibration/linear/pareto/250"]
    model, parts = fitted(problem, "effort", seed=0)
    measures = problem.measure(model, parts, None, 0.1)
    random = np.random.default_rng(1)
    thresholds = [
        model.conformalize(*problem.model.draw(250, random)).threshold_ for _ in range(500)
    ]
    excesses = 2 * np.array(thresholds) - measures["oracle_length"]
    assert excesses.mean() == pytest.approx(measures["expected_excess"], abs=0.1)
    assert np.mean(excesses > measures["unlucky_excess"]) == pytest.approx(0.05, abs=0.03)


def test_effort_beats_both_baselines_on_the_pareto_mixture():
    problem = synthetic_problem("linear/pareto-mixture", rows=1_000)

    def mean_length(method):
        fits = (fitted(problem, method, seed) for seed in range(10))
        return np.mean([np.diff(model.predict_interval(parts.test.X)) for model, parts in fits])

    assert mean_length("effort") < 0.75 * min(
        mean_length("split-cp"), mean_length("split-cp-huber")
    )
