"""What comparisons and reports need to know about a finished run."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class RunRecord:
    """A finished run: one row of ``results`` for each cell, and what produced them."""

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
