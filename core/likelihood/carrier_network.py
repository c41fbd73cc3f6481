"""A carrier for each row: a few Gaussians, which a small network moves, stretches and weighs.

Trees learn steps, and pay for every coefficient in every leaf. A mode that drifts or narrows with a
covariate costs this network a weight or two, so the trees need only tilt what it leaves. It reads
the trees' codes, which are ranks, so no value can take it beyond what it has seen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..common.adam import batches, descend, shared_zeros
from ..common.arrays import Array, Codes, Floats, Indices, Mask, Singles, blocks, require, thinned
from ..common.runner import Runner
from ..data.binning import Binned
from ..data.folds import Folds

_GAUSSIANS = 3  # two modes, and one to spare for a skew or a tail
_OUTPUTS = 3 * _GAUSSIANS + 2  # each one's centre, log spread and log weight; a shift; a stretch
_HIDDEN = 32  # with half as many, a fold more often settles on a poor fit
_STEPS = 12  # times the root of the rows; twice as many gain nothing
_MOST_COLUMNS = 32  # more would only give it more noise to fit
_RATE = 0.03  # of Adam, at its peak
_LEAST_SPREAD = 0.7  # in bins; the bins would not show a narrower Gaussian
# The prior, in nats. A column costs `_COLUMN_COST` times the log of its weights' length over
# `_FAINT`: that switches a useless one off, and hardly shrinks a strong one.
_COLUMN_COST, _FAINT = 5.0, 0.03
_RIDGE = 10.0  # of the second layer, which keeps the shape smooth in the covariates
_LONGEST_PULL = 8  # of one row on an output, so that a wild response cannot throw the training


@dataclass(frozen=True)
class CarrierNetwork:
    """Each fold's network, with one hidden layer. It works on a grid that runs from 0 to 1."""

    columns: NDArray[np.int64]
    layers: tuple[Singles, ...]  # a matrix and a bias (networks, after, before or 1), twice
    center: float  # this and the next: of the responses, to which the outputs are relative
    spread: float
    least: float  # spread of a Gaussian, relative too

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """All the networks of `parts`, which were fitted to one table."""
        layers = zip(*(part.layers for part in parts), strict=True)
        return replace(parts[0], layers=tuple(map(np.concatenate, layers)))

    def only(self, chosen: Mask) -> Self:
        """Some of the networks."""
        return replace(self, layers=tuple(layer[chosen] for layer in self.layers))

    def gaussians(self, codes: Codes) -> Singles:
        """(rows, networks, Gaussians, 3): each centre, spread and weight."""
        found = np.empty((3, len(self.layers[0]), _GAUSSIANS, codes.shape[1]), np.float32)
        for rows in blocks(codes.shape[1], 2048):
            outputs = _forward(self.layers, _as_numbers(codes[self.columns, rows]))[1]
            centers, spreads, weights = _gaussians(outputs, self.least)
            found[..., rows] = self.center + self.spread * centers, self.spread * spreads, weights
        return found.transpose(3, 1, 2, 0)

    @property
    def width(self) -> int:
        """How many numbers `gaussians` gives for a row."""
        return len(self.layers[0]) * _GAUSSIANS * 3

    def check(self) -> None:
        """Refuse stored layers that do not lead into each other."""
        count, size, _ = self.layers[0].shape
        wanted = [(size, len(self.columns)), (size, 1), (_OUTPUTS, size), (_OUTPUTS, 1)]
        has_shapes = [each.shape for each in self.layers] == [(count, *each) for each in wanted]
        require(has_shapes and count > 0 and self.columns.ndim == 1, "carrier")
        require(0 <= self.center <= 1 and 1e-9 < self.spread * self.least < 1, "carrier")
        is_tame = all(np.abs(layer).sum() < 1e9 for layer in self.layers)
        require(1e-9 < self.spread < 2 and is_tame, "carrier")


