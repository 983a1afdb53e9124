"""What a model gives each row: an interval, a union of intervals, or a region of several targets.

The commands, the report and the server treat all three alike. An `Output` holds what differs: its
columns, whether a row is covered, its size, its words, and the options that it cannot take.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from inspect import signature
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from effort import metrics
from effort.conformal.calibrators.interface import Question
from effort.conformal.estimator import NestedSetRegressor, answer
from effort.errors import InputError

PREDICTION, LOWER, UPPER = ENDS = ("prediction", "lower", "upper")
VOLUME, INSIDE = "volume", "inside"


class Request(NamedTuple):
    X: pd.DataFrame
    question: Question
    groups: dict[str, Any]
    """The argument that a model with groups needs."""
    y: np.ndarray | None
    """The rows' targets, NaN where unknown. They change no prediction."""


class Output(ABC):
    noun: ClassVar[str]
    size: ClassVar[str] = "width"
    hits: ClassVar[str] = "true values fall inside"
    """It follows "90 in 100"."""
    marks_inside: ClassVar[bool] = False
    """Whether rows that come with their targets get the column `INSIDE`."""
    asked_by: ClassVar[str] = ""
    refused: ClassVar[Mapping[str, str]] = {}
    """Why each of these flags and commands cannot go with `asked_by`."""

    columns: Sequence[str] = ENDS
    predictions: Sequence[str] = (PREDICTION,)
    """The columns with a point prediction, one for each target."""
    settings: Mapping[str, Any] = {}
    legend = ""
    """How to read the columns, unless their names say it all."""

    @abstractmethod
    def ask(self, estimator: Any, request: Request) -> pd.DataFrame: ...

    @abstractmethod
    def covered(self, answers: pd.DataFrame, y: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def sizes(self, answers: pd.DataFrame) -> np.ndarray: ...

    def table(self, columns: Iterable[np.ndarray]) -> pd.DataFrame:
        return pd.DataFrame(dict(zip(self.columns, columns, strict=True)))

    def cut_at_zero(self, answers: pd.DataFrame) -> pd.DataFrame:
        """An infinite bound stays: it is how negative targets are covered."""
        return answers.mask(np.isfinite(answers) & (answers <= 0), 0.0)

    def details(self, answers: pd.DataFrame) -> list[str]:
        """Sentences on what the mean size does not tell."""
        return []

    def refuse(self, options: Mapping[str, Any]) -> None:
        """``options`` says of each flag or command whether it was asked for."""
        for option, is_asked in options.items():
            if is_asked and option in self.refused:
                raise InputError(f"{option} cannot go with {self.asked_by}: {self.refused[option]}")


class IntervalOutput(Output):
    noun = "interval"

    def ask(self, estimator: Any, request: Request) -> pd.DataFrame:
        """In one pass through the models, unless a user's subclass has verbs of its own."""
        X, question, groups, _ = request
        if not isinstance(estimator, NestedSetRegressor):  # It forecasts.
            return self.table(estimator.answers(X, *question).T)
        verbs = ("predict", "predict_interval")
        if all(getattr(type(estimator), v) is getattr(NestedSetRegressor, v) for v in verbs):
            centre, bounds = answer(estimator, X, [question], **groups)
            return self.table([centre, *bounds[:, :, 0].T])
        asked: dict[str, Any] = {}
        if question.level != estimator.confidence_level:
            asked["confidence_level"] = question.level
        if question.side != "both":
            if not {"side", "kwargs"} & signature(estimator.predict_interval).parameters.keys():
                raise InputError(f"predict_interval of {type(estimator).__name__} takes no side.")
            asked["side"] = question.side
        centre = estimator.predict(X, **groups)
        return self.table([centre, *estimator.predict_interval(X, **asked, **groups).T])

    def covered(self, answers: pd.DataFrame, y: np.ndarray) -> np.ndarray:
        return metrics.is_covered(y, answers[[LOWER, UPPER]])

    def sizes(self, answers: pd.DataFrame) -> np.ndarray:
        return np.maximum(answers[UPPER] - answers[LOWER], 0).to_numpy()


def output_of(estimator: Any, targets: Sequence[str]) -> Output:
    return IntervalOutput()
