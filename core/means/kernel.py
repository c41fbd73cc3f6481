"""A kernel smoother of the mean, for the smooth surfaces that trees can only make into steps.

It is a Gaussian process's mean, spanned by a subset of the rows (the Nystrom method). Its kernel is
a blend of Matern 5/2 and the rougher 3/2. That blend and each covariate's length scale maximise the
marginal likelihood of a few hundred rows, which switches off the covariates that do not matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from ..common.arrays import Floats, Indices, Mask, blocks, require
from ..common.runner import Runner
from ..data.folds import Folds
from .embedding import relatedness, softened
from .kind import Covariates, FittedMean, MeanKind, MeanProblem, Pending
from .plan import KernelSize

_MOST_DIMENSIONS = 32  # a few hundred rows cannot set more length scales
_MOST_ROWS = 20_000  # the cost is rows times centres squared, and more rows add little
# The optimiser first steps by the whole gradient. That of a sum over the rows can throw a scale
# to 0, from where it never comes back, so the cost is this multiple of the mean over the rows.
_FIRST_STEP = 5


@dataclass(frozen=True)
class KernelMean:
    """A sum of smoothers. `centers` are training rows' covariates."""

    dimensions: NDArray[np.int64]  # (smoothers, dimensions) of the embedding
    scales: Floats  # (smoothers, dimensions) inverse length scales
    centers: Floats  # (smoothers, centers, dimensions), scaled
    amplitudes: Floats  # (smoothers, centers)
    intercept: float
    roughness: tuple[float, ...] = (0.0,)  # the share of Matern 3/2: one for all, or one a smoother

    @classmethod
    def learn(
        cls,
        points: Floats,
        y: Floats,
        weights: Floats,
        folds: Folds,
        size: KernelSize,
        seed: int,
        runner: Runner,
    ) -> tuple[Self, Floats]:
        """Fit `folds` on shared scales and centers.

        Returns the average of the final ones, and the held-out rows' predictions (0 elsewhere).
        """
        rows = np.random.default_rng(seed).permutation(np.flatnonzero(folds.train.sum(axis=0)))
        rows = rows[:_MOST_ROWS]
        intercept = float(np.average(y[rows], weights=weights[rows]))
        points, y = softened(points), y - intercept
        dimensions = _most_related(points[rows], y[rows])
        tuning = rows[: size.tuning_rows]
        scales, noise, roughness = _tune(points[tuning][:, dimensions], y[tuning], runner)
        points = points[:, dimensions] * scales
        centers = points[rows[: size.centers // 8 if runner.is_late else size.centers]]
        shares = weights[rows] / weights[rows].mean()
        train = folds.train[:, rows]
        amplitudes = _solve(points[rows], y[rows], shares, train, centers, noise, roughness)

        held, held_out = np.flatnonzero(folds.held_by >= 0), np.zeros(len(y))
        targets = _as_targets(centers)
        for block in blocks(len(held), 64):
            here = held[block]
            kernel = _matern(_distances(points[here], targets), roughness)
            held_out[here] = intercept + (kernel * amplitudes[folds.held_by[here]]).sum(axis=1)
        final = folds.final @ amplitudes / max(folds.final.sum(), 1)
        smoother = dimensions[None], scales[None], centers[None], final[None]
        return cls(*smoother, intercept, (roughness,)), held_out

    @classmethod
    def average(cls, parts: Sequence[Self]) -> Self:
        """One model from several."""
        shape = (len(parts), max(part.centers.shape[1] for part in parts))
        centers, amplitudes = np.zeros((*shape, parts[0].centers.shape[2])), np.zeros(shape)
        for index, part in enumerate(parts):
            count = part.centers.shape[1]
            centers[index, :count], amplitudes[index, :count] = part.centers[0], part.amplitudes[0]
        return cls(
            np.concatenate([part.dimensions for part in parts]),
            np.concatenate([part.scales for part in parts]),
            centers,
            amplitudes / len(parts),
            float(np.mean([part.intercept for part in parts])),
            tuple(part.roughness[0] for part in parts),
        )

    def relevance(self, width: int) -> Floats:
        """The inverse length scale of each of the embedding's dimensions, over the smoothers."""
        return np.bincount(self.dimensions.ravel(), self.scales.ravel(), width).astype(float)

    @cached_property
    def _targets(self) -> Floats:
        return _as_targets(self.centers)

    def at(self, points: Floats) -> Floats:
        """The mean (rows,) at embedded points."""
        means, roughness = np.empty(len(points)), np.array(self.roughness)[:, None, None]
        for rows in blocks(len(points), 2**15 // self.amplitudes.size):
            scaled = softened(points[rows])[:, self.dimensions] * self.scales
            kernel = _matern(_distances(scaled.transpose(1, 0, 2), self._targets), roughness)
            means[rows] = (kernel @ self.amplitudes[:, :, None]).sum(axis=0)[:, 0]
        return means + self.intercept

    def predict(self, covariates: Covariates) -> Floats:
        """The mean of each row, as (1, rows)."""
        return self.at(covariates.points)[None]

    def reads(self, n_levels: Indices) -> bool:
        """It reads only the embedding, which checks the table itself."""
        return True

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        count, n_centers, width = self.centers.shape
        require(self.dimensions.shape == self.scales.shape == (count, width), "kernel mean")
        require(len(self.roughness) in (1, count), "kernel mean")
        require(all(0 <= share <= 1 for share in self.roughness), "kernel mean")
        require(
            self.amplitudes.shape == (count, n_centers) and self.centers.size > 0, "kernel mean"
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


def _matern(distances: Floats, roughness: Floats | float) -> Floats:
    """(1 + d + (1 - roughness) d^2 / 3) exp(-d), overwriting `distances`."""
    kernel = distances * ((1 - roughness) / 3)
    kernel += 1
    kernel *= distances
    kernel += 1
    kernel *= np.exp(np.negative(distances, out=distances), out=distances)
    return kernel


def _most_related(points: Floats, y: Floats) -> NDArray[np.int64]:
    ranking = np.argsort(-relatedness(points, y), kind="stable")
    return np.sort(ranking[:_MOST_DIMENSIONS]).astype(np.int64)


def _tune(points: Floats, y: Floats, runner: Runner) -> tuple[Floats, float, float]:
    """Inverse length scales, under an exponential prior; noise over signal; and the roughness."""
    n_rows, width = points.shape
    y = y / (y.std() or 1)

    def cost(logs: Floats) -> tuple[float, Floats]:
        scales, (noise, roughness) = np.exp(logs[:-2]), np.exp(logs[-2:])
        scaled = points * scales
        distances = _distances(scaled, _as_targets(scaled))
        decay = np.exp(-distances)
        slopes = (distances * ((1 - roughness) / 3) + (1 + 2 * roughness) / 3) * decay
        bend = distances * distances * decay
        covariance = _matern(distances, roughness)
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
        by_roughness = roughness * np.vdot(excess, bend) / 6
        gradient = np.r_[by_scale + scales, -noise * excess.trace() / 2, by_roughness]
        return value * (_FIRST_STEP / n_rows), gradient * (_FIRST_STEP / n_rows)

    def stop_if_late(_: Floats) -> None:
        if runner.is_late:
            raise StopIteration

    found = optimize.minimize(
        cost,
        np.r_[np.full(width, 0.3 - np.log(width) / 2), -2.0, -0.7],
        jac=True,
        method="L-BFGS-B",
        bounds=[(-8, 4)] * width + [(-18, 5), (-18, 0)],
        callback=stop_if_late,
        options={"maxfun": 25, "ftol": 3e-4},
    )
    noise, roughness = np.exp(found.x[-2:]).tolist()
    return np.exp(found.x[:-2]), noise, roughness


def _solve(
    points: Floats,
    y: Floats,
    weights: Floats,
    train: Mask,
    centers: Floats,
    noise: float,
    roughness: float,
) -> Floats:
    """Each fold's amplitudes (folds, centers), by penalised least squares on its `train` rows."""
    targets = _as_targets(centers)
    among = _matern(_distances(centers, targets), roughness)
    if len(centers) == len(points) and train.all():
        return np.tile(_solve_definite(among + np.diag(noise / weights), y), (len(train), 1))
    systems = np.tile(noise * among, (len(train), 1, 1))
    wanted = np.zeros((len(train), len(centers)))
    # Rows that train the same folds are multiplied out once for all of them.
    patterns, pattern_of_row = np.unique(train.T, axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        rows = np.flatnonzero(pattern_of_row == index)
        design, roots = np.empty((len(rows), len(centers))), np.sqrt(weights[rows])
        for block in blocks(len(rows), 32):
            kernel = _matern(_distances(points[rows[block]], targets), roughness)
            design[block] = kernel * roots[block, None]
        products = design.T @ design
        for fold in np.flatnonzero(pattern):
            systems[fold] += products
        wanted[pattern] += (roots * y[rows]) @ design
    return np.array([_solve_definite(*each) for each in zip(systems, wanted, strict=True)])


def _solve_definite(system: Floats, wanted: Floats) -> Floats:
    for jitter in np.geomspace(1e-14, 1e-2, 7):  # repeated rows make the system singular
        damped = system.copy()
        damped.flat[:: len(system) + 1] += jitter * system.diagonal().max()
        factor, failure = linalg.lapack.dpotrf(damped.T, overwrite_a=True)
        if not failure:
            break
    return np.asarray(linalg.cho_solve((factor, False), wanted))


def _prepare(problem: MeanProblem) -> Pending:
    training, plan = problem.training, problem.plan
    groups, size = _kernel_folds(training.folds, plan.kernel)

    def finish(results: list[tuple[KernelMean, Floats]]) -> FittedMean:
        kernels, held_out = zip(*results, strict=True)
        kernel = KernelMean.average(list(compress(kernels, (g.final.any() for g in groups))))
        gains = problem.by_column(kernel.relevance(problem.embedding.width) ** 2)
        return FittedMean(kernel, np.sum(held_out, axis=0)[None], gains)

    learn = partial(KernelMean.learn, problem.points, problem.y, training.weights)
    seeds = enumerate(groups, plan.schedule.seed)
    return Pending([partial(learn, group, size, seed) for seed, group in seeds], finish)


def _kernel_folds(folds: Folds, size: KernelSize) -> tuple[list[Folds], KernelSize]:
    """In a small table each fold sets its own length scales, to keep its validation honest.

    In a large one the few rows that set them do not matter, so the folds share one larger kernel.
    """
    if folds.train.shape[1] < 10 * size.tuning_rows:
        return [folds.between(fold, fold + 1) for fold in range(len(folds))], size
    return [folds], KernelSize(size.tuning_rows * 3 // 2, min(2 * size.centers, 3000))


KIND = MeanKind(KernelMean, _prepare, stage=1, keeps_rows=True, is_dear=True)
