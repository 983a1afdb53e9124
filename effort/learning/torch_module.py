"""A user's ``torch.nn.Module`` as an architecture, and a built-in network as a module."""

from copy import deepcopy

import numpy as np
import torch
from torch import nn

from effort.errors import InputError
from effort.learning.network import Architecture, Network, Pullback


class TorchModule(Architecture):
    """Trains the parameters that require a gradient, from the values they have.

    The module is copied, and runs in evaluation mode: the quantile of the errors is only defined
    for a fixed function, which dropout and batch statistics would not be.
    """

    def __init__(self, module: nn.Module) -> None:
        self.module = deepcopy(module).cpu().eval()
        if not self._trainable():
            raise InputError("The torch module has no parameters to train.")

    def _trainable(self) -> dict[str, nn.Parameter]:
        return {name: p for name, p in self.module.named_parameters() if p.requires_grad}

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return nn.utils.parameters_to_vector(self._trainable().values()).detach().double().numpy()

    def forward(self, parameters: np.ndarray, X: np.ndarray) -> tuple[np.ndarray, Pullback]:
        trainable = self._trainable()
        dtype = next(iter(trainable.values())).dtype
        rows = torch.tensor(np.ascontiguousarray(X.T), dtype=dtype)
        flat = torch.tensor(np.atleast_2d(parameters), dtype=dtype, requires_grad=True)
        with torch.enable_grad():
            outputs = torch.stack([self._call(trainable, copy, rows) for copy in flat])

        def pullback(slopes: np.ndarray) -> np.ndarray:
            upstream = torch.tensor(slopes, dtype=dtype).reshape(outputs.shape)
            (gradient,) = torch.autograd.grad(outputs, flat, upstream)
            return gradient.numpy().astype(parameters.dtype).reshape(parameters.shape)

        values = outputs.detach().numpy().astype(parameters.dtype)
        return values.reshape(*parameters.shape[:-1], 1, len(rows)), pullback

    def _call(
        self, trainable: dict[str, nn.Parameter], flat: torch.Tensor, rows: torch.Tensor
    ) -> torch.Tensor:
        pieces = flat.split([p.numel() for p in trainable.values()])
        values = {
            name: piece.view_as(p)
            for (name, p), piece in zip(trainable.items(), pieces, strict=True)
        }
        try:
            output = torch.func.functional_call(self.module, values, (rows,))
        except RuntimeError as error:
            raise InputError(
                f"The torch module failed on {rows.shape[1]} encoded features: {error}"
            ) from error
        if output.numel() != len(rows):
            raise InputError(
                f"The torch module must return one number a row, not shape {tuple(output.shape)}."
            )
        return output.reshape(-1)

    def penalty_gradient(self, parameters: np.ndarray) -> np.ndarray:
        """Weight decay on the matrices; biases and gains are free."""
        decays = [np.full(p.numel(), p.ndim > 1) for p in self._trainable().values()]
        return parameters * np.concatenate(decays)


def as_module(architecture: Architecture, parameters: np.ndarray) -> nn.Module:
    """A new module that computes what the architecture does with these parameters."""
    if isinstance(architecture, TorchModule):
        module = deepcopy(architecture.module)
    else:
        assert isinstance(architecture, Network)
        layers: list[nn.Module] = []
        for weights, _ in architecture.layers(parameters):
            # skip_init leaves torch's global generator alone.
            layers += [nn.utils.skip_init(nn.Linear, *weights.shape[::-1]), nn.ReLU()]
        module = nn.Sequential(*layers[:-1])
    trainable = [p for p in module.parameters() if p.requires_grad]
    nn.utils.vector_to_parameters(torch.tensor(parameters, dtype=trainable[0].dtype), trainable)
    return module
