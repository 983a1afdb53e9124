"""The paper's three synthetic studies as problems, with rows drawn afresh for each repeat."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from effort.bench.problems.base import Parts, Problem, Rows
from effort.data.synthetic import SYNTHETIC_MODELS, SyntheticModel
from effort.errors import InputError

BAND_GRID = np.linspace(-3.5, 3.5, 141)
_CONSTANT_WIDTH = ("effort", "split-cp", "split-cp-huber")
_PRESET_AND_METHODS = {
    "linear": ("paper-linear", _CONSTANT_WIDTH),
    "quadratic": ("paper-network", _CONSTANT_WIDTH),
    "heteroscedastic": ("paper-linear", ("ad-effort", "lw-cp", "cqr", "joint-effort")),
}


@dataclass(frozen=True, kw_only=True)
class SyntheticProblem(Problem):
    """``sizes`` are the numbers of training, calibration and test rows."""

    model: SyntheticModel
    sizes: tuple[int, int, int]

    def draw(self, rng: np.random.Generator) -> Parts:
        return Parts(*(Rows(*self.model.draw(size, rng)) for size in self.sizes))

    def measure(
        self, model: Any, parts: Parts, intervals: np.ndarray, alpha: float
    ) -> dict[str, float | list[float]]:
        oracle = self.model.oracle_length(1 - alpha)
        measures: dict[str, float | list[float]] = {
            "oracle_length": oracle,
            "excess_length": float(np.diff(intervals).mean()) - oracle,
        }
        if self.model.study == "heteroscedastic":
            lower, upper = np.asarray(model.predict_interval(BAND_GRID[:, None])).T
            measures["conditional_oracle_length"] = self.model.conditional_oracle_length(1 - alpha)
            measures.update(band_lower=lower.tolist(), band_upper=upper.tolist())
        return measures


def synthetic_problem(name: str, rows: int) -> SyntheticProblem:
    """The study and noise called ``name``, with the paper's methods and ``rows`` in each part."""
    if rows < 20:
        raise InputError(f"The option rows must be at least 20, not {rows}.")
    model = SYNTHETIC_MODELS[name]
    preset, methods = _PRESET_AND_METHODS[model.study]
    return SyntheticProblem(
        name=name,
        preset=preset,
        methods=methods,
        columns={"study": model.study, "noise": model.noise},
        model=model,
        sizes=(rows, rows, rows),
    )
