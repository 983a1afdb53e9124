"""What a model gives each row: an interval, a union of intervals, or a region of several targets.

The commands, the report and the server treat all three alike. An `Output` holds what differs: its
columns, whether a row is covered, its size, its words, and the options that it cannot take.
"""

import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from inspect import signature
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from effort import metrics
from effort.conformal.calibrators.interface import Question
from effort.conformal.estimator import NestedSetRegressor, answer
from effort.data.tables.notes import quoted
from effort.errors import InputError
from effort.metrics.sets import is_in_set, piece_counts, set_lengths
from effort.pages.formatting import listing, rounded

PREDICTION, LOWER, UPPER = ENDS = ("prediction", "lower", "upper")
VOLUME, INSIDE, UNFAMILIAR = "region_volume", "inside", "unfamiliar"
SLOW_ROWS = 1000
"""So many free regions take ten seconds or more to measure."""
# The columns of any output, each after a NUL, at the end of a table.
_WRITTEN = re.compile(
    r"(\0prediction\0lower\0upper(\0lower_\d+\0upper_\d+)*"
    r"|(\0prediction_([^\0]+)\0lower_\4\0upper_\4)+\0region_volume(\0inside)?)(\0unfamiliar)?\Z"
)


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
    covers: ClassVar[str] = "true value falls inside its interval"
    """It follows "rows whose"."""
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

    def refuse_own_names(self, columns: Iterable[str | None]) -> None:
        """Of the columns that the model reads. In a file of its predictions, it would read the
        output in their place. Intervals have always allowed that."""
        own = {*self.columns, *[INSIDE] * self.marks_inside}
        if self.asked_by and (name := next(filter(own.__contains__, columns), None)):
            raise InputError(
                f"With {self.asked_by}, predictions get a column {quoted(name)}, and the table has "
                "one of that name. Rename it, or leave it out with --drop."
            )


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


class UnionOutput(Output):
    """The columns of an interval, which are its outer ends, and then those of each piece."""

    noun = "union"
    size = "total width"
    hits = "true values fall inside a piece"
    covers = "true value falls inside one of the intervals of its union"
    asked_by = "--max-intervals"
    refused = dict.fromkeys(
        ("--series", "--horizon", "--time", "effort update"),
        "only single intervals can follow rows through time.",
    )

    def __init__(self, most: int) -> None:
        pieces = (f"{end}_{piece}" for piece in range(1, most + 1) for end in (LOWER, UPPER))
        self.columns, self.settings = (*ENDS, *pieces), {"max_intervals": most}
        self.legend = (
            f"A row's pieces are {LOWER}_1 to {UPPER}_1, {LOWER}_2 to {UPPER}_2 and so on, blank "
            f"where it has fewer. The columns {LOWER} and {UPPER} are their outer ends."
        )

    def ask(self, estimator: Any, request: Request) -> pd.DataFrame:
        from effort.methods.auto_effort import AutoEffOrt, answer_sets  # Other models need neither.

        X, (level, side), groups, _ = request
        if side != "both":
            bounds = IntervalOutput().ask(estimator, request).to_numpy()
            pieces = np.full((len(X), estimator.max_intervals, 2), np.nan)
            pieces[:, 0] = bounds[:, 1:]
            return self._table(bounds[:, 0], pieces)
        if type(estimator) is AutoEffOrt:  # A user's subclass may have verbs of its own.
            return self._table(*answer_sets(estimator, X, level, **groups))
        pieces = estimator.predict_set(X, level, **groups)
        return self._table(estimator.predict(X, **groups), pieces)

    def pieces(self, answers: pd.DataFrame) -> np.ndarray:
        return answers[list(self.columns[len(ENDS) :])].to_numpy().reshape(len(answers), -1, 2)

    def covered(self, answers: pd.DataFrame, y: np.ndarray) -> np.ndarray:
        return is_in_set(y, self.pieces(answers))

    def sizes(self, answers: pd.DataFrame) -> np.ndarray:
        return set_lengths(self.pieces(answers))

    def cut_at_zero(self, answers: pd.DataFrame) -> pd.DataFrame:
        """A piece below zero goes, unless it is the last."""
        pieces, cut = self.pieces(answers), super().cut_at_zero(answers)
        gone = np.minimum((pieces[:, :, 1] < 0).sum(axis=1), piece_counts(pieces) - 1)
        padded = np.hstack([self.pieces(cut), np.full_like(pieces, np.nan)])
        kept = gone[:, None] + np.arange(pieces.shape[1])
        pieces = np.take_along_axis(padded, kept[:, :, None], axis=1)
        centre = cut[PREDICTION].to_numpy()
        return self._table(np.where(gone, np.maximum(centre, pieces[:, 0, 0]), centre), pieces)

    def details(self, answers: pd.DataFrame) -> list[str]:
        if not (in_pieces := piece_counts(self.pieces(answers)) > 1).any():
            return ["Each of these rows has a single interval."]
        return [
            f"{in_pieces.sum():,} of the {len(answers):,} rows have several pieces. With its gaps, "
            f"a union spans {rounded(IntervalOutput().sizes(answers).mean())} on average."
        ]

    def _table(self, centre: np.ndarray, pieces: np.ndarray) -> pd.DataFrame:
        ends = pieces.reshape(len(pieces), -1)
        return self.table([centre, ends[:, 0], np.nanmax(ends, axis=1), *ends.T])


