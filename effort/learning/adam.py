"""Adam (Kingma and Ba, 2015) on one array."""

import numpy as np


class Adam:
    """Updates ``parameters`` in place."""

    def __init__(self, parameters: np.ndarray, rate: float, memory: float = 0.999) -> None:
        self.parameters = parameters
        self.rate = rate
        self.memory = memory
        self.mean = np.zeros_like(parameters)
        self.square = np.zeros_like(parameters)
        self.steps = 0

    def step(self, gradient: np.ndarray) -> None:
        self.steps += 1
        gradient = gradient + 1e-12  # keeps dead units' moments out of the slow subnormal floats
        self.mean += 0.1 * (gradient - self.mean)
        self.square += (1 - self.memory) * (gradient * gradient - self.square)
        rate = self.rate * (1 - self.memory**self.steps) ** 0.5 / (1 - 0.9**self.steps)
        self.parameters -= rate * self.mean / (np.sqrt(self.square) + 1e-8)
