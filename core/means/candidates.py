"""Fits each kind of mean model, with its out-of-fold predictions."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.report import Setting
from ..common.runner import Runner
from ..data.folds import Folds
from ..data.training_set import TrainingSet
from ..trees.boosting import Boosted, boosting_tasks
from .additive import AdditiveMean
from .additive_terms import Terms
from .centering import Mean
from .embedding import Embedding
from .kernel import KernelMean
from .kind import Covariates
from .linear import LinearMean
from .neighbors import NeighborMean
from .network import NetworkMean, Scaling, train_networks
from .network_layers import Layers
from .plan import KernelSize, MeanPlan
from .robust_weights import RobustWeights
from .trees import SquaredError, TreeMean

_TREE_KINDS = ("boosting", "forest")
_MOST_ADDITIVE_WIDTH = 150


@dataclass(frozen=True)
class FittedMean:
    """One model of the mean."""

    model: Mean
    outputs: Floats  # (outputs, rows) out of fold; the first is the mean
    gains: Floats | None = None  # (columns,) how much it owes to each, if it can say
    settings: dict[str, Setting] = field(default_factory=dict)
    cut_short: bool = False


@dataclass(frozen=True)
class _Pending:
    """Tasks that can run beside others, and what makes a mean of their results."""

    tasks: list[Callable[[Runner], Any]]
    finish: Callable[[list[Any]], FittedMean]


def fit_means(
    sample: TrainingSet, y: Floats, plan: MeanPlan, runner: Runner
) -> tuple[Embedding, dict[str, FittedMean], Floats]:
    """The embedding, each kind of mean, and the gain of each column."""
    embedding, points = Embedding.learn(sample, y)
    kinds = [kind for kind in plan.kinds if embedding.width or kind in _TREE_KINDS]
    fitted, pending = {}, {}
    if "linear" in kinds:
        linear, outputs = LinearMean.learn(sample, points, y)
        gains = _by_column(linear.slopes**2 * points.var(axis=0), embedding, sample)
        fitted["linear"] = FittedMean(linear, outputs, gains)
    if "additive" in kinds and embedding.width <= _MOST_ADDITIVE_WIDTH:
        additive, outputs, effects = _additive(sample, embedding, points, y, runner.stage(0, 0.1))
        fitted["additive"], runner = FittedMean(additive, outputs), runner.stage(0.1, 1)
        # A refit, as for ordered rows, would be given other effects than its network learned from.
        if "network" in kinds and sample.folds.final.all():
            pending["network"] = _network(sample, points, y, plan, additive, effects)
    pending |= {kind: _trees(sample, y, plan, kind) for kind in kinds if kind in _TREE_KINDS}
    if "kernel" in kinds:
        pending["kernel"] = _kernel(sample, embedding, points, y, plan)
    results = runner.map_groups([each.tasks for each in pending.values()])
    for (kind, each), found in zip(pending.items(), results, strict=True):
        fitted[kind] = each.finish(found)

    known = [fitted[kind].gains for kind in (*_TREE_KINDS, "linear", "kernel") if kind in fitted]
    gains = next((g for g in known if g is not None and g.any()), np.zeros(len(sample.values)))
    if "neighbors" in kinds and not (fitted and runner.is_late):
        relevances = [np.sqrt(gains[embedding.columns] / (gains.max() or 1) + 1e-6)]
        kernels = (fit.model for fit in fitted.values() if isinstance(fit.model, KernelMean))
        relevances += [kernel.relevance(embedding.width) for kernel in kernels]
        fitted |= _try_neighbors(sample, points, y, relevances, fitted, plan.modal)
    return embedding, fitted, gains


def _by_column(amounts: Floats, embedding: Embedding, sample: TrainingSet) -> Floats:
    return np.bincount(embedding.columns, amounts, len(sample.values)).astype(float)


def _additive(
    sample: TrainingSet, embedding: Embedding, points: Floats, y: Floats, runner: Runner
) -> tuple[AdditiveMean, Floats, Floats]:
    """The model, and out of fold its means (1, rows) and its effects (rows, terms)."""
    terms, folds = Terms.choose(sample, points, embedding.columns), sample.folds
    covariates = Covariates(sample.values, sample.table.codes, points)
    tasks = [
        partial(AdditiveMean.learn, terms, covariates[rows], y[rows], sample.weights[rows])
        for rows in (terms.affordable(np.flatnonzero(rows)) for rows in folds.train)
    ]
    models = list(runner.map(tasks))
    means, effects = np.zeros(len(y)), np.zeros((len(y), len(terms)))
    for fold, model in enumerate(models):
        held = np.flatnonzero(folds.held_by == fold)
        effects[held] = model.effects(covariates[held])
        means[held] = model.intercept + effects[held].sum(axis=1)
    return AdditiveMean.average(list(compress(models, folds.final))), means[None], effects


def _network(
    sample: TrainingSet,
    points: Floats,
    y: Floats,
    plan: MeanPlan,
    additive: AdditiveMean,
    effects: Floats,
) -> _Pending:
    scaling = Scaling.learn(points[sample.used], effects[sample.used], y[sample.used])
    rows = scaling.inputs(points, effects), scaling.targets(y), sample.weights.astype(np.float32)

    def finish(results: list[tuple[Layers, Floats]]) -> FittedMean:
        parts, held_out = zip(*results, strict=True)
        outputs = scaling.undo(np.sum(held_out, axis=0))
        return FittedMean(NetworkMean(additive, scaling, Layers.join(parts)), outputs)

    tasks: list[Callable[[Runner], Any]] = [
        partial(train_networks, *rows, folds, plan.network_effort, plan.schedule.seed + index)
        for index, folds in enumerate(sample.folds.apart(1 if len(y) < 2000 else 2))
    ]
    return _Pending(tasks, finish)


def _trees(sample: TrainingSet, y: Floats, plan: MeanPlan, kind: str) -> _Pending:
    def finish(results: list[Boosted]) -> FittedMean:
        boosted, leaves = Boosted.average(results), plan.schedule.limits.max_leaves
        settings: dict[str, Setting] = {"n_trees": boosted.n_trees, "max_leaves": leaves}
        outputs, model = boosted.held_out.T.astype(float), TreeMean(boosted.ensemble)
        return FittedMean(model, outputs, boosted.gains, settings, boosted.cut_short)

    weights = sample.weights.astype(np.float32)
    objective = SquaredError(y.astype(np.float32), weights, robust=kind == "boosting")
    return _Pending(boosting_tasks(objective, sample.table, sample.folds, plan.schedule), finish)


def _kernel(
    sample: TrainingSet, embedding: Embedding, points: Floats, y: Floats, plan: MeanPlan
) -> _Pending:
    groups, size = _kernel_folds(sample.folds, plan.kernel)

    def finish(results: list[tuple[KernelMean, Floats]]) -> FittedMean:
        kernels, held_out = zip(*results, strict=True)
        kernel = KernelMean.average(list(compress(kernels, (g.final.any() for g in groups))))
        gains = _by_column(kernel.relevance(embedding.width) ** 2, embedding, sample)
        return FittedMean(kernel, np.sum(held_out, axis=0)[None], gains)

    tasks: list[Callable[[Runner], Any]] = [
        partial(KernelMean.learn, points, y, sample.weights, group, size, plan.schedule.seed + i)
        for i, group in enumerate(groups)
    ]
    return _Pending(tasks, finish)


def _kernel_folds(folds: Folds, size: KernelSize) -> tuple[list[Folds], KernelSize]:
    """In a small table each fold sets its own length scales, to keep its validation honest.

    In a large one the few rows that set them do not matter, so the folds share one larger kernel.
    """
    if folds.train.shape[1] < 10 * size.tuning_rows:
        return [folds.between(fold, fold + 1) for fold in range(len(folds))], size
    return [folds], KernelSize(size.tuning_rows * 3 // 2, min(2 * size.centers, 3000))


def _try_neighbors(
    sample: TrainingSet,
    points: Floats,
    y: Floats,
    relevances: list[Floats],
    others: dict[str, FittedMean],
    modal: bool,
) -> dict[str, FittedMean]:
    """Neighbours, if on a few rows they add to the other means."""
    projection, rows, means = NeighborMean.choose(sample, points, y, relevances)
    if others:
        if len(rows) < 2:
            return {}
        known = [fit.outputs[0, rows] for fit in others.values()]
        before, after = (
            RobustWeights.of(each, y[rows], sample.weights[rows], modal)
            for each in (known, [*known, means])
        )
        if after.error > 0.999 * before.error:
            return {}
    return {"neighbors": FittedMean(*NeighborMean.learn(sample, points, y, projection))}
