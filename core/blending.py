"""Fits the models of the mean, and weighs them on their out-of-fold predictions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from core.arrays import Array, Floats, Indices, Mask, fences
from core.boosting import Boosted, boost, shares_of_work
from core.centering import Centering, Mean, combine
from core.embedding import Embedding
from core.features import Binned, Binner
from core.kernel import KernelMean
from core.means import LinearMean, SquaredError, TreeMean
from core.neighbors import NeighborMean
from core.recipes import MeanPlan
from core.report import MemberReport, Setting
from core.running import Runner
from core.sample import Sample

_DEAREST_FIRST = ("neighbors", "boosting", "kernel", "linear")


@dataclass(frozen=True)
class Centered:
    """A fitted centering, or none, with its out-of-fold view of the training rows."""

    centering: Centering | None
    mean: Floats
    table: Binned  # with the further covariates
    gains: Floats  # (columns,) nats a row that the mean owes to each
    sharpening: float = 1.0
    reports: tuple[MemberReport, ...] = ()

    def credit(self, boosted: Boosted) -> Floats:
        """The nats a row (columns,) that trees on `table` owe to each original column.

        What they gain from the further covariates goes to the columns that the mean came from.
        """
        own, further = np.split(boosted.gains, [len(self.gains)])
        gains = own + further.sum() * self.gains / (self.gains.sum() or 1)
        gained = np.nan_to_num(boosted.curve[0, 1] - boosted.curve[boosted.n_trees, 1])
        return np.asarray(gains / (gains.sum() or 1) * max(gained, 1e-6))


@dataclass(frozen=True)
class _Fitted:
    model: Mean
    outputs: Floats  # (outputs, rows), out of fold
    settings: dict[str, Setting]


def fit_centering(sample: Sample, y: Floats, plan: MeanPlan, runner: Runner) -> Centered:
    """Fit the mean of `y`, which is on a scale of about 1."""
    n_columns = len(sample.values)
    nothing = Centered(None, np.zeros(len(y)), sample.table, np.zeros(n_columns))
    if not plan.kinds or n_columns == 0:
        return nothing
    y = y.clip(*fences(y, sample.weights, 3)).clip(-1e12, 1e12)
    probes = _probes(sample, plan.schedule.seed)
    probed, probed_y = sample.with_probes(probes), np.r_[y, y[probes]]
    embedding, fitted, gains = _fit_means(probed, probed_y, plan, runner)
    if plan.blended:
        fitted, intercept, weights = _select(fitted, probed_y, probed)
    else:
        intercept, weights = 0.0, np.ones(len(fitted))
    if not fitted:
        return nothing
    further = combine([fit.outputs for fit in fitted.values()], intercept, weights)
    errors = probed_y - further[0]
    sharpening = _sharpening(errors[probes], errors[len(y) :], len(sample.folds))
    further = further[:, : len(y)]
    no_levels = np.zeros(len(further), np.intp)
    binner = Binner.learn(further[:, sample.used], sample.weights[sample.used], no_levels, 255)
    means = tuple(fit.model for fit in fitted.values())
    only_trees = all(isinstance(mean, TreeMean) for mean in means)
    before, after = (
        np.abs(r) @ sample.weights for r in (y - np.median(y[sample.used]), y - further[0])
    )
    explained = max(np.log((before + 1e-9) / (after + 1e-9)), 1e-6)
    return Centered(
        Centering(None if only_trees else embedding, means, intercept, weights, binner),
        further[0],
        sample.table.extended(binner.codes(further)),
        explained * gains / (gains.sum() or 1),
        sharpening,
        tuple(
            MemberReport(
                f"mean_{kind}", float(weight), fit.settings, kind in ("kernel", "neighbors")
            )
            for (kind, fit), weight in zip(fitted.items(), weights, strict=True)
        ),
    )


def _least_use(kind: str, n_rows: int) -> float:
    """The share of the error that a mean must remove to be kept: more than chance would."""
    return min(0.003 + 20 / n_rows if kind == "neighbors" else 0.002 + 2 / n_rows, 0.5)


def _probes(sample: Sample, seed: int) -> Indices:
    """Rows for two folds to hold out, if the folds are to be averaged."""
    if len(sample.folds) < 3 or not sample.folds.final.all() or len(sample.used) < 50:
        return sample.used[:0]
    chosen = np.random.default_rng(seed).permutation(sample.used)[: min(len(sample.used) // 6, 400)]
    return chosen if sample.folds.train.sum(axis=1).min() > len(chosen) else chosen[:0]


def _sharpening(first: Floats, second: Floats, n_folds: int) -> float:
    """How much smaller the folds' average errs than one fold, given two folds' errors on some rows.

    Without this factor, residuals taken out of fold make intervals too wide. The correlation of the
    errors is read from their angles, which do not depend on each row's spread.
    """
    if len(first) == 0:
        return 1.0
    agreement = np.mean((2 * first * second + 1e-30) / (first**2 + second**2 + 1e-30)).clip(0, 1)
    correlation = 2 * agreement / (1 + agreement**2)
    # The estimate is noisy, and too narrow is worse than too wide.
    return min(float(np.sqrt(correlation + (1 - correlation) / n_folds)) + 0.03, 1.0)


def _fit_means(
    sample: Sample, y: Floats, plan: MeanPlan, runner: Runner
) -> tuple[Embedding, dict[str, _Fitted], Floats]:
    """Each kind of mean, and the gain of each column."""
    embedding, points = Embedding.learn(sample, y)
    folds, kinds = (
        sample.folds,
        [k for k in plan.kinds if embedding.width or k in ("boosting", "forest")],
    )
    tree_kind = next((kind for kind in kinds if kind in ("boosting", "forest")), None)
    tasks: list[Callable[[Runner], Any]] = []
    if tree_kind:
        objective = SquaredError(
            y.astype(np.float32), sample.weights.astype(np.float32), tree_kind == "boosting"
        )
        tasks += [
            partial(boost, objective, sample.table, *work)
            for work in shares_of_work(folds, plan.schedule)
        ]
    n_tree_tasks = len(tasks)
    if "kernel" in kinds:
        rng = np.random.default_rng(plan.schedule.seed)
        tasks += [
            partial(
                _fit_kernel,
                points,
                y,
                sample.weights,
                rng.permutation(np.flatnonzero(train)),
                folds.held_by == fold,
                plan,
            )
            for fold, train in enumerate(folds.train)
        ]
    results = list(runner.map(tasks))
    fitted = {}
    gains: Array = np.zeros(len(sample.values))
    if "linear" in kinds:
        linear, outputs = LinearMean.learn(sample, points, y)
        fitted["linear"] = _Fitted(linear, outputs, {})
        gains = np.bincount(embedding.columns, linear.slopes**2 * points.var(axis=0), len(gains))
    if tree_kind:
        boosted = Boosted.average(results[:n_tree_tasks])
        settings: dict[str, Setting] = {
            "n_trees": boosted.n_trees,
            "max_leaves": plan.schedule.limits.max_leaves,
        }
        fitted[tree_kind] = _Fitted(
            TreeMean(boosted.ensemble), boosted.held_out.T.astype(float), settings
        )
        gains = boosted.gains if boosted.gains.any() else gains
    relevances = [np.sqrt(gains[embedding.columns] / (gains.max() or 1) + 1e-6)]
    if "kernel" in kinds:
        kernels, held_out = zip(*results[n_tree_tasks:], strict=True)
        kernel = KernelMean.average(
            [k for k, final in zip(kernels, folds.final, strict=True) if final]
        )
        fitted["kernel"] = _Fitted(
            kernel, np.sum(held_out, axis=0)[None], {"centers": kernel.centers.shape[1]}
        )
        relevances.append(
            np.bincount(kernel.dimensions.ravel(), kernel.scales.ravel(), embedding.width)
        )
    if "neighbors" in kinds and not runner.is_late:
        fitted |= _try_neighbors(sample, points, y, relevances, fitted)
    return embedding, fitted, gains


def _fit_kernel(
    points: Floats,
    y: Floats,
    weights: Floats,
    rows: Indices,
    held: Mask,
    plan: MeanPlan,
    runner: Runner,
) -> tuple[KernelMean, Floats]:
    kernel, held_out = (
        KernelMean.learn(points, y, weights, rows, plan.kernel, runner),
        np.zeros(len(y)),
    )
    held_out[held] = kernel.at(points[held])
    return kernel, held_out


def _try_neighbors(
    sample: Sample, points: Floats, y: Floats, relevances: list[Floats], others: dict[str, _Fitted]
) -> dict[str, _Fitted]:
    """Neighbours, if on a few rows they add to the other means."""
    projection, rows, means = NeighborMean.choose(sample, points, y, relevances)
    if len(rows) < 2:
        return {}
    known = np.array([fit.outputs[0, rows] for fit in others.values()]).reshape(-1, len(rows))
    without = _blend(known, y[rows], sample.weights[rows])[2]
    if (
        others
        and _blend(np.vstack([known, means]), y[rows], sample.weights[rows])[2] > 0.999 * without
    ):
        return {}
    model, outputs = NeighborMean.learn(sample, points, y, projection)
    return {"neighbors": _Fitted(model, outputs, {"rows": len(model.y)})}


def _select(
    fitted: dict[str, _Fitted], y: Floats, sample: Sample
) -> tuple[dict[str, _Fitted], float, Floats]:
    """Drop the means that add too little, the dearest first; weigh the rest."""
    rows = np.flatnonzero(sample.folds.scored) if sample.folds.scored.any() else sample.used

    def blend(kept: dict[str, _Fitted]) -> tuple[float, Floats, float]:
        each = np.array([fit.outputs[0, rows] for fit in kept.values()]).reshape(
            len(kept), len(rows)
        )
        return _blend(each, y[rows], sample.weights[rows])

    best = blend(fitted)
    for kind in (kind for kind in _DEAREST_FIRST if kind in fitted):
        others = {name: fit for name, fit in fitted.items() if name != kind}
        least = _least_use(kind, len(rows))
        if (trial := blend(others))[2] * (1 - least) <= best[2]:
            fitted, best = others, trial
    return fitted, best[0], best[1]


def _blend(each: Floats, y: Floats, weights: Floats) -> tuple[float, Floats, float]:
    """The intercept and the non-negative weights of a robust regression, and its error."""
    trust, shares = weights, np.zeros(len(each))
    for _ in range(4):
        centers, center = (
            np.average(each, axis=1, weights=trust) if len(each) else shares,
            np.average(y, weights=trust),
        )
        if len(each):
            design = (each.T - centers) * np.sqrt(trust)[:, None]
            shares = optimize.nnls(design, (y - center) * np.sqrt(trust), maxiter=200)[0]
            shares /= max(shares.sum() / 1.1, 1)
        intercept = center - shares @ centers
        errors = np.abs(y - intercept - shares @ each)
        error = np.average(errors, weights=weights) + 1e-12
        trust = weights / np.maximum(errors / (1.5 * error), 1)
    return float(intercept), shares, float(error)
