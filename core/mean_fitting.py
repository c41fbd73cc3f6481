"""Fits each kind of mean model, with its out-of-fold predictions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any, Self

import numpy as np
from scipy import optimize

from core.arrays import Array, Floats
from core.boosting import Boosted, boosting_tasks
from core.centering import Mean
from core.embedding import Embedding
from core.folds import Folds
from core.kernel import KernelMean, KernelSize
from core.means import LinearMean, SquaredError, TreeMean
from core.neighbors import NeighborMean
from core.recipes import MeanPlan
from core.report import Setting
from core.running import Runner
from core.sample import Sample

TREE_KINDS = ("boosting", "forest")


@dataclass(frozen=True)
class FittedMean:
    """One model of the mean."""

    model: Mean
    outputs: Floats  # (outputs, rows) out of fold; the first is the mean
    settings: dict[str, Setting]
    cut_short: bool = False


def fit_means(
    sample: Sample, y: Floats, plan: MeanPlan, runner: Runner
) -> tuple[Embedding, dict[str, FittedMean], Floats]:
    """The embedding, each kind of mean, and the gain of each column."""
    embedding, points = Embedding.learn(sample, y)
    kinds = [kind for kind in plan.kinds if embedding.width or kind in TREE_KINDS]
    tree_kind = next((kind for kind in kinds if kind in TREE_KINDS), None)
    tree_tasks = _tree_tasks(sample, y, plan, tree_kind == "boosting") if tree_kind else []
    groups, size = _kernel_folds(sample.folds, plan.kernel)
    kernel_tasks: list[Callable[[Runner], Any]] = [
        partial(
            KernelMean.learn, points, y, sample.weights, group, size, plan.schedule.seed + index
        )
        for index, group in enumerate(groups if "kernel" in kinds else ())
    ]
    results = list(runner.map(tree_tasks + kernel_tasks))

    fitted = {}
    gains: Array = np.zeros(len(sample.values))
    relevances = []  # of each dimension of the embedding, as the models see it
    if "linear" in kinds:
        linear, outputs = LinearMean.learn(sample, points, y)
        fitted["linear"] = FittedMean(linear, outputs, {})
        gains = np.bincount(embedding.columns, linear.slopes**2 * points.var(axis=0), len(gains))
    if tree_kind:
        boosted = Boosted.average(results[: len(tree_tasks)])
        outputs, leaves = boosted.held_out.T.astype(float), plan.schedule.limits.max_leaves
        settings: dict[str, Setting] = {"n_trees": boosted.n_trees, "max_leaves": leaves}
        fitted[tree_kind] = FittedMean(
            TreeMean(boosted.ensemble), outputs, settings, boosted.cut_short
        )
        gains = boosted.gains if boosted.gains.any() else gains
    if kernel_tasks:
        kernels, held_out = zip(*results[len(tree_tasks) :], strict=True)
        kernel = KernelMean.average(list(compress(kernels, (g.final.any() for g in groups))))
        fitted["kernel"] = FittedMean(kernel, np.sum(held_out, axis=0)[None], {})
        scales = np.bincount(kernel.dimensions.ravel(), kernel.scales.ravel(), embedding.width)
        relevances.append(scales.astype(float))
        gains = gains if gains.any() else np.bincount(embedding.columns, scales**2, len(gains))
    if "neighbors" in kinds and not (fitted and runner.is_late):
        by_gain = np.sqrt(gains[embedding.columns] / (gains.max() or 1) + 1e-6)
        fitted |= _try_neighbors(sample, points, y, [by_gain, *relevances], fitted)
    return embedding, fitted, gains


def _tree_tasks(
    sample: Sample, y: Floats, plan: MeanPlan, robust: bool
) -> list[Callable[[Runner], Any]]:
    objective = SquaredError(y.astype(np.float32), sample.weights.astype(np.float32), robust)
    return boosting_tasks(objective, sample.table, sample.folds, plan.schedule)


def _kernel_folds(folds: Folds, size: KernelSize) -> tuple[list[Folds], KernelSize]:
    """In a small table each fold sets its own length scales, to keep its validation honest.

    In a large one the few rows that set them do not matter, so the folds share one larger kernel.
    """
    if folds.train.shape[1] < 10 * size.tuning_rows:
        return [folds.between(fold, fold + 1) for fold in range(len(folds))], size
    return [folds], KernelSize(size.tuning_rows * 3 // 2, min(2 * size.centers, 3000))


def _try_neighbors(
    sample: Sample,
    points: Floats,
    y: Floats,
    relevances: list[Floats],
    others: dict[str, FittedMean],
) -> dict[str, FittedMean]:
    """Neighbours, if on a few rows they add to the other means."""
    projection, rows, means = NeighborMean.choose(sample, points, y, relevances)
    if others:
        if len(rows) < 2:
            return {}
        known = [fit.outputs[0, rows] for fit in others.values()]
        before, after = (
            Blend.of(each, y[rows], sample.weights[rows]) for each in (known, [*known, means])
        )
        if after.error > 0.999 * before.error:
            return {}
    return {"neighbors": FittedMean(*NeighborMean.learn(sample, points, y, projection), {})}


@dataclass(frozen=True)
class Blend:
    """A robust regression of the response on several means, with no negative weight."""

    intercept: float
    weights: Floats
    error: float  # mean absolute

    @classmethod
    def of(cls, means: list[Floats], y: Floats, weights: Floats) -> Self:
        """By least squares, reweighted as Huber's loss asks."""
        each, shares, trust = np.reshape(means, (len(means), len(y))), np.zeros(len(means)), weights
        for _ in range(4):
            centers, center = each @ trust / trust.sum(), y @ trust / trust.sum()
            if means:
                design = (each.T - centers) * np.sqrt(trust)[:, None]
                shares = optimize.nnls(design, (y - center) * np.sqrt(trust), maxiter=200)[0]
                shares /= max(shares.sum() / 1.1, 1)
            intercept = center - shares @ centers
            errors = np.abs(y - intercept - shares @ each)
            error = np.average(errors, weights=weights) + 1e-12
            trust = weights / np.maximum(errors / (1.5 * error), 1)
        return cls(float(intercept), shares, float(error))
