"""MultiEffOrt's mean areas at 90%, by the protocol of Braun, Aolaritei, Jordan and Bach (2025).

    python benchmarks/published_areas.py --buildings FILE --temperatures FILE [--shape free]

The files are UCI's "Energy efficiency" and "Bias correction of numerical prediction model
temperature forecast", as CSV files of numbers whose last two columns are the targets. Features
and targets are mapped to normal quantiles of the training rows. The rows that the protocol keeps
for early stopping join the training rows, since MultiEffOrt stops by its own folds. `time` is the
fit's CPU time over that of one AutoEffOrt for each target, on the first split.
"""

import argparse
import time
import warnings
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from sklearn.preprocessing import QuantileTransformer

from effort import AutoEffOrt, MultiEffOrt
from effort.metrics import mean_volume, region_coverage

# The share of each part that does not train, and the best of the authors' four stored results.
TABLES = {"buildings": (0.15, 0.957), "temperatures": (0.1, 1.592)}


def seconds_to_fit(model: Any, X: np.ndarray, y: np.ndarray) -> float:
    start = time.process_time()
    model.fit(X, y)
    return time.process_time() - start


def measure(table: np.ndarray, share: float, shape: str, seed: int) -> dict[str, float]:
    shuffled = np.random.default_rng(seed).permutation(table)
    train, stop, calibrate = (round(len(table) * (1 - parts * share)) for parts in (3, 2, 1))
    quantiles = QuantileTransformer(output_distribution="normal", random_state=seed)
    X, Y = np.hsplit(quantiles.fit(shuffled[:train]).transform(shuffled), [-2])
    model = MultiEffOrt(shape, random_state=seed)
    seconds = seconds_to_fit(model, X[:stop], Y[:stop])
    regions = model.conformalize(X[stop:calibrate], Y[stop:calibrate]).predict_region(X[calibrate:])
    found = {"area": mean_volume(regions), "coverage": region_coverage(Y[calibrate:], regions)}
    if seed == 0:
        alone = (seconds_to_fit(AutoEffOrt(random_state=0), X[:stop], y) for y in Y[:stop].T)
        found["time"] = seconds / sum(alone)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in TABLES:
        parser.add_argument(f"--{name}", metavar="FILE")
    parser.add_argument("--shape", default="free")
    parser.add_argument("--splits", type=int, default=10)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for library in ("lightgbm", "torch"):  # so that no fit is charged for loading them
        import_module(library)
    for name, (share, published) in TABLES.items():
        if path := getattr(args, name):
            table = pd.read_csv(path).to_numpy(dtype=float)
            splits = pd.DataFrame(measure(table, share, args.shape, n) for n in range(args.splits))
            splits["over published"] = splits["area"] / published
            print(f"{name}\n{splits.agg(['mean', 'sem']).round(3).to_string()}")


if __name__ == "__main__":
    main()