class RegionOutput(Output):
    """The columns of an interval for each target, which give the box around the region."""

    noun = "region"
    size = "region volume"
    hits = "rows have all their targets inside"
    covers = "true values are all inside their region together"
    marks_inside = True
    asked_by = "several targets"
    refused: ClassVar[Mapping[str, str]] = {
        **UnionOutput.refused,
        "--max-intervals": "for regions that may be in pieces, pass --shape free.",
        "--all-rows": "a region is calibrated on rows that are set apart for it.",
        "--allow-negative": "a region does not stop at zero anyway.",
        "--method auto-effort-even": "only intervals can aim at even coverage.",
        **dict.fromkeys(("--side", "The parameter side"), "a region is bounded on every side."),
        **dict.fromkeys(("--target-min", "--target-max"), "it is a limit of a single target."),
    }

    def __init__(self, targets: Sequence[str], shape: str) -> None:
        self.targets, self.shape, self.settings = targets, shape, {"shape": shape}
        self.columns = (*(f"{end}_{target}" for target in targets for end in ENDS), VOLUME)
        self.predictions = self.columns[: -1 : len(ENDS)]
        ends = f"The columns {LOWER}_TARGET and {UPPER}_TARGET"
        self.legend = (
            f"{ends} hold all the targets together."
            if shape == "box"
            else f"{ends} are only the box around each region. To learn whether a point is in the "
            f"region itself, give it in the targets' columns, and read the column {INSIDE}."
        )

    def ask(self, estimator: Any, request: Request) -> pd.DataFrame:
        X, question, groups, y = request
        regions = estimator.predict_region(X, question.level, **groups)
        if self.shape == "free" and len(X) >= SLOW_ROWS:
            logging.getLogger("effort.deploy.progress").info(
                f"Estimating the volumes of {len(X):,} regions, which is slow for this shape ..."
            )
        by_target = np.dstack([regions.centre, regions.bounds()]).reshape(len(X), -1)
        answers = self.table([*by_target.T, regions.volume()])
        if y is not None:
            is_known = ~np.isnan(y).any(axis=1)
            inside = regions.contains(np.where(is_known[:, None], y, regions.centre))
            answers[INSIDE] = inside if is_known.all() else np.where(is_known, inside, None)
        return answers

    def boxes(self, answers: pd.DataFrame) -> np.ndarray:
        by_target = answers[list(self.columns[:-1])].to_numpy()
        return by_target.reshape(len(answers), -1, len(ENDS))[:, :, 1:]

    def covered(self, answers: pd.DataFrame, y: np.ndarray) -> np.ndarray:
        return answers[INSIDE].to_numpy(bool)

    def sizes(self, answers: pd.DataFrame) -> np.ndarray:
        return answers[VOLUME].to_numpy()

    def details(self, answers: pd.DataFrame) -> list[str]:
        means = np.diff(self.boxes(answers)).mean(axis=0).ravel()
        widths = map("{} in {}".format, map(rounded, means), map(quoted, self.targets))
        box = "a box" if self.shape == "box" else "the box around a region"
        return [f"On average, {box} spans {listing(widths)}."]


def output_of(estimator: Any, targets: Sequence[str]) -> Output:
    if len(targets) > 1:
        return RegionOutput(targets, estimator.shape)
    most = getattr(estimator, "max_intervals", 1)
    return UnionOutput(most) if most > 1 else IntervalOutput()


def output_columns_among(names: Iterable[Any]) -> list[str]:
    """Those with which a table of predictions ends, without `UNFAMILIAR`; none in another table."""
    found = _WRITTEN.search("".join(f"\0{name}" for name in names))
    return found[1].split("\0")[1:] if found else []
