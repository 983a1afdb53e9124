"""Length with solver="auto", over the best of the paper's three solvers on the same network.

    python benchmarks/solver_quality.py

Every bundled dataset, with 0% and 5% outliers, ten 40/40/20 splits. Also AdEffOrt() over EffOrt().
"""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from effort.bench.competitors.roster import build_competitor
from effort.bench.orchestration.flows import load_flow
from effort.data import load_dataset
from effort.errors import UnfamiliarRowsWarning
from effort.metrics import mean_length
from effort.user_methods.lookup import Method

METHODS = {
    "auto": ("effort", "library"),
    "ad-effort": ("ad-effort", "library"),
    "algorithm 1": ("effort", "paper-network"),
    "huber": ("split-cp-huber", "paper-network"),
    "least squares": ("split-cp", "paper-network"),
}


def lengths(name: str, outliers: float) -> pd.Series:
    warnings.simplefilter("ignore", UnfamiliarRowsWarning)
    dataset, rng = load_dataset(name), np.random.default_rng(0)
    X, y, rows = dataset.X, dataset.y.copy(), len(dataset.y)
    hit = rng.choice(rows, round(outliers * rows), replace=False)
    y[hit] = rng.normal(2 * y.max(), 1, len(hit))
    found = {label: [] for label in METHODS}
    for split in range(10):
        learn, calibrate, test = np.split(rng.permutation(rows), [int(0.4 * rows), int(0.8 * rows)])
        for label, (method, preset) in METHODS.items():
            model = build_competitor(
                Method(method), preset=preset, confidence_level=0.9, random_state=split
            )
            model.fit(X.iloc[learn], y[learn]).conformalize(X.iloc[calibrate], y[calibrate])
            found[label].append(mean_length(model.predict_interval(X.iloc[test])))
    return pd.DataFrame(found).mean().rename((name, outliers))


def main() -> None:
    datasets = load_flow("leaderboard").defaults.datasets
    cases = [(name, outliers) for name in datasets for outliers in (0.0, 0.05)]
    table = pd.DataFrame(Parallel(n_jobs=-1)(delayed(lengths)(*case) for case in cases))
    table.index = pd.MultiIndex.from_tuples(cases, names=["dataset", "outliers"])
    best = table[["algorithm 1", "huber", "least squares"]].min(axis=1)
    ratios = pd.DataFrame(
        {
            "auto / best": table["auto"] / best,
            "ad-effort / effort": table["ad-effort"] / table["auto"],
        }
    ).unstack()
    ratios.loc["geometric mean"] = np.exp(np.log(ratios).mean())
    print(ratios.round(3).to_string())


if __name__ == "__main__":
    main()
