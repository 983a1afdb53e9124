"""The program of a worker process: read pickled cells from stdin, and answer each."""

import gc
import os
import pickle
import sys
import traceback
import warnings
from contextlib import suppress
from importlib import import_module
from typing import Any, BinaryIO

from effort.bench.competitors.roster import build_competitor
from effort.bench.execution.evaluation import Cell, Outcome, evaluate
from effort.errors import UnfamiliarRowsWarning
from effort.user_methods.lookup import Method


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    def reply(message: Outcome | None) -> None:
        pickle.dump(message, replies)
        replies.flush()

    fields: dict[str, Any] = {}
    while True:
        try:
            fields |= pickle.load(requests)  # a dataset is sent once, not with each of its cells
        except EOFError:
            return
        cell = Cell(**fields)
        with suppress(Exception):  # `evaluate` will meet the error again
            cell.build()  # imports its libraries before the clock starts
        reply(None)
        try:
            reply(Outcome(evaluate(cell)))
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            reply(Outcome(error=cell.method.explain(error)))


def _import_ahead(method_names: list[str]) -> None:
    """Load the libraries of these built-in methods while the flow is still starting."""
    import_module("effort.metrics")
    for name in method_names:
        with suppress(Exception):
            build_competitor(Method(name), preset="library", confidence_level=0.9, random_state=0)
    gc.freeze()
    gc.set_threshold(700)  # Python's own again, since the garbage of a fit can be large


if __name__ == "__main__":
    # Keep both pipes for ourselves: a method that prints or reads must not touch them.
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    _import_ahead(sys.argv[1:])
    # Test rows that are unfamiliar are part of the test, and count in the coverage.
    warnings.filterwarnings("ignore", category=UnfamiliarRowsWarning)
    serve(*pipes)