def log_density(gaussians: Singles, log_floor: Floats) -> Singles:
    """(rows, points): of each row's Gaussians, plus a floor that is given at even points."""
    count, shape = len(log_floor), (len(gaussians), gaussians.shape[1] // 3, 3, 1)
    centers, spreads, weights = gaussians.reshape(shape).transpose(2, 0, 1, 3)
    heights = (np.arange(count, dtype=np.float32) / (count - 1) - centers) / spreads
    heights *= heights
    np.exp(np.maximum(heights * -0.5, -40, out=heights), out=heights)
    peaks = weights / (spreads * ((2 * np.pi) ** 0.5 * weights.shape[1] / _GAUSSIANS))
    densities = (peaks.swapaxes(1, 2) @ heights)[:, 0] + np.exp(log_floor.clip(-40, 40))
    return np.asarray(np.log(densities), np.float32)


def learn_carrier(
    table: Binned,
    positions: Floats,
    n_bins: int,
    weights: Floats,
    folds: Folds,
    seed: int,
    runner: Runner,
) -> CarrierNetwork:
    """A network a fold, of greatest posterior for the responses at `positions` among the bins."""
    rng, used = np.random.default_rng(seed), np.flatnonzero(weights)
    center, spread = positions[used].mean(), positions[used].std() + _LEAST_SPREAD / 10
    y, least = ((positions - center) / spread).astype(np.float32), float(_LEAST_SPREAD / spread)
    columns, shifts, scales = _choose_inputs(table, y, thinned(used, 20_000))
    inputs = np.ascontiguousarray(((_as_numbers(table.codes[columns]) - shifts) / scales).T)

    shapes = [(_HIDDEN, len(columns)), (_HIDDEN, 1), (_OUTPUTS, _HIDDEN), (_OUTPUTS, 1)]
    (layers, flat), (slopes, gradient) = (shared_zeros(len(folds), shapes) for _ in range(2))
    for layer, size in zip(layers, (0.5 / max(len(columns), 1) ** 0.5, 0.5, 0.05), strict=False):
        layer[:] = rng.normal(0, size, layer.shape)
    # The Gaussians start side by side, and together about as wide as the responses.
    layers[3][:, :_GAUSSIANS, 0] = np.linspace(-0.6, 0.6, _GAUSSIANS)
    layers[3][:, _GAUSSIANS : 2 * _GAUSSIANS] = -0.5

    size = 128 if len(used) < 5000 else 256
    n_steps = int(np.clip(_STEPS * len(used) ** 0.5, 200, 2000))
    shares = (weights / weights[used].mean() / size).astype(np.float32)
    evidence = float((folds.train @ weights).mean())
    rows = batches(folds.train, n_steps, size, rng)
    # Beside many rows, a fixed cost would be lost in the noise of the batches.
    prior = _COLUMN_COST * max(evidence / 1000, 1) ** 0.4 / evidence, _RIDGE / evidence
    for batch in descend(flat, gradient, rows, _RATE, 0, runner):
        own = inputs.take(batch, 0), y[batch], shares[batch]
        posterior_slopes(layers, *own, least, prior, slopes)

    first = layers[0] / scales.T  # so that it reads the codes as they are
    stored = first, layers[1] - first @ shifts, layers[2].copy(), layers[3].copy()
    center, spread = float(center / (n_bins - 1)), float(spread / (n_bins - 1))
    return CarrierNetwork(columns, stored, center, spread, least)


def _choose_inputs(
    table: Binned, y: Singles, rows: Indices
) -> tuple[NDArray[np.int64], Singles, Singles]:
    """The ordered columns that best follow `y` or its size, and their centres and scales."""
    codes, y = _as_numbers(table.codes[:, rows]), y[rows]
    ranges, shifts = np.ptp(codes, axis=1), codes.mean(axis=1, keepdims=True)
    columns = np.flatnonzero((ranges > 0) & (~table.categorical | (ranges == 1)))
    scales = np.maximum(codes.std(axis=1), ranges / 6)[:, None]  # so a rare flag stays in reach
    points, sizes = (codes - shifts)[columns] / scales[columns], np.abs(y)
    related = (points @ y) ** 2 + (points @ sizes) ** 2 / (sizes.var() + 1e-9)
    columns = np.sort(columns[np.argsort(-related, kind="stable")[:_MOST_COLUMNS]])
    return columns.astype(np.int64), shifts[columns], scales[columns]


def _as_numbers(codes: Codes) -> Singles:
    """A gap or a new level counts as the lowest code, which the network has seen."""
    return np.maximum(codes, 1, dtype=np.float32)


def _forward(layers: Sequence[Singles], inputs: Singles) -> tuple[Singles, Singles]:
    """The hidden values and the outputs (networks, size, rows), for inputs (columns, rows)."""
    hidden = np.tanh(layers[0] @ inputs + layers[1])
    return hidden, layers[2] @ hidden + layers[3]


def _gaussians(outputs: Singles, least: float) -> tuple[Array, Array, Array]:
    """Their centres, spreads and weights (networks, Gaussians, rows)."""
    centers, logs = outputs[:, :_GAUSSIANS] + outputs[:, -2:-1], outputs[:, _GAUSSIANS:-2].copy()
    logs[:, :_GAUSSIANS] += outputs[:, -1:]
    sizes = np.exp(np.maximum(np.minimum(logs, 12, out=logs), -12, out=logs), out=logs)
    spreads, weights = sizes[:, :_GAUSSIANS] + np.float32(least), sizes[:, _GAUSSIANS:]
    return centers, spreads, weights / weights.sum(axis=1, keepdims=True)


def posterior_slopes(
    layers: Sequence[Singles],
    inputs: Singles,
    y: Singles,
    shares: Singles,
    least: float,
    prior: tuple[float, float],
    slopes: Sequence[Singles],
) -> None:
    """Fill `slopes` with those of minus the log posterior a row.

    `prior` is the cost of a column and the ridge, each over the number of rows.
    `inputs` is (networks, rows, columns), and `y` and the rows' `shares` are (networks, rows).
    """
    hidden, outputs = _forward(layers, inputs.swapaxes(1, 2))
    centers, spreads, weights = _gaussians(outputs, least)
    z = (centers - y[:, None]) / spreads
    owed = weights / spreads * np.exp(np.maximum(z * z * -0.5, -40))
    owed /= owed.sum(axis=1, keepdims=True) + 1e-5  # a row that all of them miss is given up
    by_center, by_spread = owed * z / spreads, owed * (1 - z * z) * (1 - least / spreads)
    totals = [each.sum(axis=1, keepdims=True) for each in (owed, by_center, by_spread)]
    pulls = np.concatenate([by_center, by_spread, weights * totals[0] - owed, *totals[1:]], axis=1)
    pulls = pulls.clip(-_LONGEST_PULL, _LONGEST_PULL) * shares[:, None]
    inner = (layers[2].swapaxes(1, 2) @ pulls) * (1 - hidden * hidden)

    lengths = np.sqrt((layers[0] * layers[0]).sum(axis=1, keepdims=True)) + 1e-3
    shrinking = prior[0] / (lengths * (lengths + _FAINT))
    ones = np.ones((y.shape[1], 1), np.float32)
    slopes[0][:], slopes[1][:] = inner @ inputs + shrinking * layers[0], inner @ ones
    slopes[2][:] = pulls @ hidden.swapaxes(1, 2) + prior[1] * layers[2]
    slopes[3][:] = pulls @ ones
