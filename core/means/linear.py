"""A linear model of the mean."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import linalg

from ..common.arrays import Floats, Indices, require, thinned
from ..data.training_set import TrainingSet
from .kind import Covariates, FittedMean, MeanKind, MeanProblem, Pending

_MOST_ROWS = 100_000  # more would hardly move a slope
_MOST_SIDE = 2500  # of the matrix that is diagonalised, whose cost is the cube of that


@dataclass(frozen=True)
class LinearMean:
    """Ridge regression on the embedded covariates."""

    intercept: float
    slopes: Floats

    @classmethod
    def learn(cls, training: TrainingSet, points: Floats, y: Floats) -> tuple[Self, Floats]:
        """The model, and its out-of-fold predictions (1, rows)."""
        fits, most = [], _MOST_ROWS if points.shape[1] <= _MOST_SIDE else _MOST_SIDE
        for train in training.folds.train:
            rows = thinned(np.flatnonzero(train), most)
            fits.append(_ridge(points[rows], y[rows], training.weights[rows]))
        stacked = np.array(fits)
        every = stacked[:, 0] + points @ stacked[:, 1:].T
        final = stacked[training.folds.final].mean(axis=0)
        held_out = every[np.arange(len(y)), training.folds.held_by]
        return cls(float(final[0]), final[1:]), held_out[None]

    def predict(self, covariates: Covariates) -> Floats:
        """The mean of each row, as (1, rows)."""
        return (self.intercept + covariates.points @ self.slopes)[None]

    def reads(self, n_levels: Indices) -> bool:
        """It reads only the embedding, which checks the table itself."""
        return True

    def check(self) -> None:
        """Refuse stored slopes that are not a vector."""
        require(self.slopes.ndim == 1, "linear mean")


def _ridge(points: Floats, y: Floats, weights: Floats) -> Floats:
    """The intercept and slopes, at the penalty of greatest marginal likelihood."""
    center, mean = np.average(points, axis=0, weights=weights), np.average(y, weights=weights)
    design, y = (points - center) * np.sqrt(weights)[:, None], (y - mean) * np.sqrt(weights)
    if design.shape[1] <= len(design):
        squares, axes = linalg.eigh(design.T @ design)
    else:  # With more columns than rows, the rows' products give the same axes sooner.
        squares, among_rows = linalg.eigh(design @ design.T)
        axes = design.T @ among_rows / np.sqrt(squares.clip(1e-12 * squares[-1] + 1e-300))
    squares, projected = squares.clip(0), axes.T @ (design.T @ y)
    penalties = weights.sum() * np.geomspace(1e-9, 1e3, 37)[:, None]
    left = np.maximum(y @ y - (projected**2 / (squares + penalties)).sum(axis=1), 1e-300)
    cost = (weights.sum() - 1) * np.log(left) + np.log1p(squares / penalties).sum(axis=1)
    slopes = axes @ (projected / (squares + penalties[cost.argmin()]))
    return np.concatenate([[mean - center @ slopes], slopes])


def _prepare(problem: MeanProblem) -> Pending:
    def finish(_: list[Any]) -> FittedMean:  # too quick to be worth a task
        model, outputs = LinearMean.learn(problem.training, problem.points, problem.y)
        gains = problem.by_column(model.slopes**2 * problem.points.var(axis=0))
        return FittedMean(model, outputs, gains)

    return Pending([], finish)


KIND = MeanKind(LinearMean, _prepare, stage=0)
