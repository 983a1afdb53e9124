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
from effort.learning.network import Network, evaluate
from effort.splitting import fold_numbers, fold_rows

FOLDS = 5
HIDDEN_UNITS = (48, 48)
BIAS_RATE, RATE, DECAY = 0.03, 0.004, 0.3
BATCH_ROWS = 128
JUDGED_ROWS = 600
"""Of each fold."""
CHECK_EVERY, PATIENCE = 20, 3
"""Steps between two looks at the held-out loss, and looks without a gain before a slowdown."""
SLOWDOWNS = 2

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
        self.folds = fold_numbers(len(inputs), FOLDS, self.rng, units)
        self.learned, held_out = zip(*fold_rows(self.folds), strict=True)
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
        with _one_thread(torch), torch.enable_grad():
            least, best, waited = held_out_loss(), moving.copy(), 0
            for step in range(1, steps + 1):
                rows = np.array([self.rng.choice(each, batch) for each in self.learned])
                slopes = torch.autograd.grad(loss_on(rows), leaves)
                gradient = np.hstack([each.numpy().reshape(len(rows), -1) for each in slopes])
                adam.step(_clipped(gradient))
                if not constant:
                    for weights, _ in self.network.layers(moving):
                        weights *= 1 - DECAY * adam.rate
                if step % CHECK_EVERY:
                    continue
                waited += 1
                if (now := held_out_loss()) < least:
                    least, best, waited = now, moving.copy(), 0 if now < least - 1e-3 else waited
                if waited >= PATIENCE or step in (int(0.7 * steps), int(0.9 * steps)):
                    if adam.rate < 1.01 * (BIAS_RATE if constant else RATE) / 3**SLOWDOWNS:
                        break
                    adam.rate, waited = adam.rate / 3, 1
        moving[...] = best
        self.loss, self.steps = least, step

    def held_out_outputs(self) -> np.ndarray:
        """Of shape (outputs, rows), each from the copy that did not learn from the row."""
        outputs = np.empty((self.network.sizes[-1], len(self.folds)))
        for parameters, (_, rows) in zip(self.parameters, fold_rows(self.folds), strict=True):
            outputs[:, rows] = evaluate(self.network, parameters, self.inputs[rows].T)
        return outputs


def _columns(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(table[rows].swapaxes(1, 2))


def _forward(leaves: list[Any], inputs: np.ndarray, torch: ModuleType) -> Any:
    values = torch.from_numpy(inputs)
    for depth in range(0, len(leaves), 2):
        values = torch.baddbmm(leaves[depth + 1], leaves[depth], values.relu() if depth else values)
    return values


def _clipped(gradient: np.ndarray) -> np.ndarray:
    """No batch counts for more than a norm of 1, and one that overflowed counts for nothing."""
    gradient = np.nan_to_num(gradient, nan=0, posinf=0, neginf=0).clip(-1e6, 1e6)
    return gradient / np.maximum(np.linalg.norm(gradient, axis=1, keepdims=True), 1)


@contextmanager
def _one_thread(torch: ModuleType) -> Iterator[None]:
    """More are slower at these sizes, and change the last bits."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
