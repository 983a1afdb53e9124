"""What the network regressors share: encoding, scaling, the architecture and prediction."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from effort.errors import InputError
from effort.learning.auto_solver import FOLDS, CrossFit, Stage
from effort.learning.encoding import TableEncoder
from effort.learning.inputs import (
    RandomState,
    TableLike,
    align_columns,
    as_row_labels,
    as_target,
    remember_columns,
    seed_from,
)
from effort.learning.network import Architecture, LinearModel, Network, evaluate
from effort.learning.scaling import Scaling
from effort.splitting import fold_numbers

PAPER_ITERATIONS = 1000
AUTO_ITERATIONS = 5000


class TableRegressor(RegressorMixin, BaseEstimator):
    """A regressor that reads text, categories and missing values."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags


class NetworkRegressor(TableRegressor):
    """Subclasses say what is minimized: `_stages` for the automatic solver, `_descend` for the
    paper's."""

    model: Any
    hidden_layer_sizes: tuple[int, ...]
    random_state: RandomState
    solver = "auto"
    standardize = True
    max_iter: int | None = None
    _outputs = 1
    _committee = False

    def _stages(self) -> list[Stage]:
        raise NotImplementedError

    def _descend(
        self, start: np.ndarray, X: np.ndarray, y: np.ndarray, iterations: int
    ) -> tuple[np.ndarray, list[float]]:
        raise NotImplementedError

    def fit(self, X: TableLike, y: Any, units: Any = None) -> Self:
        """Learn from X of shape (n, features) and y of shape (n,).

        Rows with the same label in ``units`` stay together in the solver's folds.
        """
        self._fit(X, y, units)
        return self

    def _fit(self, X: TableLike, y: Any, units: Any = None) -> Callable[[], np.ndarray] | None:
        """The automatic solver trains a copy for each fold anyway. For it, the result gives each
        row's prediction by the copy that did not learn from that row."""
        self._check_settings()
        target = as_target(y, X)
        units = as_row_labels(units, "units", len(target))
        self.encoder_ = TableEncoder()
        features = self.encoder_.fit_transform(X, target, units)
        remember_columns(self, X)
        self.feature_scaling_ = Scaling.of_features(features) if self.standardize else Scaling()
        self.target_scaling_ = Scaling.of_target(target) if self.standardize else Scaling()
        features = self.feature_scaling_.overwrite(features).T
        target = self.target_scaling_.apply(target)
        self.architecture_ = self._architecture(len(features))
        rng = np.random.default_rng(seed_from(self.random_state))
        if self.solver == "paper":
            self.n_iter_ = self.max_iter or PAPER_ITERATIONS
            start = self.architecture_.initial(rng)
            parameters, curve = self._descend(start, features, target, self.n_iter_)
        else:
            folds = None if units is None else fold_numbers(len(target), FOLDS, rng, units)
            fit = CrossFit(
                self.architecture_, features, target, rng, folds=folds, committee=self._committee
            )
            for stage in self._stages():
                fit.run(stage, self.max_iter or AUTO_ITERATIONS)
            parameters = fit.parameters if self._committee else fit.parameters[-1]
            curve, self.n_iter_ = fit.curve, fit.steps
        if not np.isfinite(parameters).all():
            raise InputError("The fit diverged. Use standardize=True and solver='auto'.")
        self.parameters_ = parameters.astype(np.float64)
        self.loss_curve_ = np.array(curve) * self.target_scaling_.spread
        if self.solver == "paper":
            return None
        return lambda: self.target_scaling_.undo(fit.held_out_predictions())

    def predict(self, X: TableLike) -> np.ndarray:
        """The prediction for each row, of shape (n,)."""
        outputs = self._evaluate(X)
        return self.target_scaling_.undo(outputs[0])

    def _evaluate(self, X: TableLike) -> np.ndarray:
        check_is_fitted(self, "parameters_")
        features = self.feature_scaling_.overwrite(self.encoder_.transform(align_columns(self, X)))
        return evaluate(self.architecture_, self.parameters_, features.T)

    def _check_settings(self) -> None:
        if self.solver not in ("auto", "paper"):
            raise InputError(f"solver must be 'auto' or 'paper', not {self.solver!r}.")
        if self.max_iter is not None and not _is_count(self.max_iter):
            raise InputError(f"max_iter must be a positive integer or None, not {self.max_iter!r}.")

    def _architecture(self, inputs: int) -> Architecture:
        if hasattr(self.model, "named_parameters"):
            from effort.learning.torch_module import TorchModule  # torch takes seconds to import

            return TorchModule(self.model)
        if self.model == "linear":
            return LinearModel(inputs)
        if self.model != "network":
            raise InputError(
                f"model must be 'network', 'linear' or a torch.nn.Module, not {self.model!r}."
            )
        hidden = np.atleast_1d(self.hidden_layer_sizes).tolist()
        if not all(map(_is_count, hidden)):
            raise InputError(
                f"hidden_layer_sizes must be positive integers, not {self.hidden_layer_sizes!r}."
            )
        return Network([inputs, *hidden, self._outputs])


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and int(value) > 0
