"""What `update` does to coverage and length, for several kinds of drift and sizes of batch.

    python benchmarks/updates.py [--repeats 10]

The prediction is always zero, so only calibration is compared. Each stream has 500 calibration rows
and 2,000 later ones, and each batch is predicted before its targets are given. With units, four
rows share most of their error. Coverage is exact, from the normal distribution, and counted by
rows; ± is its standard deviation over the repeats. Length is over the true intervals'.

The last lines are for delivery times that do not drift. The growing file is passed weekly, with
every label at once, or with each only on the day of its delivery.
"""

import argparse
import warnings
from itertools import cycle, product

import numpy as np
import pandas as pd
from drift import mapie_intervals
from scipy.stats import lognorm, norm
from sklearn.dummy import DummyRegressor

from effort import SplitCP, deploy

FIRST, LATER, UNIT_ROWS = 500, 2000, 4
ACI_STEP = 0.005
"""The step of Gibbs and Candès (2021)."""
DRIFTS = {  # the mean and the standard deviation, as the later rows go from 0 to 1
    "none": lambda t: (0 * t, 1 + 0 * t),
    "jump": lambda t: (5.0 * (t > 0.3), 1 + 0 * t),
    "trend": lambda t: (10 * t, 1 + 0 * t),
    "growing noise": lambda t: (0 * t, 1 + 3 * t),
}
BATCHES = {"1": [1], "20": [20], "500": [500], "uneven": [4, 20, 4, 60, 4, 312]}


def batches_of(sizes: list[int], step: int) -> list[np.ndarray]:
    """With units, a batch holds whole ones."""
    ends = np.cumsum([max(size, step) for size, _ in zip(cycle(sizes), range(LATER))])
    return np.split(np.arange(FIRST, FIRST + LATER), ends[ends < LATER])


def one_stream(drift: str, batch: str, with_units: bool, seed: int) -> list[dict]:
    rng, rows = np.random.default_rng(seed), np.arange(FIRST + LATER)
    X, units, noise = np.zeros((len(rows), 1)), rows // UNIT_ROWS, rng.normal(size=len(rows))
    if with_units:
        noise = 0.6 * noise + 0.8 * rng.normal(size=len(rows))[units]
    mean, spread = DRIFTS[drift]((rows - FIRST).clip(0) / LATER)
    y, first = mean + spread * noise, slice(FIRST)

    def units_of(at: np.ndarray | slice) -> np.ndarray | None:
        return units[at] if with_units else None

    zero = DummyRegressor(strategy="constant", constant=0).fit(X, y)
    model = SplitCP(zero, prefit=True)
    model.conformalize(X[first], y[first], units=units_of(first), time=rows[first])
    never, updated = model.predict_interval(X[FIRST:]), []
    batches = batches_of(BATCHES[batch], UNIT_ROWS if with_units else 1)
    for at in batches:
        updated.append(model.predict_interval(X[at]))
        model.update(X[at], y[at], units=units_of(at))
    ways = {
        "never": never,
        "update": np.vstack(updated),
        "MAPIE": mapie_intervals(X[:, 0], y, first, batches, ACI_STEP),
    }
    mean, spread = mean[FIRST:, None], spread[FIRST:, None]
    return [
        {"units": with_units, "drift": drift, "batch": batch, "way": way}
        | {"coverage": np.diff(norm.cdf(bounds, mean, spread)).mean()}
        | {"length": np.diff(bounds).mean() / (2 * norm.ppf(0.95) * spread.mean())}
        for way, bounds in ways.items()
    ]


def deliveries(seed: int) -> dict[str, float]:
    day, days_taken = np.repeat(np.arange(200), 14), lognorm(0.5, scale=4.5)
    took = days_taken.rvs(len(day), random_state=seed)
    table = pd.DataFrame({"day": day, "x": day % 2, "took": took})
    method = SplitCP(DummyRegressor())
    first = deploy.fit(table[day < 80], target="took", time="day", method=method, test_share=0)
    coverages = {}
    for way, known_on in {"prompt labels": day, "late labels": day + took}.items():
        model, bounds = first, []
        for today in range(87, 200, 7):
            model = deploy.update(model, table[known_on <= today])
            bounds.append(deploy.predict(model, table[day == today])[["lower", "upper"]])
        coverages[way] = np.diff(days_taken.cdf(np.vstack(bounds))).mean()
    return coverages


def cell(repeats: pd.DataFrame) -> str:
    coverage = repeats["coverage"]
    return f"{coverage.mean():.3f} ± {coverage.std():.3f}, {repeats['length'].mean():.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--batches", nargs="+", choices=BATCHES, default=list(BATCHES))
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    cases = product(DRIFTS, args.batches, (False, True), range(args.repeats))
    results = pd.DataFrame([row for case in cases for row in one_stream(*case)])
    table = results.groupby(["units", "drift", "batch", "way"], sort=False).apply(cell)
    print(table.unstack(sort=False).sort_index(level=0, sort_remaining=False).to_string())
    weekly = pd.DataFrame(map(deliveries, range(args.repeats)))
    print(weekly.agg(["mean", "std"]).T.round(3).to_string())


if __name__ == "__main__":
    main()
