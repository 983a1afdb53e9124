"""A finished run, and what it found in the form that the terminal, MLflow and the report show."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import pandas as pd

from effort.bench.analysis.verdict import Verdict
from effort.pages.formatting import ReportTable


@dataclass(frozen=True, eq=False)
class RunRecord:
    """A finished run: one row of ``results`` for each fit, and what produced them."""

    id: str
    flow: str
    started: datetime
    results: pd.DataFrame
    settings: dict[str, Any] = field(default_factory=dict)
    data_hashes: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    command: str = ""
    """The command line that repeats the run."""
    config: str = ""
    """The TOML file that repeats the run."""
    presets: dict[str, str] = field(default_factory=dict)
    """For each dataset, the settings that the built-in methods took. Empty in release 0.1."""
    verdict: Verdict | None = None
    """How it compared with earlier runs when it ended. Release 0.1 stored none."""
    moved_outliers: tuple[str, ...] = ()
    """The datasets in which release 0.1 put the outliers elsewhere."""


class ReportFigure(NamedTuple):
    """What draws a Matplotlib figure once it is wanted, and what its caption must explain."""

    draw: Callable[[], Any]
    note: str = ""


@dataclass(frozen=True)
class Findings:
    """Plain sentences, tables (the first is the headline) and figures by file stem."""

    verdict: list[str]
    tables: list[ReportTable]
    figures: dict[str, ReportFigure]
    headline_tables: int = 1
    """How many of the tables the terminal shows."""
    undecided: list[int] = field(default_factory=list)
    """For each comparison that is undecided, about how many splits would decide it, or 0."""
    next_steps: dict[str, str] = field(default_factory=dict)
    """Commands worth running, each by the sentence that leads up to it."""
