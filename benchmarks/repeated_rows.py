"""How much the repeated rows of a table flatter a method.

    python benchmarks/repeated_rows.py [--datasets red-wine,protein] [--methods A,B] [--splits 5]

A method that memorizes gains from a test row whose twin it has learned. Each of the leaderboard's
splits is therefore measured twice: as it is, and without any row that repeats an earlier one, in
the order of learning, calibration and test. Both times the same distinct rows are learned.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from effort.bench.competitors.roster import PEERS
from effort.bench.execution.cells import plan_cells
from effort.bench.execution.evaluation import Cell, evaluate
from effort.bench.orchestration.flows import load_flow
from effort.bench.problems.base import Parts, Rows, Split
from effort.bench.problems.real_data import TableProblem
from effort.bench.settings import parse_settings
from effort.bench.steps import inject, split
from effort.data import load_dataset

METHODS = "auto-effort,catboost-scale,catboost-cqr,mapie-cv-plus,chr,crepes-forest"
MEASURES = {"length": "length", "ratio": "over the shortest peer", "coverage": "coverage"}


class WithoutRepeats(TableProblem):
    def draw_split(self, split: int, rng: np.random.Generator) -> Split:
        parts = super().draw_split(split, rng).parts
        rows = pd.concat([X.assign(_target=y) for X, y in parts], keys=range(len(parts)))
        is_first = ~rows.duplicated()
        kept = [is_first[position].to_numpy() for position in range(len(parts))]
        return Split(Parts(*(Rows(X[k], y[k]) for (X, y), k in zip(parts, kept, strict=True))))


def means(cells: list[Cell]) -> pd.DataFrame:
    """Each method's mean measures, with its length over the shortest peer's."""
    measures = pd.DataFrame(map(evaluate, cells), index=[cell.method.name for cell in cells])
    table = measures.groupby(level=0, sort=False).mean()
    return table.assign(ratio=table["length"] / table["length"][table.index.isin(PEERS)].min())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--datasets", type=lambda text: text.split(","), default="red-wine,protein")
    parser.add_argument("--methods", type=lambda text: text.split(","), default=METHODS)
    parser.add_argument("--splits", type=int, default=5)
    parser.add_argument("--max-rows", type=int)
    chosen = parse_settings(vars(parser.parse_args()) | {"outliers": 0.0})
    settings = load_flow("leaderboard").defaults.fill(chosen)
    contaminated = inject.fn([load_dataset(name) for name in settings.datasets], settings)
    threadpool_limits(1)
    for problem in split.fn(contaminated, preset="library", settings=settings):
        cells, distinct = plan_cells([problem], settings), WithoutRepeats(**vars(problem))
        kept, dropped = means(cells), means([replace(cell, problem=distinct) for cell in cells])
        repeats = 1 - dropped["n_test"].mean() / kept["n_test"].mean()
        print(f"\n{problem.name}: {repeats:.1%} of the test rows repeat an earlier row.\n")
        print("| method |", *(f"{name} | without repeats |" for name in MEASURES.values()))
        print("|---" * (1 + 2 * len(MEASURES)) + "|")
        for method in kept.index:
            figures = (
                f"{table.loc[method, measure]:.3f}"
                for measure in MEASURES
                for table in (kept, dropped)
            )
            print(f"| {method} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main()
