"""The error that stands for a user's mistake rather than a bug, and how a wrong name is refused."""

import difflib
from collections.abc import Callable, Iterable


class InputError(ValueError):
    """Bad input. The message names the cause and the way out; the command line exits with 2."""


class UnfamiliarRowsWarning(UserWarning):
    """Some rows are unlike those that a model has seen, so its promise may not hold for them."""


def did_you_mean(
    name: str, choices: Iterable[str], *, shown: Callable[[str], str] = str, or_part: bool = False
) -> str:
    """Suggest the closest choice, in a sentence that starts with a space, or return nothing.

    With `or_part`, a choice that contains the name will do when none is close to it.
    """
    choices = list(choices)
    close = difflib.get_close_matches(name, choices, n=1)
    if not close and or_part and name:
        close = [choice for choice in choices if name in choice]
    return f" Did you mean {shown(close[0])}?" if close else ""


def unknown(kind: str, name: str, choices: Iterable[str]) -> str:
    """Word the refusal of a name: the closest match, then all the valid ones."""
    choices = list(choices)
    if not choices:
        return f"Unknown {kind} {name!r}. There is no {kind} to choose, so leave it out."
    suggestion = did_you_mean(name.lower(), choices)
    return f"Unknown {kind} {name!r}.{suggestion} Choose from {', '.join(choices)}."


def refuse_unknown(kind: str, names: Iterable[str], choices: Iterable[str]) -> None:
    choices = list(choices)
    for name in names:
        if name not in choices:
            raise InputError(unknown(kind, name, choices))
