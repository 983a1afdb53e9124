"""ReLU networks on flat parameter vectors, so that many copies train in one array.

At these sizes a step of torch's autograd spends most of its time on bookkeeping, so the built-in
networks are evaluated and differentiated here, in NumPy. The tests hold them to autograd.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

Pullback = Callable[[np.ndarray], np.ndarray]
"""From the loss's slopes in the outputs to its gradient in the parameters."""

CHUNK_ROWS = 4096
"""Rows evaluated at a time: their activations stay in the processor's cache."""


class Architecture(ABC):
    """A family of functions. Rows are columns here: X has shape (features, rows).

    ``parameters`` has shape (size,), or (copies, size) for several members of the family at once.
    Outputs have shape (outputs, rows), or (copies, outputs, rows).
    """

    @abstractmethod
    def initial(self, rng: np.random.Generator) -> np.ndarray:
        """Parameters to start from."""

    @abstractmethod
    def forward(self, parameters: np.ndarray, X: np.ndarray) -> tuple[np.ndarray, Pullback]:
        """The outputs, and the function that back-propagates through them."""

    def gradient(self, parameters: np.ndarray, X: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """The back-propagation alone."""
        return self.forward(parameters, X)[1](slopes)

    @abstractmethod
    def penalty_gradient(self, parameters: np.ndarray) -> np.ndarray:
        """The gradient of the penalty that keeps the function simple."""


def evaluate(architecture: Architecture, parameters: np.ndarray, X: np.ndarray) -> np.ndarray:
    """The outputs alone, in bounded memory."""
    if X.shape[1] <= CHUNK_ROWS:
        return architecture.forward(parameters, X)[0]
    chunks = [
        architecture.forward(parameters, X[:, start : start + CHUNK_ROWS])[0]
        for start in range(0, X.shape[1], CHUNK_ROWS)
    ]
    return np.concatenate(chunks, axis=-1)


class Network(Architecture):
    """Fully connected layers of the given sizes, inputs first, with ReLU between them."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = list(sizes)

    def layers(self, parameters: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Views of each layer's weights (..., out, in) and biases (..., out, 1)."""
        layers, start, copies = [], 0, parameters.shape[:-1]
        for inputs, outputs in pairwise(self.sizes):
            middle = start + inputs * outputs
            weights = parameters[..., start:middle].reshape(*copies, outputs, inputs)
            start = middle + outputs
            layers.append((weights, parameters[..., middle:start, None]))
        return layers

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        """A draw from the distribution that torch starts its layers from."""
        return np.concatenate(
            [
                rng.uniform(-1, 1, (inputs + 1) * outputs) / np.sqrt(inputs)
                for inputs, outputs in pairwise(self.sizes)
            ]
        )

    def forward(self, parameters: np.ndarray, X: np.ndarray) -> tuple[np.ndarray, Pullback]:
        layers = self.layers(parameters)
        inputs = [X]
        for weights, biases in layers:
            values = _product(weights, inputs[-1])
            values += biases
            if len(inputs) < len(layers):
                # Against a row of zeros NumPy vectorizes this; against a scalar it does not.
                inputs.append(np.maximum(values, np.zeros_like(X[0]), out=values))

        def pullback(slopes: np.ndarray) -> np.ndarray:
            gradient = np.empty_like(parameters)
            for depth, (d_weights, d_biases) in reversed(list(enumerate(self.layers(gradient)))):
                d_weights[...] = slopes @ inputs[depth].swapaxes(-1, -2)
                d_biases[..., 0] = slopes @ np.ones_like(X[0])
                if depth:
                    slopes = _product(layers[depth][0].swapaxes(-1, -2), slopes)
                    slopes *= inputs[depth] > 0
            return gradient

        return values, pullback

    def penalty_gradient(self, parameters: np.ndarray) -> np.ndarray:
        """Each input pays for the norm of its weights, which drops the useless ones; the other
        weights pay for their square, and the biases are free."""
        gradient = parameters.copy()
        layers = self.layers(gradient)
        first = layers[0][0]
        first /= np.sqrt((first * first).sum(axis=-2, keepdims=True) + 1e-4)
        for _, biases in layers:
            biases[...] = 0
        return gradient


class LinearModel(Network):
    """The coefficients, then the intercept. It starts at zero, as in the paper."""

    def __init__(self, inputs: int) -> None:
        super().__init__([inputs, 1])

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return np.zeros(self.sizes[0] + 1)

    def forward(self, parameters: np.ndarray, X: np.ndarray) -> tuple[np.ndarray, Pullback]:
        outputs = parameters[..., :-1] @ X
        outputs += parameters[..., -1:]
        return outputs[..., None, :], partial(self.gradient, parameters, X)

    def gradient(self, parameters: np.ndarray, X: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        gradient, slopes = np.empty_like(parameters), slopes[..., 0, :]
        gradient[..., :-1] = slopes @ X.T
        gradient[..., -1] = np.add.reduce(slopes, axis=-1)
        return gradient


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``left @ right``; an outer product is several times faster by broadcasting."""
    return left * right if left.shape[-1] == 1 else left @ right
