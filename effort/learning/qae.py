"""The regressor that minimizes a quantile of the absolute error."""

from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from effort.calibration import check_probability
from effort.errors import InputError
from effort.learning.auto_solver import Stage
from effort.learning.inputs import RandomState
from effort.learning.libraries import import_library
from effort.learning.objectives import QuantileError, StudentT
from effort.learning.paper_solvers import algorithm_1
from effort.learning.regressor import NetworkRegressor


class QAERegressor(NetworkRegressor):
    """Minimize the ``confidence_level`` quantile of ``|y - f(x)|``.

    That quantile is the half-width of the split conformal interval around f, so this is the
    predictor with the shortest intervals of constant width.

    Parameters
    ----------
    model : "network", "linear" or torch.nn.Module
        A module maps (n, encoded features) to (n,) or (n, 1). It is copied, not changed.
    confidence_level : float
        The quantile's order, 1 - α.
    solver : "auto" or "paper"
        "auto" starts from a robust fit and lets cross-validation choose the penalty and when to
        stop. "paper" is Algorithm 1: full-batch descent with step t^-0.6.
    hidden_layer_sizes : tuple of int
        The ReLU layers of ``model="network"``.
    standardize : bool
        Scale the features by mean and standard deviation, and the target by median and MAD.
    epsilon : float
        Half-width of the smoothing band. For "paper" it is in the (standardized) target's units;
        for "auto" it is a share of the current quantile, in the last stage.
    max_iter : int or None
        The number of steps for "paper" (default 1,000); the most for each stage of "auto"
        (default 5,000).
    random_state : int or None
        Seeds the initial weights, the folds and the batches.

    Attributes
    ----------
    coef_, intercept_ : ndarray of shape (encoded features,), float
        The linear model, in the data's units.
    module_ : torch.nn.Module
        The fitted function, from standardized features to the standardized target.
    loss_curve_ : ndarray
        In the target's units. "paper": the QAE on the training rows before each step. "auto": the
        held-out error every 20 steps, a capped mean in the warm start and the QAE after it.
    n_iter_ : int
        The steps taken.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 1))
    >>> y = 2 * X[:, 0] + rng.pareto(2, 500)
    >>> QAERegressor("linear", random_state=0).fit(X, y).coef_.round(1)
    array([2.])
    """

    def __init__(
        self,
        model: Any = "network",
        *,
        confidence_level: float = 0.9,
        solver: str = "auto",
        hidden_layer_sizes: tuple[int, ...] = (10,),
        standardize: bool = True,
        epsilon: float = 0.1,
        max_iter: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.model = model
        self.confidence_level = confidence_level
        self.solver = solver
        self.hidden_layer_sizes = hidden_layer_sizes
        self.standardize = standardize
        self.epsilon = epsilon
        self.max_iter = max_iter
        self.random_state = random_state

    def _check_settings(self) -> None:
        super()._check_settings()
        check_probability(self.confidence_level, "confidence_level")
        if not isinstance(self.epsilon, Real) or not 0 < self.epsilon < np.inf:
            raise InputError(f"epsilon must be a positive number, not {self.epsilon!r}.")

    def _stages(self) -> list[Stage]:
        level = float(self.confidence_level)
        return [
            Stage(StudentT(), rate=0.04, patience=400),
            Stage(QuantileError(level, 0.6), rate=0.005, patience=100, batch=1024, margin=0.3),
            Stage(
                QuantileError(level, self.epsilon), rate=0.002, patience=60, batch=2048, margin=0.3
            ),
        ]

    def _descend(
        self, start: np.ndarray, X: np.ndarray, y: np.ndarray, iterations: int
    ) -> tuple[np.ndarray, list[float]]:
        return algorithm_1(
            self.architecture_, start, X, y, self.confidence_level, self.epsilon, iterations
        )

    @property
    def coef_(self) -> np.ndarray:
        check_is_fitted(self, "parameters_")
        if self.model != "linear":
            raise AttributeError("Only model='linear' has coef_ and intercept_.")
        return self.parameters_[:-1] * self.target_scaling_.spread / self.feature_scaling_.spread

    @property
    def intercept_(self) -> float:
        at_origin = (self.coef_ * self.feature_scaling_.centre).sum()
        return float(self.target_scaling_.undo(self.parameters_[-1]) - at_origin)

    @property
    def module_(self) -> Any:
        check_is_fitted(self, "parameters_")
        import_library("torch")
        from effort.learning.torch_module import as_module  # torch takes seconds to import

        return as_module(self.architecture_, self.parameters_)
