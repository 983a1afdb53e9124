"""Result frames with known truth, made without fitting anything."""

from datetime import UTC, datetime, timedelta
from itertools import product

import numpy as np
import pandas as pd

from effort.bench.analysis.record import RunRecord

HOSTILE_NAME = """<img src=x onerror="document.title='hit'"> $a_b$ & 'c' | \\d {e} 100% [f](g)"""


def simulated_results(
    lengths, *, datasets=("one",), splits=10, seed=0, noise=0.05, coverages=None, flow="real-data"
):
    """``lengths`` maps each method to its true length; coverage follows the exact distribution."""
    random = np.random.default_rng(seed)
    keys = list(product(datasets, lengths, range(splits)))
    results = pd.DataFrame(keys, columns=["dataset", "method", "split"])
    level = results["method"].map(lambda method: (coverages or {}).get(method, 0.9))
    covered = random.binomial(200, random.beta(400 * level, 400 * (1 - level))) / 200
    length = results["method"].map(lengths) * random.lognormal(0, noise, len(results))
    return results.assign(
        flow=flow,
        alpha=0.1,
        outliers=0.0,
        length=length,
        normalized_length=length / length.max(),
        coverage=covered,
        winkler=1.5 * length,
        size_stratified_coverage=covered - 0.03,
        worst_slab_coverage=covered - 0.02,
        fit_seconds=1.0,
        n_learn=399,
        n_calibration=399,
        n_test=200,
        status="ok",
        error="",
        reused=False,
    )


def with_failures(results, rows, error="ValueError: no"):
    results = results.copy()
    results[["n_learn", "n_calibration", "n_test"]] *= 1.0
    measures = results.columns[
        results.columns.get_loc("length") : results.columns.get_loc("status")
    ]
    results.loc[rows, measures] = np.nan
    results.loc[rows, ["status", "error"]] = ["failed", error]
    return results


def with_published(results, measured):
    """As if all but the measured method had been read from the published results."""
    return results.assign(published=results["method"] != measured)


def as_run(results, day=0, **fields):
    started = datetime(2030, 1, 1, tzinfo=UTC) + timedelta(days=day)
    return RunRecord(f"day-{day}", results["flow"].iloc[0], started, results, **fields)
