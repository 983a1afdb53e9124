"""What a scale gains by learning from held-out errors: ``cross_fit=True`` over ``False``.

    python benchmarks/held_out_scale.py [--splits 2] [--rows 1500]

Each bundled dataset is split 50/25/25 into learning, calibration and test rows. A figure is the
geometric mean over the datasets, of the ratio of the means over the splits.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.pipeline import make_pipeline

from effort import AdEffOrt, LocallyWeightedCP, metrics
from effort.data import load_dataset
from effort.data.catalog import task_files
from effort.data.suites import SERIES
from effort.learning.encoding import TableEncoder

CENTRES = {
    "extra trees": make_pipeline(TableEncoder(), ExtraTreesRegressor(30)),
    "LightGBM": make_pipeline(TableEncoder(), LGBMRegressor(n_jobs=1, verbose=-1)),
    "the default network": None,
}


def measure(model, X: pd.DataFrame, y: np.ndarray, rows: np.ndarray) -> dict[str, float]:
    learn, calibrate, test = np.split(rows, [len(rows) // 2, 3 * len(rows) // 4])
    start = time.process_time()
    model.fit(X.iloc[learn], y[learn])
    seconds = time.process_time() - start
    intervals = model.conformalize(X.iloc[calibrate], y[calibrate]).predict_interval(X.iloc[test])
    return {
        "length": metrics.mean_length(intervals),
        "Winkler score": metrics.winkler_score(y[test], intervals, 0.9),
        "coverage": metrics.coverage(y[test], intervals),
        "fit time": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=2)
    parser.add_argument("--rows", type=int, default=1500)
    args, results = parser.parse_args(), {}
    warnings.simplefilter("ignore")
    for name in sorted(task_files().keys() - SERIES):
        data = load_dataset(name)
        for seed in range(args.splits):
            rows = np.random.default_rng(seed).permutation(len(data.y))[: args.rows]
            for method in (AdEffOrt, LocallyWeightedCP):
                for centre, regressor in CENTRES.items():
                    for cross_fit in (True, False):
                        model = method(regressor, cross_fit=cross_fit, random_state=seed)
                        key = cross_fit, method.__name__, centre, name, seed
                        results[key] = measure(model, data.X, data.y, rows)
    means = pd.DataFrame(results).T.groupby(level=[0, 1, 2, 3]).mean()
    ratios = np.log(means.xs(True) / means.xs(False))
    print(np.exp(ratios.groupby(level=[0, 1]).mean()).round(3).to_string())


if __name__ == "__main__":
    main()
