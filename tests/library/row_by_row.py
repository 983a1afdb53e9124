"""Algorithm 1 as the paper prints it, one row at a time, with nothing from the library."""

import math

import numpy as np
import torch


def descend(loss, loss_gradient, theta, rows, iterations, alpha=0.1, epsilon=0.1):
    rank = math.ceil(round((1 - alpha) * len(rows), 9))
    for k in range(1, iterations + 1):
        A = sorted(loss(theta, x, y) for x, y in rows)[rank - 1]
        B, C = [], []
        for x, y in rows:
            gap = loss(theta, x, y) - A
            B.append(-15 / 16 * (epsilon**2 - gap**2) ** 2 / epsilon**5 * (abs(gap) < epsilon))
            C.append(loss_gradient(theta, x, y))
        theta = theta - (1 / k) ** 0.6 * sum(b * c for b, c in zip(B, C, strict=True)) / sum(B)
    return theta


def linear(X, y, iterations):
    """The coefficients, then the intercept."""
    rows = list(zip(np.column_stack([X, np.ones(len(X))]), y, strict=True))
    return descend(
        lambda theta, x, y: abs(y - x @ theta),
        lambda theta, x, y: -np.sign(y - x @ theta) * x,
        np.zeros(X.shape[1] + 1),
        rows,
        iterations,
    )


def network(module, X, y, iterations):
    """Trains the module in place, with a gradient from autograd for each row."""
    parameters = list(module.parameters())
    loaded = None

    def error(theta, x, y):
        nonlocal loaded
        if theta is not loaded:
            torch.nn.utils.vector_to_parameters(loaded := theta, parameters)
        return (y - module(x)[0]).abs()

    def loss(theta, x, y):
        with torch.no_grad():
            return error(theta, x, y).item()

    def loss_gradient(theta, x, y):
        return torch.cat([g.ravel() for g in torch.autograd.grad(error(theta, x, y), parameters)])

    start = torch.nn.utils.parameters_to_vector(parameters).detach()
    rows = list(zip(torch.tensor(X, dtype=start.dtype), y.tolist(), strict=True))
    torch.nn.utils.vector_to_parameters(
        descend(loss, loss_gradient, start, rows, iterations), parameters
    )
    return module
