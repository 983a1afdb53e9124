"""The QAE regressor's network, trained for the usual losses."""

from typing import Any

import numpy as np

from effort.learning.auto_solver import Stage
from effort.learning.inputs import RandomState
from effort.learning.objectives import Huber, LeastSquares
from effort.learning.paper_solvers import HUBER_THRESHOLD, plain_adam
from effort.learning.regressor import NetworkRegressor


class BaselineRegressor(NetworkRegressor):
    """Least squares, or Huber's loss at 1.35. The "paper" solver is 1,000 steps of plain Adam."""

    def __init__(
        self,
        model: Any = "network",
        *,
        huber: bool = False,
        solver: str = "auto",
        hidden_layer_sizes: tuple[int, ...] = (10,),
        random_state: RandomState = None,
    ) -> None:
        self.model = model
        self.huber = huber
        self.solver = solver
        self.hidden_layer_sizes = hidden_layer_sizes
        self.random_state = random_state

    def _stages(self) -> list[Stage]:
        return [Stage(Huber() if self.huber else LeastSquares(), rate=0.04, patience=400)]

    def _descend(
        self, start: np.ndarray, X: np.ndarray, y: np.ndarray, iterations: int
    ) -> tuple[np.ndarray, list[float]]:
        threshold = HUBER_THRESHOLD if self.huber else np.inf
        return plain_adam(self.architecture_, start, X, y, threshold, iterations)
