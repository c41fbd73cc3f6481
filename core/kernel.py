"""A kernel smoother of the mean, for the smooth surfaces that trees can only make into steps.

It is a Gaussian process's mean with a Matern 5/2 kernel, spanned by a subset of the rows (the
Nystrom method). Each covariate's length scale maximises the marginal likelihood of a few hundred
rows, which switches off the covariates that do not matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from core.arrays import Floats, Indices, blocks, require
from core.embedding import softened
from core.means import Covariates
from core.running import Runner

_MOST_DIMENSIONS = 32
_MOST_ROWS = 20_000


@dataclass(frozen=True)
class KernelSize:
    """How many rows set the length scales, and how many span the function."""

    tuning_rows: int
    centers: int


@dataclass(frozen=True)
class KernelMean:
    """The average of several folds' smoothers. `centers` are training rows' covariates."""

    dimensions: NDArray[np.int64]  # (folds, dimensions) of the embedding
    scales: Floats  # (folds, dimensions) inverse length scales
    centers: Floats  # (folds, centers, dimensions), scaled
    amplitudes: Floats  # (folds, centers)
    intercept: float

    @classmethod
    def learn(
        cls,
        points: Floats,
        y: Floats,
        weights: Floats,
        rows: Indices,
        size: KernelSize,
        runner: Runner,
    ) -> Self:
        """Fit one fold on `rows`, which come shuffled."""
        rows = rows[:_MOST_ROWS]
        intercept = float(np.average(y[rows], weights=weights[rows]))
        points, y, weights = softened(points[rows]), y[rows] - intercept, weights[rows]
        dimensions = _most_related(points, y)
        points = points[:, dimensions]
        scales, noise = _tune(points[: size.tuning_rows], y[: size.tuning_rows], runner)
        points = points * scales
        centers = points[: size.centers // 8 if runner.is_late else size.centers]
        amplitudes = _solve(points, y, weights / weights.mean(), centers, noise)
        return cls(
            dimensions[None], scales[None], centers[None].copy(), amplitudes[None], intercept
        )

    @classmethod
    def average(cls, folds: Sequence[Self]) -> Self:
        """One model from several folds'."""
        shape = (len(folds), max(fold.centers.shape[1] for fold in folds))
        centers, amplitudes = np.zeros((*shape, folds[0].centers.shape[2])), np.zeros(shape)
        for index, fold in enumerate(folds):
            count = fold.centers.shape[1]
            centers[index, :count], amplitudes[index, :count] = fold.centers[0], fold.amplitudes[0]
        return cls(
            np.concatenate([fold.dimensions for fold in folds]),
            np.concatenate([fold.scales for fold in folds]),
            centers,
            amplitudes / len(folds),
            float(np.mean([fold.intercept for fold in folds])),
        )

    @cached_property
    def _targets(self) -> Floats:
        return _as_targets(self.centers)

    def at(self, points: Floats) -> Floats:
        """The mean (rows,) at embedded points."""
        means = np.empty(len(points))
        for rows in blocks(len(points), 2**15 // self.amplitudes.size):
            scaled = softened(points[rows])[:, self.dimensions] * self.scales
            kernel = _matern(_distances(scaled.transpose(1, 0, 2), self._targets))
            means[rows] = (kernel @ self.amplitudes[:, :, None]).sum(axis=0)[:, 0]
        return means + self.intercept

    def predict(self, covariates: Covariates) -> Floats:
        """(1, rows)."""
        return self.at(covariates.points)[None]

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        n_folds, n_centers, width = self.centers.shape
        require(self.dimensions.shape == self.scales.shape == (n_folds, width), "kernel mean")
        require(
            self.amplitudes.shape == (n_folds, n_centers) and self.centers.size > 0, "kernel mean"
        )


def _as_targets(centers: Floats) -> Floats:
    """(..., width + 2, centers), so that squared distances are one matrix product."""
    squares = (centers**2).sum(axis=-1, keepdims=True)
    return (
        np.concatenate([-2 * centers, squares, np.ones_like(squares)], -1).swapaxes(-1, -2).copy()
    )


def _distances(points: Floats, targets: Floats) -> Floats:
    ends = np.ones((*points.shape[:-1], 2))
    ends[..., 1] = (points**2).sum(axis=-1)
    squared = np.concatenate([points, ends], axis=-1) @ targets
    return np.asarray(np.sqrt(np.abs(squared, out=squared), out=squared))


def _matern(distances: Floats) -> Floats:
    """(1 + d + d^2 / 3) exp(-d), overwriting `distances`."""
    kernel = distances * (1 / 3)
    kernel += 1
    kernel *= distances
    kernel += 1
    kernel *= np.exp(np.negative(distances, out=distances), out=distances)
    return kernel


def _most_related(points: Floats, y: Floats) -> NDArray[np.int64]:
    """The dimensions whose values, or sizes, are most correlated with y."""
    relation = np.zeros(points.shape[1])
    for shaped in (points, np.abs(points)):
        centered = shaped - shaped.mean(axis=0)
        relation += (y @ centered) ** 2 / ((centered**2).sum(axis=0) + 1e-12)
    return np.sort(np.argsort(-relation, kind="stable")[:_MOST_DIMENSIONS]).astype(np.int64)


def _tune(points: Floats, y: Floats, runner: Runner) -> tuple[Floats, float]:
    """Inverse length scales, under an exponential prior, and the noise over the signal."""
    n_rows, width = points.shape
    y = y / (y.std() or 1)

    def cost(logs: Floats) -> tuple[float, Floats]:
        scales, noise = np.exp(logs[:-1]), np.exp(logs[-1])
        scaled = points * scales
        distances = _distances(scaled, _as_targets(scaled))
        slopes = (1 + distances) * np.exp(-distances) / 3
        covariance = _matern(distances)
        covariance.flat[:: n_rows + 1] += noise
        factor = linalg.lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)[0]
        log_determinant = 2 * np.log(np.abs(factor.diagonal()) + 1e-300).sum()
        inverse = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        inverse = inverse + inverse.T
        inverse.flat[:: n_rows + 1] /= 2
        solved = inverse @ y
        variance = abs(y @ solved) / n_rows + 1e-100
        excess = np.outer(solved, solved / variance) - inverse
        slopes *= excess
        by_scale = slopes.sum(axis=1) @ scaled**2 - (scaled * (slopes @ scaled)).sum(axis=0)
        value = (n_rows * np.log(variance) + log_determinant) / 2 + scales.sum()
        return value, np.append(by_scale + scales, -noise * excess.trace() / 2)

    def stop_if_late(_: Floats) -> None:
        if runner.is_late:
            raise StopIteration

    found = optimize.minimize(
        cost,
        np.append(np.full(width, 0.3 - np.log(width) / 2), -2.0),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-8, 4)] * width + [(-18, 5)],
        callback=stop_if_late,
        options={"maxfun": 25, "ftol": 3e-4},
    )
    return np.exp(found.x[:-1]), float(np.exp(found.x[-1]))


def _solve(points: Floats, y: Floats, weights: Floats, centers: Floats, noise: float) -> Floats:
    """The amplitudes of penalised least squares."""
    targets = _as_targets(centers)
    among = _matern(_distances(centers, targets))
    if len(centers) == len(points):
        system, wanted = among + np.diag(noise / weights), y
    else:
        system, wanted = noise * among, np.zeros(len(centers))
        for rows in blocks(len(points), 512):
            roots = np.sqrt(weights[rows])
            design = _matern(_distances(points[rows], targets))
            design *= roots[:, None]
            system += design.T @ design
            wanted += (roots * y[rows]) @ design
    for jitter in np.geomspace(1e-14, 1e-2, 7):  # repeated rows make the system singular
        damped = system + jitter * system.diagonal().max() * np.eye(len(system))
        factor, failure = linalg.lapack.dpotrf(damped.T, overwrite_a=True)
        if not failure:
            break
    return np.asarray(linalg.cho_solve((factor, False), wanted))
