"""JointEffOrt: centre and width learned together, for the least mean length."""

import numpy as np

from effort.conformal.arguments import TargetBounds
from effort.conformal.estimator import NestedSetRegressor
from effort.conformal.sets.band import Band
from effort.learning.inputs import RandomState, TableLike
from effort.learning.joint import JointRegressor
from effort.learning.user_models import TrainingRows, fitted_copy


class JointEffOrt(NestedSetRegressor):
    """Intervals f(x) ± t · s(x), where one network minimizes mean(s) · Q(1 - α; |y - f| / s).

    That product is the mean half-length that calibration leaves, so this is the paper's adaptive
    problem with the coverage constraint solved for t. The least length on average covers the
    noisiest rows less often than the others.

    Parameters
    ----------
    even_coverage : bool
        Aim at the promised coverage for every x instead, by minimizing the Winkler score.
    hidden_layer_sizes : tuple of int
        The network's ReLU layers.
    confidence_level : float
        The promised coverage, 1 - α.
    target_bounds : (low, high), optional
        Known limits of the target, ``None`` for an open side. Intervals are cut to them.
    random_state : int or None
        Seeds the split and each model that has no seed of its own.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 1))
    >>> y = X[:, 0] * (1 + rng.normal(size=300))
    >>> JointEffOrt(random_state=0).fit_conformalize(X, y).predict_interval(X[:5]).shape
    (5, 2)
    """

    def __init__(
        self,
        *,
        confidence_level: float = 0.9,
        even_coverage: bool = False,
        hidden_layer_sizes: tuple[int, ...] = (32,),
        target_bounds: TargetBounds = None,
        random_state: RandomState = None,
    ) -> None:
        self.confidence_level = confidence_level
        self.even_coverage = even_coverage
        self.hidden_layer_sizes = hidden_layer_sizes
        self.target_bounds = target_bounds
        self.random_state = random_state

    def _learn(self, rows: TrainingRows, seed: int) -> None:
        network = JointRegressor(
            confidence_level=self.confidence_level,
            even_coverage=self.even_coverage,
            hidden_layer_sizes=self.hidden_layer_sizes,
        )
        self.estimator_ = fitted_copy(network, rows, seed)

    def _centre(self, X: TableLike) -> np.ndarray:
        return self.estimator_.predict(X)

    def _sets(self, X: TableLike) -> Band:
        return Band.around(*self.estimator_.predict_with_width(X))
