"""Where state lives, relative to the working folder."""

from pathlib import Path
from typing import BinaryIO

STATE = Path(".effort")
RESULTS = Path("results")
MLRUNS = Path("mlruns")


def log_path(name: str) -> Path:
    return STATE / "logs" / f"{name}.log"


def open_log(path: Path) -> BinaryIO:
    """Start the log of some child processes afresh. Several may append to it at once."""
    path.parent.mkdir(parents=True, exist_ok=True)
    log = path.open("ab")
    log.truncate(0)
    return log
