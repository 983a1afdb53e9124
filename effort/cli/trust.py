"""What the commands that fit, use and check a model print alike."""

import argparse
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Timer
from typing import TYPE_CHECKING

from effort.cli.reading import print_warnings

if TYPE_CHECKING:
    from effort.deploy import Evaluation

PATIENCE = 1.2
"""Seconds of silence after which a command says what it is doing."""


def add_model_and_file(
    parser: argparse.ArgumentParser, file_help: str, is_optional: bool = False
) -> None:
    parser.add_argument("model", metavar="MODEL", help="the folder that effort fit saved")
    file = parser.add_argument("file", metavar="[FILE]" if is_optional else "FILE", help=file_help)
    file.required = not is_optional  # With nargs="?", no flag could stand between MODEL and FILE.
    parser.add_argument(
        "--allow-pickle", action="store_true", help="load a pickled model, which can run any code"
    )


@contextmanager
def progress_printed(first_step: str = "Loading the model ...") -> Iterator[list[str]]:
    """Print results to standard output, and progress and warnings to standard error.

    Doubts about a coverage are kept to follow it: those still in the list are printed at the end.
    """
    from effort.cli.printing import say, say_wrapped

    doubts: list[str] = []
    advice: list[str] = []
    waiting = Timer(PATIENCE, say, [first_step], {"error": True})

    class Printer(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            waiting.cancel()
            if record.name == logger.name:
                say_wrapped(record.getMessage())
            elif record.name.endswith(".advice"):
                advice.append(record.getMessage())
            else:
                say(record.getMessage(), error=True)

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if isinstance(message, DoubtWarning):
            doubts.append(str(message))
        else:
            waiting.cancel()
            print_warnings([str(message)])

    logger, printer = logging.getLogger("effort.deploy"), Printer()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(printer)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    waiting.start()
    try:
        from effort.deploy.model import DoubtWarning  # This is the wait: it loads scikit-learn.

        with warnings.catch_warnings():
            warnings.showwarning = show
            warnings.simplefilter("always", DoubtWarning)
            yield doubts
    finally:
        waiting.cancel()
        logger.removeHandler(printer)
        logger.setLevel(level)
        logger.propagate = propagate
    print_warnings(doubts)
    doubts.clear()
    for sentence in advice:
        say_wrapped(sentence.replace("fit with --", "fit with\n--"))


def print_evaluation(evaluation: "Evaluation", doubts: list[str]) -> None:
    """The figures, and then the findings. These are taken out of `doubts`, as they are now said."""
    from effort.cli.printing import say, say_wrapped

    for sentence in evaluation.summary:
        say_wrapped(sentence)
    for finding in evaluation.findings:
        say()
        # A remedy's flag starts on a new line, so that no break parts it from its value.
        say_wrapped(re.sub(r"(?<=\.) (?=[^.]*fit with --)", "\n", f"Warning: {finding}"))
    say()
    doubts[:] = [doubt for doubt in doubts if doubt not in evaluation.findings]
