"""Boxes of separate intervals. Each of d targets may miss α/d, so the box misses α at most."""

from typing import Any, Self

import numpy as np

from effort.bench.competitors.peer_base import Array


class Bonferroni:
    def __init__(self, confidence_level: float, random_state: int, *, ours: bool) -> None:
        self.confidence_level, self.random_state, self.ours = confidence_level, random_state, ours
        self.method: Any
        if ours:
            from effort.methods.auto_effort import AutoEffOrt

            self.method = AutoEffOrt
        else:
            from effort.bench.competitors.catboost_peers import CatBoostCQR

            self.method = CatBoostCQR

    def fit(self, X: Any, Y: Array, units: Any = None) -> Self:
        level = 1 - (1 - self.confidence_level) / Y.shape[1]
        settings = {"confidence_level": level, "random_state": self.random_state}
        self.models_ = [self.method(**settings).fit(X, y, units=units) for y in Y.T]
        return self

    def conformalize(self, X: Any, Y: Array, units: Any = None) -> Self:
        for model, y in zip(self.models_, Y.T, strict=True):
            model.conformalize(X, y, **({"units": units} if self.ours else {}))
        return self

    def predict_region(self, X: Any) -> Array:
        return np.stack([model.predict_interval(X) for model in self.models_], axis=1)
