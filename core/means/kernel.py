"""A kernel smoother of the mean, for the smooth surfaces that trees can only make into steps.

It is a Gaussian process's mean, spanned by a subset of the rows (the Nystrom method). Its kernel is
chosen on a few hundred rows, by `kernel_tuning`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ..common.arrays import Floats, Indices, Mask, blocks, require
from ..common.runner import Runner
from ..data.folds import Folds
from .embedding import relatedness, softened
from .kernel_tuning import Warp, as_targets, distances_to, matern, tune
from .kind import Covariates, FittedMean, MeanKind, MeanProblem, Pending
from .plan import KernelSize

_MOST_DIMENSIONS = 32  # a few hundred rows cannot set more length scales
_MOST_ROWS = 20_000  # the cost is rows times centres squared, and more rows add little


@dataclass(frozen=True)
class KernelMean:
    """A sum of smoothers. `centers` are training rows' covariates."""

    dimensions: NDArray[np.int64]  # (smoothers, dimensions) of the embedding
    scales: Floats  # (smoothers, dimensions) inverse length scales
    centers: Floats  # (smoothers, centers, dimensions), warped and scaled
    amplitudes: Floats  # (smoothers, centers)
    intercept: float
    roughness: tuple[float, ...] = (0.0,)  # the share of Matern 3/2: one for all, or one a smoother
    warp: Warp | None = None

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
        """One smoother of all the rows that have weight, and the `folds`' held-out predictions.

        Where it can, it takes its settings from rows that none of these folds holds out.
        """
        rows = np.random.default_rng(seed).permutation(np.flatnonzero(weights))[:_MOST_ROWS]
        intercept = float(np.average(y[rows], weights=weights[rows]))
        points, y, train = softened(points), y - intercept, folds.train[:, rows]
        tuning = rows[train.all(axis=0)] if train.all(axis=0).mean() > 0.4 else rows
        ranking = np.argsort(-relatedness(points[tuning], y[tuning]), kind="stable")
        dimensions = np.sort(ranking[:_MOST_DIMENSIONS]).astype(np.int64)
        points, tuning = points[:, dimensions], tuning[: size.tuning_rows]
        own = tune(points[tuning], y[tuning], runner)

        noises = own.noises(points[rows]) * weights[rows].mean() / weights[rows]
        points = own.warp(points) * own.scales
        centers = points[rows[: size.centers // 8 if runner.is_late else size.centers]]
        train = np.vstack([train, np.ones(len(rows), bool)])
        amplitudes = _solve(points[rows], y[rows], noises, train, centers, own.roughness)

        held, held_out = np.flatnonzero(folds.held_by >= 0), np.zeros(len(y))
        targets = as_targets(centers)
        for block in blocks(len(held), 64):
            here = held[block]
            kernel = matern(distances_to(targets, points[here]), own.roughness)
            held_out[here] = intercept + np.vecdot(kernel, amplitudes[folds.held_by[here]])
        smoother = dimensions[None], own.scales[None], centers[None], amplitudes[-1:]
        warp = Warp(own.warp.edges[None], own.warp.slopes[None])
        return cls(*smoother, intercept, (own.roughness,), warp), held_out

    @classmethod
    def average(cls, parts: Sequence[Self]) -> Self:
        """One model from several that `learn` made."""
        shape = (len(parts), max(part.centers.shape[1] for part in parts))
        centers, amplitudes = np.zeros((*shape, parts[0].centers.shape[2])), np.zeros(shape)
        for index, part in enumerate(parts):
            count = part.centers.shape[1]
            centers[index, :count], amplitudes[index, :count] = part.centers[0], part.amplitudes[0]
        warps = [(part.warp.edges, part.warp.slopes) for part in parts if part.warp]
        return cls(
            np.concatenate([part.dimensions for part in parts]),
            np.concatenate([part.scales for part in parts]),
            centers,
            amplitudes / len(parts),
            float(np.mean([part.intercept for part in parts])),
            tuple(part.roughness[0] for part in parts),
            Warp(*map(np.concatenate, zip(*warps, strict=True))) if warps else None,
        )

    def relevance(self, width: int) -> Floats:
        """The inverse length scale of each of the embedding's dimensions, over the smoothers."""
        scales = self.scales * (self.warp.slopes.mean(axis=2) if self.warp else 1)
        return np.bincount(self.dimensions.ravel(), scales.ravel(), width).astype(float)

    @cached_property
    def _targets(self) -> Floats:
        return as_targets(self.centers)

    def at(self, points: Floats) -> Floats:
        """The mean (rows,) at embedded points."""
        means, roughness = np.empty(len(points)), np.array(self.roughness)[:, None, None]
        for rows in blocks(len(points), 2**15 // self.amplitudes.size):
            chosen = softened(points[rows]).take(self.dimensions, axis=1)
            scaled = (self.warp(chosen) if self.warp else chosen) * self.scales
            kernel = matern(distances_to(self._targets, scaled.transpose(1, 0, 2)), roughness)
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
        if self.warp:
            require(self.warp.edges[..., 1:].shape == self.warp.slopes.shape, "kernel mean")
            require(self.warp.slopes.shape[:-1] == (count, width), "kernel mean")


def _solve(
    points: Floats, y: Floats, noises: Floats, train: Mask, centers: Floats, roughness: float
) -> Floats:
    """Each fold's amplitudes (folds, centers), by penalised least squares on its `train` rows."""
    targets, found = as_targets(centers), np.zeros((len(train), len(centers)))
    among = matern(distances_to(targets, centers), roughness)
    if len(centers) == len(points):  # the Gaussian process itself
        among.flat[:: len(among) + 1] += noises
        for amplitudes, rows in zip(found, train, strict=True):
            amplitudes[rows] = _solve_definite(among[rows][:, rows], y[rows])
        return found
    systems = np.tile(among, (len(train), 1, 1))
    # Rows that train the same folds are multiplied out once for all of them.
    patterns, pattern_of_row = np.unique(train.T, axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        rows = np.flatnonzero(pattern_of_row == index)
        design, roots = np.empty((len(rows), len(centers))), noises[rows] ** -0.5
        for block in blocks(len(rows), 32):
            kernel = matern(distances_to(targets, points[rows[block]]), roughness)
            design[block] = kernel * roots[block, None]
        products = design.T @ design
        for fold in np.flatnonzero(pattern):
            systems[fold] += products
        found[pattern] += (roots * y[rows]) @ design
    return np.array([_solve_definite(*each) for each in zip(systems, found, strict=True)])


def _solve_definite(system: Floats, wanted: Floats) -> Floats:
    for jitter in np.geomspace(1e-14, 1e-2, 7):  # repeated rows make the system singular
        damped = system.copy()
        damped.flat[:: len(system) + 1] += jitter * system.diagonal()
        factor, failure = linalg.lapack.dpotrf(damped.T, overwrite_a=True)
        if not failure:
            break
    return np.asarray(linalg.cho_solve((factor, False), wanted))


def _prepare(problem: MeanProblem) -> Pending:
    training, plan = problem.training, problem.plan
    groups, size = _kernel_folds(training.folds, plan.kernel)

    def finish(results: list[tuple[KernelMean, Floats]]) -> FittedMean:
        kernels, held_out = zip(*results, strict=True)
        kernel = KernelMean.average(kernels)
        gains = problem.by_column(kernel.relevance(problem.embedding.width) ** 2)
        return FittedMean(kernel, np.sum(held_out, axis=0)[None], gains)

    weights = training.weights * training.folds.train.any(axis=0)
    learn = partial(KernelMean.learn, problem.points, problem.y, weights)
    seeds = enumerate(groups, plan.schedule.seed)
    return Pending([partial(learn, group, size, seed) for seed, group in seeds], finish)


def _kernel_folds(folds: Folds, size: KernelSize) -> tuple[list[Folds], KernelSize]:
    """In a small table a few smoothers share the folds out, to keep their validation honest.

    In a large one the few rows that set the kernel do not matter, so one larger one serves all.
    """
    n_rows = folds.train.shape[1]
    if n_rows >= 10 * size.tuning_rows:
        return [folds], KernelSize(size.tuning_rows * 4 // 3, min(2 * size.centers, 3000))
    validating = int(folds.held_by.max()) + 1 or 1
    count = validating if n_rows <= size.tuning_rows else min(size.smoothers, validating)
    groups = np.array_split(np.arange(validating), count)
    return [folds.between(int(each[0]), int(each[-1]) + 1) for each in groups], size


KIND = MeanKind(KernelMean, _prepare, stage=1, keeps_rows=True, is_dear=True)
