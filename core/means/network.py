"""A small neural network of the mean, for smooth interactions among many covariates.

It reads the embedded covariates and the additive mean's effects. It predicts a centre and a log
spread under Student's t, so that it follows the bulk of the responses and learns most where they
are surest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from ..common.adam import batches, descend
from ..common.arrays import Floats, Indices, Singles, require
from ..common.runner import Runner
from ..data.folds import Folds
from .additive import AdditiveMean
from .embedding import softened
from .kind import Covariates, FittedMean, MeanKind, MeanProblem, Pending
from .network_layers import Layers

_LEAST_ROWS = 200  # with fewer it never earned a weight
_RATE = 0.01  # of Adam, at its peak
_DECAY = 8.0  # of the weights, over the root of the rows
_DEGREES = 2.5  # of Student's t
_PULL_OF_THE_SPREAD = 0.3  # beside the centre's


@dataclass(frozen=True)
class Scaling:
    """Brings the networks' inputs and the response to a size of about 1."""

    shifts: Floats  # (inputs,)
    scales: Floats  # (inputs,) an effect that matters little stays small
    bounds: Floats  # (2, inputs) of the training rows, beyond which a network would only guess
    center: float
    scale: float

    @classmethod
    def learn(cls, points: Floats, effects: Floats, y: Floats) -> Self:
        """From points (rows, width), effects (rows, terms) and their responses."""
        width, spreads = points.shape[1], effects.std(axis=0)
        shifts = np.r_[np.zeros(width), effects.mean(axis=0)]
        scales = np.r_[np.ones(width), spreads + 0.3 * spreads.max() + 1e-9]
        bounds = [np.r_[end(points, axis=0), end(effects, axis=0)] for end in (np.min, np.max)]
        return cls(shifts, scales, np.array(bounds), float(y.mean()), float(y.std() + 1e-12))

    def inputs(self, points: Floats, effects: Floats) -> Singles:
        """(rows, inputs)."""
        both = np.concatenate([points, effects], axis=1)
        both = np.minimum(np.maximum(both, self.bounds[0]), self.bounds[1])
        return softened((both - self.shifts) / self.scales).astype(np.float32)

    def targets(self, y: Floats) -> Singles:
        """What the networks learn."""
        return ((y - self.center) / self.scale).astype(np.float32)

    def undo(self, outputs: Floats) -> Floats:
        """The networks' outputs (2, rows), with the centre on the response's scale."""
        return np.array([self.center + self.scale * outputs[0], outputs[1]])


@dataclass(frozen=True)
class NetworkMean:
    """The average of the folds' networks."""

    additive: AdditiveMean
    scaling: Scaling
    layers: Layers

    def predict(self, covariates: Covariates) -> Floats:
        """(2, rows): the centre, and the log of the spread."""
        inputs = self.scaling.inputs(covariates.points, self.additive.effects(covariates))
        return self.scaling.undo(self.layers.outputs(inputs))

    def reads(self, n_levels: Indices) -> bool:
        """Whether the additive mean inside it can read the table."""
        return self.additive.reads(n_levels)

    def check(self) -> None:
        """Refuse a stored scaling that does not match the layers."""
        scaling, width = self.scaling, self.layers.gates.shape[2]
        require(scaling.shifts.shape == scaling.scales.shape == (width,), "network")
        require(scaling.bounds.shape == (2, width) and (scaling.scales > 0).all(), "network")


def train_networks(
    inputs: Singles,
    y: Singles,
    weights: Singles,
    folds: Folds,
    effort: float,
    seed: int,
    runner: Runner,
) -> tuple[Layers, Floats]:
    """A network a fold, by Adam with weight decay, for steps in proportion to `effort`.

    Returns them, and the held-out rows' outputs (2, rows), which are 0 elsewhere.
    """
    rng, n_rows = np.random.default_rng(seed), np.count_nonzero(weights)
    size = 64 if n_rows < 3000 else 128 if n_rows < 15_000 else 256
    n_steps = int(effort * np.clip(n_rows / 2, 400, 4000))
    layers, flat = Layers.zeros(len(folds), inputs.shape[1])
    gradient, flat_gradient = Layers.zeros(len(folds), inputs.shape[1])
    layers.randomise(rng)
    every = batches(folds.train, n_steps, size, rng)
    for rows in descend(flat, flat_gradient, every, _RATE, _DECAY / n_rows**0.5, runner):
        batch = inputs.take(rows, axis=0)
        forward = layers.forward(batch)
        layers.backward(batch, forward, _slopes(forward[0][-1], y[rows], weights[rows]), gradient)

    held_out = np.zeros((2, len(y)))
    for fold in range(len(folds)):
        held = folds.held_by == fold
        held_out[:, held] = layers.only(fold).outputs(inputs[held])
    return layers, held_out


def _slopes(outputs: Singles, y: Singles, weights: Singles) -> Singles:
    """The NLL's slopes in the outputs (networks, rows, 2).

    The centre's is over the root of the spread, not the spread, lest hard rows be given up.
    """
    spread = np.exp(outputs[..., 1].clip(-8, 3))
    z = (outputs[..., 0] - y) / spread
    pull = z * (_DEGREES + 1) / (_DEGREES + z * z)
    slopes = np.empty_like(outputs)
    slopes[..., 0] = weights * pull * np.sqrt(spread.mean(axis=1, keepdims=True) / spread)
    slopes[..., 1] = weights * (1 - pull * z) * _PULL_OF_THE_SPREAD
    return slopes


def _prepare(problem: MeanProblem) -> Pending | None:
    training, plan, points, y = problem.training, problem.plan, problem.points, problem.y
    additive = problem.earlier.get("additive")
    # A refit on every row would be given other effects than its network learned from.
    if additive is None or not training.folds.is_averaged:
        return None
    model, effects, used = additive.model, additive.terms, training.used
    assert isinstance(model, AdditiveMean) and effects is not None
    scaling = Scaling.learn(points[used], effects[used], y[used])
    rows = scaling.inputs(points, effects), scaling.targets(y), training.weights.astype(np.float32)

    def finish(results: list[tuple[Layers, Floats]]) -> FittedMean:
        parts, held_out = zip(*results, strict=True)
        outputs = scaling.undo(np.sum(held_out, axis=0) / plan.networks_a_fold)
        return FittedMean(NetworkMean(model, scaling, Layers.join(parts)), outputs)

    groups = training.folds.apart(1 if len(y) < 2000 else 2) * plan.networks_a_fold
    tasks: list[Callable[[Runner], Any]] = [
        partial(train_networks, *rows, folds, plan.network_effort, plan.schedule.seed + index)
        for index, folds in enumerate(groups)
    ]
    return Pending(tasks, finish)


KIND = MeanKind(
    NetworkMean,
    _prepare,
    stage=1,
    is_dear=True,
    thorough=True,
    auto_rows=(_LEAST_ROWS, np.inf),
)
