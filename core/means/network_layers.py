"""Small neural networks, stacked so that several run and learn in one NumPy call."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from ..common.adam import shared_zeros
from ..common.arrays import Floats, Singles, blocks, require

_HIDDEN = (64, 64)
_BEND = 0.25  # of the activation, (z + sqrt(z^2 + bend)) / 2


@dataclass(frozen=True)
class Layers:
    """Several networks. Each has a gate an input, and then a matrix and a bias a layer."""

    gates: Singles  # (networks, 1, inputs)
    matrices: tuple[Singles, ...]  # (networks, before, after)
    biases: tuple[Singles, ...]  # (networks, 1, after)

    @classmethod
    def zeros(cls, count: int, n_inputs: int) -> tuple[Self, Singles]:
        """Layers of zeros, and the one flat array that they are all views of."""
        sizes = (n_inputs, *_HIDDEN, 2)
        shapes = [(1, size) for size in sizes] + list(pairwise(sizes))
        views, flat = shared_zeros(count, shapes)
        return cls(views[0], tuple(views[len(sizes) :]), tuple(views[1 : len(sizes)])), flat

    def randomise(self, rng: np.random.Generator) -> None:
        """Set a start from which to learn, whose outputs are near 0."""
        self.gates[:] = 1
        for matrix, bias in zip(self.matrices, self.biases, strict=True):
            matrix[:] = rng.normal(0, matrix.shape[1] ** -0.5, matrix.shape)
            bias[:] = rng.normal(0, 0.3, bias.shape)
        self.matrices[-1][:] *= 0.1
        self.biases[-1][:] = 0

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """All the networks of `parts`, in order."""
        return cls(
            np.concatenate([part.gates for part in parts]),
            tuple(map(np.concatenate, zip(*(part.matrices for part in parts), strict=True))),
            tuple(map(np.concatenate, zip(*(part.biases for part in parts), strict=True))),
        )

    def only(self, index: int) -> Self:
        """One of the networks."""
        one = slice(index, index + 1)
        matrices = tuple(matrix[one] for matrix in self.matrices)
        return type(self)(self.gates[one], matrices, tuple(bias[one] for bias in self.biases))

    def forward(self, inputs: Singles) -> tuple[list[Singles], list[Singles]]:
        """Every layer's values (networks, rows, size), and the hidden ones' sqrt(z^2 + bend)."""
        values, roots = [inputs * self.gates], []
        for matrix, bias in zip(self.matrices, self.biases, strict=True):
            found = values[-1] @ matrix
            found += bias
            if len(values) < len(self.matrices):
                root = found * found
                root += _BEND
                roots.append(np.sqrt(root, out=root))
                found += root
                found *= 0.5
            values.append(found)
        return values, roots

    def backward(
        self,
        inputs: Singles,
        forward: tuple[list[Singles], list[Singles]],
        slopes: Singles,
        gradient: Self,
    ) -> None:
        """Fill `gradient`, given the loss's `slopes` (networks, rows, 2) in the outputs."""
        (values, roots), ones = forward, np.ones((1, slopes.shape[1]), np.float32)
        for layer in reversed(range(len(self.matrices))):
            np.matmul(values[layer].swapaxes(1, 2), slopes, out=gradient.matrices[layer])
            np.matmul(ones, slopes, out=gradient.biases[layer])
            slopes = slopes @ self.matrices[layer].swapaxes(1, 2).copy()
            if layer:
                slopes *= values[layer]
                slopes /= roots[layer - 1]
        np.matmul(ones, slopes * inputs, out=gradient.gates)

    def outputs(self, inputs: Singles) -> Floats:
        """The networks' average (2, rows)."""
        found = np.empty((2, len(inputs)))
        for rows in blocks(len(inputs), 64):
            found[:, rows] = self.forward(inputs[rows])[0][-1].sum(axis=0).T
        return found / len(self.gates)

    def check(self) -> None:
        """Refuse stored layers that do not lead into each other."""
        require(self.gates.ndim == 3 and self.gates.size > 0 and len(self.biases) > 0, "network")
        count, sizes = len(self.gates), [part.shape[-1] for part in (self.gates, *self.biases)]
        wanted = [(count, 1, size) for size in sizes] + [(count, *ends) for ends in pairwise(sizes)]
        found = [part.shape for part in (self.gates, *self.biases, *self.matrices)]
        require(found == wanted and sizes[-1] == 2, "network")
