"""What text costs AutoEffOrt, and what it gives.

    python benchmarks/text.py [tables | useless | missing | scaling] ...

tables: the suite `text` with and without its text columns.
useless: the bundled tables with and without a column of random words.
missing: a saved model's coverage on rows with and without their text.
scaling: time, memory and a saved model's size, for up to 100,000 rows of 50 words.

Times are the processor's seconds for `fit_conformalize`, on one thread.
"""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scaling import draw, peak_megabytes
from threadpoolctl import threadpool_limits

from effort import AutoEffOrt, deploy, metrics
from effort.data import load_dataset
from effort.data.suites import find_suite
from effort.deploy.model import optional_text
from effort.deploy.store.serialization import dump

ROWS, TEST_ROWS = 2000, 2000
VOCABULARY = 30_000


def random_texts(rows: int, words: int, seed: int = 0) -> tuple[list[str], np.ndarray]:
    """With Zipf's frequencies; and an effect of standard deviation 1 that 100 of the words have."""
    rng = np.random.default_rng(seed)
    letters, effects = list("abcdefghiklmnoprstu"), np.zeros(VOCABULARY)
    known = ["".join(rng.choice(letters, size)) for size in rng.integers(3, 10, VOCABULARY)]
    effects[rng.choice(1000, 100)] = rng.normal(size=100)
    chances = 1 / np.arange(3, VOCABULARY + 3)
    drawn = rng.choice(VOCABULARY, (rows, words), p=chances / chances.sum())
    effect = effects[drawn].sum(axis=1)
    return [" ".join(known[at] for at in row) for row in drawn.tolist()], effect / effect.std()


def fitted(X: pd.DataFrame, y: np.ndarray) -> tuple[AutoEffOrt, float]:
    start = time.process_time()
    with threadpool_limits(1):
        model = AutoEffOrt(random_state=0).fit_conformalize(X, y)
    return model, time.process_time() - start


def split(rows: int) -> tuple[np.ndarray, np.ndarray]:
    order, used = np.random.default_rng(0).permutation(rows), min(ROWS, 2 * rows // 3)
    return order[:used], order[used : used + TEST_ROWS]


def compare(name: str, X: pd.DataFrame, y: np.ndarray, text: list[str]) -> None:
    results, (used, test) = [], split(len(y))
    # A table of text alone keeps one constant column.
    plain = X.drop(columns=text) if len(text) < X.shape[1] else X[[]].assign(constant=0.0)
    for table in (X, plain):
        model, seconds = fitted(table.iloc[used], y[used])
        bounds = model.predict_interval(table.iloc[test])
        results.append(
            [metrics.is_covered(y[test], bounds).mean(), np.diff(bounds).mean(), seconds]
        )
    (coverage, _, seconds), (_, length, slower) = results[0], np.divide(*results)
    print(
        f"{name:<20} coverage {coverage:.3f}, length {length:.3f} of that without text, "
        f"{seconds:.1f} s or {slower:.2f} times as long",
        flush=True,
    )


def tables() -> None:
    for dataset in map(load_dataset, find_suite("text").datasets):
        compare(dataset.name, dataset.X, dataset.y, dataset.text_columns)


def useless() -> None:
    for seed, dataset in enumerate(map(load_dataset, ("auto-mpg", "housing", "yacht", "concrete"))):
        X = dataset.X.assign(note=random_texts(len(dataset.y), 20, seed)[0])
        compare(dataset.name, X, dataset.y, ["note"])


def missing() -> None:
    for dataset in map(load_dataset, find_suite("text").datasets):
        table, (used, test) = dataset.X.assign(y=dataset.y), split(len(dataset.y))
        model = deploy.fit(table.iloc[used], target="y", method="auto-effort-fast", test_share=0)
        if not (free := optional_text(model)):
            continue
        full, plain = (deploy.check(model, table.iloc[test].drop(columns=c)) for c in ([], free))
        print(
            f"{dataset.name:<20} coverage {full.coverage:.3f}; without {', '.join(free)} "
            f"{plain.coverage:.3f}, at {plain.length / full.length:.2f} times the length",
            flush=True,
        )


def cost(rows: int, words: int) -> tuple[float, float, float]:
    """Seconds, the process's peak megabytes, and those of the stored estimator."""
    (numbers, y), (texts, effect) = draw(rows), random_texts(rows, max(words, 2))
    X = pd.DataFrame(numbers).add_prefix("x")
    model, seconds = fitted(X.assign(text=texts) if words else X, y + 2 * effect)
    return seconds, peak_megabytes(), len(dump(model)[1]) / 1e6


def scaling() -> None:
    for rows, words in ((10_000, 0), (10_000, 50), (10_000, 500), (100_000, 0), (100_000, 50)):
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            seconds, peak, size = pool.submit(cost, rows, words).result()
        print(
            f"{rows:>7,} rows of {words:>3} words: {seconds:.1f} s, {peak:.0f} MB of memory, "
            f"a model of {size:.1f} MB",
            flush=True,
        )


def main() -> None:
    parts = {part.__name__: part for part in (tables, useless, missing, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts)
    warnings.simplefilter("ignore")
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
