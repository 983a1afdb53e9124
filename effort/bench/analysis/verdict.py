"""A run's verdict: plain values that are stored with it, and the sentences that say them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from effort.pages.formatting import listing, number

Status = Literal["ok", "regression", "failed", "not compared"]
RowKey = tuple[str, float, float, str]
"""A row's dataset, alpha, outlier share and method."""

NOTABLE_LENGTH_CHANGE = 0.2
"""The verdict names a row that grew this much, even if not significantly."""
MAYBE_LONGER = "longer, not significantly"
NOTABLE_COVERAGE_FALL = 0.05
"""It also names a row whose coverage is this far below both its baseline and its target."""
MAYBE_COVERS_LESS = "covers less, not significantly"
_MOST_NOT_RUN = 4  # that the headline names
NEW_ROW = "No earlier run had that dataset and method at that alpha and outlier share."


@dataclass(frozen=True, kw_only=True)
class RowVerdict:
    """One dataset and method against its baseline. An unknown figure is NaN.

    Attributes
    ----------
    case : the dataset's name, with the outlier share and alpha if the run has several.
    baseline : the id of the run that the row was compared with; empty if there was none.
    finding : what changed, such as "longer" or "covers again"; empty if nothing did.
    remark : why the row was not compared, or what else a reader needs beside the figures.
    splits : on how many splits the row was compared.
    error : the first error among its `failed` fits.
    length_change : relative, so 0.03 is 3% longer. `coverage_change` is a difference.
    """

    dataset: str
    alpha: float
    outliers: float
    method: str
    case: str
    baseline: str = ""
    finding: str = ""
    remark: str = ""
    regressed: bool = False
    improved: bool = False
    splits: int = 0
    failed: int = 0
    error: str = ""
    length_before: float = math.nan
    length_after: float = math.nan
    length_change: float = math.nan
    length_change_low: float = math.nan
    length_change_high: float = math.nan
    coverage_before: float = math.nan
    coverage_after: float = math.nan
    coverage_change: float = math.nan

    @property
    def key(self) -> RowKey:
        return self.dataset, self.alpha, self.outliers, self.method

    @property
    def name(self) -> str:
        return f"{self.method} on {self.case}"

    @property
    def lengths(self) -> str:
        return f"{number(self.length_before)} to {number(self.length_after)}"

    @property
    def coverages(self) -> str:
        return f"{number(self.coverage_before, 3)} to {number(self.coverage_after, 3)}"

    @property
    def sentence(self) -> str:
        """The row's name, finding and figures."""
        finding = "fails" if self.failed and not self.regressed else self.finding or "no finding"
        parts = [f"{self.name}: {finding}."]
        if self.splits:
            change = f" ({self.length_change:+z.1%})" if math.isfinite(self.length_change) else ""
            parts.append(f"Length {self.lengths}{change}, coverage {self.coverages}.")
        if self.baseline and self.remark:
            parts.append(self.remark)
        if self.failed:
            parts.append(f"{self.failed} of its fits failed: {self.error}")
        return " ".join(parts)


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """Whether a run is worse than what came before it.

    Attributes
    ----------
    rows : one for each dataset, alpha, outlier share and method of the run.
    cells : how many fits the run has.
    left_out : the datasets that were asked for and could not be fetched.
    not_run : the datasets, methods and rows of a baseline or the previous run that it lacks.
    differences : what differs from the baselines in settings, data and versions.
    accepted : whether the user has since made this run the baseline of its rows.
    """

    rows: tuple[RowVerdict, ...]
    cells: int
    left_out: tuple[str, ...] = ()
    not_run: tuple[str, ...] = ()
    differences: tuple[str, ...] = ()
    accepted: bool = False

    @property
    def status(self) -> Status:
        """The worst that applies. "ok" needs one compared row; the headline counts the others."""
        if self.left_out or any(row.failed for row in self.rows):
            return "failed"
        if self.regressed:
            return "regression"
        return "ok" if self.baselines else "not compared"

    @property
    def regressed(self) -> bool:
        return any(row.regressed for row in self.rows)

    @property
    def findings(self) -> list[RowVerdict]:
        """The rows that regressed or failed, the largest growth first."""
        return _by_growth(row for row in self.rows if row.regressed or row.failed)

    @property
    def not_compared(self) -> list[RowVerdict]:
        return [row for row in self.rows if not row.baseline]

    @property
    def baselines(self) -> list[str]:
        """The ids of the runs that rows were compared with, oldest first."""
        return sorted({row.baseline for row in self.rows} - {""})

    @property
    def headline(self) -> str:
        """The verdict in one line."""
        parts = []
        if self.left_out:
            parts.append(f"Left out, for a reason given earlier: {listing(self.left_out)}.")
        if failed := sum(row.failed for row in self.rows):
            parts.append(f"{failed} of {self.cells} fits failed.")
        if regressed := [row for row in self.findings if row.regressed]:
            named = listing((f"{row.name} ({row.finding})" for row in regressed), most=3)
            parts.append(f"Regression since {_runs(regressed)}: {named}.")
        elif self.baselines:
            parts.append(f"No regression since {_runs(self.rows)}.")
            for finding, words in (MAYBE_LONGER, "grew"), (MAYBE_COVERS_LESS, "cover much less"):
                if n := sum(row.finding == finding for row in self.rows):
                    parts.append(f"{n} of {len(self.rows)} rows {words}, but not significantly.")
        if not self.baselines:
            parts.append("Not compared: no earlier run is a baseline for this one.")
        elif self.not_compared:
            parts.append(f"{len(self.not_compared)} of {len(self.rows)} rows were not compared.")
        if self.not_run:
            parts.append(f"Missing from this run: {listing(self.not_run, _MOST_NOT_RUN)}.")
        return " ".join(parts)

    @property
    def details(self) -> list[str]:
        """A sentence for each finding, then for all that the headline must not hide."""
        sentences = [row.sentence for row in self.findings]
        others = _by_growth(row for row in self.rows if not (row.regressed or row.failed))
        if grown := [row for row in others if row.finding == MAYBE_LONGER]:
            named = listing((f"{r.name} ({r.length_change:+.0%})" for r in grown), len(grown))
            sentences.append(f"Longer, but not significantly at this number of splits: {named}.")
        if fallen := [row for row in others if row.finding == MAYBE_COVERS_LESS]:
            named = listing((f"{r.name} ({r.coverages})" for r in fallen), len(fallen))
            sentences.append(f"Coverage fell, but not significantly: {named}.")
        if improved := [row for row in others if row.improved]:
            named = listing(f"{r.name} ({r.finding}, {r.length_change:+z.0%})" for r in improved)
            sentences.append(f"Improved: {named}.")
        for reason in dict.fromkeys(row.remark for row in self.not_compared):
            names = [row.name for row in self.not_compared if row.remark == reason]
            if len(names) < len(self.rows):
                sentences.append(f"Not compared: {listing(names, len(names))}. {reason}")
            elif reason != NEW_ROW:  # which the headline says already
                sentences.append(reason)
        for remark in dict.fromkeys(row.remark for row in others if row.baseline and row.remark):
            names = [row.name for row in others if row.remark == remark]
            every = len(names) == len(self.rows)
            sentences.append(remark if every else f"{listing(names)}: {remark}")
        if len(self.not_run) > _MOST_NOT_RUN:
            sentences.append(f"All that is missing: {listing(self.not_run, len(self.not_run))}.")
        if self.accepted:
            sentences.append("This run was accepted as the baseline for later ones.")
        return sentences


def _by_growth(rows: Iterable[RowVerdict]) -> list[RowVerdict]:
    return sorted(
        rows, key=lambda r: -math.inf if math.isnan(r.length_change) else -r.length_change
    )


def _runs(rows: Iterable[RowVerdict]) -> str:
    ids = sorted({row.baseline for row in rows} - {""})
    return f"run {ids[0]}" if len(ids) == 1 else f"runs {listing(ids, most=2)}"
