"""Trains one copy of a network for each fold, side by side, with torch's gradients.

A fitted network is only arrays, which `learning/network.py` evaluates without torch.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from effort.learning.adam import Adam
from effort.learning.libraries import import_library
from effort.learning.network import Network
from effort.splitting import fold_numbers, fold_rows

FOLDS = 5
HIDDEN_UNITS = (48, 48)
BIAS_RATE, RATE, DECAY = 0.05, 0.004, 0.3
BATCH_ROWS = 128
JUDGED_ROWS = 600
"""Of each fold."""
STEPS_BETWEEN_CHECKS = (8, 25)
"""Of the held-out loss: about one pass through the rows, between these."""
PATIENCE, LEAST_GAIN = 3, 1e-3
"""Checks without such a gain before the rate is cut."""
SLOWDOWNS = 2
FEWEST_STEPS, ROWS_FOR_A_STEP = 170, 20
"""Limit a run, so that the networks take less time than the ensembles."""

Loss = Callable[[Any, Any, ModuleType], Any]
"""From outputs (copies, outputs, rows), targets (copies, columns, rows) and torch, to a number."""


class Trainer:
    """Every row starts with the same outputs, and a step is kept only if held-out rows gain by it.

    So a small table gets a constant shape. The copies share their start and stop together.
    """

    def __init__(
        self,
        inputs: np.ndarray,
        targets: np.ndarray,
        start: np.ndarray,
        units: np.ndarray | None,
        seed: int,
    ) -> None:
        self.rng = np.random.default_rng([seed, 3])
        folds = fold_numbers(len(inputs), FOLDS, self.rng, units)
        self.learned, held_out = zip(*fold_rows(folds), strict=True)
        judged = min(JUDGED_ROWS, max(map(len, held_out)))
        self.judged = np.array([np.resize(self.rng.permutation(rows), judged) for rows in held_out])
        self.inputs, self.targets = inputs.astype(np.float32), targets.astype(np.float32)
        self.network = Network([inputs.shape[1], *HIDDEN_UNITS, len(start)])
        first = self.network.initial(self.rng).astype(np.float32)
        weights, biases = self.network.layers(first)[-1]
        weights[...], biases[:, 0] = 0, start
        self.parameters = np.tile(first, (len(held_out), 1))

    def run(self, loss: Loss, steps: int, constant: bool = False, batch: int = BATCH_ROWS) -> None:
        """With ``constant``, learn only what all rows share."""
        torch = import_library("torch")
        moving = self.parameters[:, -self.network.sizes[-1] :] if constant else self.parameters
        leaves = [
            torch.from_numpy(part).requires_grad_()
            for layer in self.network.layers(self.parameters)
            for part in layer
        ][-1 if constant else 0 :]

        def loss_on(rows: np.ndarray) -> Any:
            values = leaves[0] if constant else _forward(leaves, _columns(self.inputs, rows), torch)
            return loss(values, torch.from_numpy(_columns(self.targets, rows)), torch)

        def held_out_loss() -> float:
            with torch.no_grad():
                return float(loss_on(self.judged))

        adam = Adam(moving, BIAS_RATE if constant else RATE, memory=0.99)
        steps = min(steps, FEWEST_STEPS + len(self.inputs) // ROWS_FOR_A_STEP)
        every = int(np.clip(len(self.inputs) / BATCH_ROWS * 2, *STEPS_BETWEEN_CHECKS))
        with _one_thread(torch), torch.enable_grad():
            first = least = held_out_loss()
            best, waited, slowdowns = moving.copy(), 0, 0
            for step in range(every, steps + 1, every):
                batches = [self.rng.choice(each, (every, batch)) for each in self.learned]
                for rows in np.stack(batches, axis=1):
                    slopes = torch.autograd.grad(loss_on(rows), leaves)
                    adam.step(_clipped([each.numpy().reshape(len(rows), -1) for each in slopes]))
                for weights, _ in [] if constant else self.network.layers(moving):
                    weights *= 1 - DECAY * adam.rate * every
                now = held_out_loss()
                waited = 0 if now < least - LEAST_GAIN else waited + 1
                if now < least:
                    least, best = now, moving.copy()
                if waited == PATIENCE or step >= steps * (1 - 0.3 / 3**slowdowns):
                    if slowdowns == SLOWDOWNS or (least == first and not constant):
                        break
                    adam.rate, waited, slowdowns = adam.rate / 3, 1, slowdowns + 1
        moving[...] = best


def _columns(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(table[rows].swapaxes(1, 2))


def _forward(leaves: list[Any], inputs: np.ndarray, torch: ModuleType) -> Any:
    values = torch.from_numpy(inputs)
    for depth in range(0, len(leaves), 2):
        values = torch.baddbmm(leaves[depth + 1], leaves[depth], values.relu() if depth else values)
    return values


def _clipped(slopes: list[np.ndarray]) -> np.ndarray:
    """No batch counts for more than a norm of 1, and one that overflowed counts for nothing."""
    gradient = np.hstack(slopes)
    norms = np.sqrt(np.einsum("ij,ij->i", gradient, gradient))[:, None]
    return np.where(np.isfinite(norms), gradient, 0) / np.fmax(norms, 1)


@contextmanager
def _one_thread(torch: ModuleType) -> Iterator[None]:
    """More are slower at these sizes, and change the last bits."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
