"""What the reader tells the user, with each thing said once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

_SAID_APART = 2
"""The same warning about more columns than this becomes one."""
_NAMED = 5


class _Warning(NamedTuple):
    sentence: str
    topic: str
    column: str


@dataclass
class Notes:
    """Sentences for the user: `decisions` are shown on request, `warnings` always."""

    decisions: list[str] = field(default_factory=list)
    _warnings: list[_Warning] = field(default_factory=list)

    def warn(self, sentence: str, topic: str = "", column: str = "") -> None:
        """Warnings of one `topic` say the same about different columns."""
        self._warnings.append(_Warning(sentence, topic or sentence, column))

    def add(self, other: "Notes") -> None:
        self.decisions += other.decisions
        self._warnings += other._warnings

    @property
    def warnings(self) -> tuple[str, ...]:
        by_topic: dict[str, list[_Warning]] = {}
        for warning in dict.fromkeys(self._warnings):
            by_topic.setdefault(warning.topic, []).append(warning)
        sentences = []
        for first, *others in by_topic.values():
            if len(others) < _SAID_APART:
                sentences += [warning.sentence for warning in (first, *others)]
            else:
                columns = listed([warning.column for warning in others], _NAMED)
                sentences.append(f"{first.sentence} (The same goes for {columns}.)")
        return tuple(sentences)


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def quoted(text: str) -> str:
    """Show a user's text in a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Sequence[str], most: int) -> str:
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + rest
