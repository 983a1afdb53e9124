"""Networks with two outputs: the centre and the half-width of an interval."""

import numpy as np

from effort.learning.auto_solver import Stage
from effort.learning.inputs import RandomState, TableLike
from effort.learning.objectives import IntervalScore, MeanLength, ScaledStudentT, width
from effort.learning.regressor import NetworkRegressor


class JointRegressor(NetworkRegressor):
    """Minimize mean(s) · Q(level; |y - f| / s), or the Winkler score, after a Student-t fit.

    The networks of all folds are averaged.
    """

    model = "network"
    _outputs = 2
    _committee = True

    def __init__(
        self,
        *,
        confidence_level: float = 0.9,
        even_coverage: bool = False,
        hidden_layer_sizes: tuple[int, ...] = (32,),
        random_state: RandomState = None,
    ) -> None:
        self.confidence_level = confidence_level
        self.even_coverage = even_coverage
        self.hidden_layer_sizes = hidden_layer_sizes
        self.random_state = random_state

    def _stages(self) -> list[Stage]:
        level = float(self.confidence_level)
        warm_start = Stage(ScaledStudentT(), rate=0.02, patience=150)
        if self.even_coverage:
            return [warm_start, Stage(IntervalScore(level), rate=0.005, patience=200, batch=1024)]
        return [
            warm_start,
            Stage(MeanLength(level, 0.5), rate=0.005, patience=200, batch=1024),
            Stage(MeanLength(level, 0.15), rate=0.002, patience=100, batch=1024, margin=0.2),
        ]

    def predict(self, X: TableLike) -> np.ndarray:
        return self.predict_with_width(X)[0]

    def predict_with_width(self, X: TableLike) -> tuple[np.ndarray, np.ndarray]:
        """The centre, and a positive half-width up to the factor that calibration finds."""
        outputs = self._evaluate(X)
        widths = width(outputs)
        centre = self.target_scaling_.undo(outputs[:, 0].mean(axis=0))
        return centre, self.target_scaling_.spread * widths.mean(axis=0)
