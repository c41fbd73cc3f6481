"""Models of the conditional mean: linear, a forest, and boosted trees from the shared grower."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from core.arrays import Codes, Floats, Indices, Singles, require, thinned
from core.grower import Rewhiten
from core.sample import Sample
from core.trees import Ensemble

_HUBER = 2.5  # mean absolute residuals, beyond which a row pulls no harder
_LEAF_PRIOR = 1.0


@dataclass(frozen=True)
class Covariates:
    """Some rows, in each of the forms that a mean may read."""

    values: Floats  # (columns, rows)
    codes: Codes  # (columns, rows)
    points: Floats  # (rows, width)

    def __getitem__(self, rows: slice | Indices) -> Self:
        return type(self)(self.values[:, rows], self.codes[:, rows], self.points[rows])


@dataclass(frozen=True)
class LinearMean:
    """Ridge regression on the embedded covariates."""

    intercept: float
    slopes: Floats

    @classmethod
    def learn(cls, sample: Sample, points: Floats, y: Floats) -> tuple[Self, Floats]:
        """The model, and its out-of-fold predictions (1, rows)."""
        fits = []
        for train in sample.folds.train:
            rows = thinned(np.flatnonzero(train), 100_000)
            fits.append(_ridge(points[rows], y[rows], sample.weights[rows]))
        stacked = np.array(fits)
        every = stacked[:, 0] + points @ stacked[:, 1:].T
        final = stacked[sample.folds.final].mean(axis=0)
        return cls(float(final[0]), final[1:]), every[np.arange(len(y)), sample.folds.held_by][None]

    def predict(self, covariates: Covariates) -> Floats:
        """(1, rows)."""
        return (self.intercept + covariates.points @ self.slopes)[None]

    def check(self) -> None:
        """Refuse stored slopes that are not a vector."""
        require(self.slopes.ndim == 1, "linear mean")


def _ridge(points: Floats, y: Floats, weights: Floats) -> Floats:
    """The intercept and slopes, at the penalty of greatest marginal likelihood."""
    center, mean = np.average(points, axis=0, weights=weights), np.average(y, weights=weights)
    design, y = (points - center) * np.sqrt(weights)[:, None], (y - mean) * np.sqrt(weights)
    squares, axes = linalg.eigh(design.T @ design)
    squares, projected = squares.clip(0), axes.T @ (design.T @ y)
    penalties = weights.sum() * np.geomspace(1e-9, 1e3, 37)[:, None]
    left = np.maximum(y @ y - (projected**2 / (squares + penalties)).sum(axis=1), 1e-300)
    cost = (weights.sum() - 1) * np.log(left) + np.log1p(squares / penalties).sum(axis=1)
    slopes = axes @ (projected / (squares + penalties[cost.argmin()]))
    return np.concatenate([[mean - center @ slopes], slopes])


@dataclass(frozen=True)
class TreeMean:
    """Boosted trees, or a forest."""

    ensemble: Ensemble

    def predict(self, covariates: Covariates) -> Floats:
        """(1, rows)."""
        return self.ensemble.predict(covariates.codes).T

    def check(self) -> None:
        """Refuse stored trees with several outputs."""
        require(self.ensemble.start.shape == (1,), "mean trees")


@dataclass(frozen=True)
class SquaredError:
    """The objective of a mean: squared error; when `robust`, Huber's, with shrunken leaves."""

    y: Singles
    weights: Singles
    robust: bool

    def start(self, rows: Indices) -> Floats:
        """The mean."""
        return np.average(self.y[rows], weights=self.weights[rows], keepdims=True).astype(float)

    def loss(self, scores: Singles, rows: Indices) -> float:
        """The log of the mean absolute residual, which is a Laplace density's NLL."""
        weights = self.weights.take(rows)
        error = np.abs(self.y.take(rows) - scores[:, 0]) @ weights / weights.sum()
        return float(np.log(error + 1e-7))

    def step(self, scores: Singles, rows: Indices, last_fold: slice) -> "_MeanStep":
        """The residuals at these means."""
        return _MeanStep(self.y.take(rows) - scores[:, 0], self.weights.take(rows), self.robust)


class _MeanStep:
    rewhiten: Rewhiten | None = None

    def __init__(self, residuals: Singles, weights: Singles, robust: bool) -> None:
        error = float(np.abs(residuals) @ weights / weights.sum()) + 1e-7
        self.loss, self.weights = float(np.log(error)), weights
        self.prior = _LEAF_PRIOR if robust else 1e-9
        if robust:
            residuals = residuals.clip(-_HUBER * error, _HUBER * error)
        self.pulls = residuals * weights
        # Two more columns than are needed: SciPy's sparse product is quickest at four.
        self.targets = np.zeros((len(weights), 4), np.float32)
        self.targets[:, 0] = self.pulls / (np.sqrt(self.pulls @ residuals / weights.sum()) + 1e-7)
        self.targets[:, -1] = weights

    def leaf_values(self, leaf_of_row: Indices, n_leaves: int, rate: float) -> Floats:
        weights = np.bincount(leaf_of_row, self.weights, n_leaves) + self.prior
        return np.asarray(rate * np.bincount(leaf_of_row, self.pulls, n_leaves) / weights)[:, None]
