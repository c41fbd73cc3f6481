"""The log of a rate of events: a penalised linear model, and boosted trees on what it leaves."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Array, Floats, Indices, Singles
from ..common.report import MemberReport
from ..common.runner import Runner
from ..data.binning import Binner
from ..data.training_set import TrainingSet
from ..trees.boosting import Boosted, boosting_tasks
from ..trees.grower import Rewhiten, TreeLimits
from .centering import Centering
from .embedding import Embedding, relatedness
from .linear import LinearMean
from .monotone import Directions, MonotoneShift, fit_shift
from .plan import MeanPlan
from .stacking import FittedCentering
from .trees import TreeMean

_NEWTON_STEPS = 25
_MONOTONE_STEPS = 4  # of Newton's, from no effect; enough for a rate that varies twenty-fold
_MOST_DIMENSIONS = 200  # each Newton step diagonalises a matrix of this side
_LEAF_PRIOR = 10  # events' worth of belief that a leaf adds nothing


@dataclass(frozen=True)
class Events:
    """Counts of events over an exposure; or, if `any_only`, just whether there was one."""

    y: Floats
    log_exposure: Floats
    weights: Floats
    any_only: bool

    def at(self, log_rate: Floats) -> "Events":
        """With this much of the log rate taken as known."""
        return replace(self, log_exposure=self.log_exposure + log_rate.clip(-200, 200))

    def terms(self, log_rate: Array, rows: Indices | slice) -> tuple[Floats, Floats, Floats]:
        """Each row's loss under Poisson events, its slope in the log rate, and its information."""
        logs, y = (log_rate + self.log_exposure[rows]).clip(-40, 40), self.y[rows]
        mean = np.exp(logs)
        if not self.any_only:
            return mean - y * logs, mean - y, mean
        some = -np.expm1(-mean)
        loss = np.where(y > 0, -np.log(some), mean)
        return loss, mean * (1 - y / some), mean**2 * np.exp(-mean) / some + 1e-12


def fit_rate(
    training: TrainingSet, events: Events, plan: MeanPlan, runner: Runner
) -> FittedCentering:
    """A `Centering` that predicts the log rate, with its out-of-fold values as the mean."""
    weights, folds = training.weights, training.folds
    embedding, chosen, design = _design(training, events)
    fits = np.array([_linear(design, events, np.flatnonzero(rows)) for rows in folds.train])
    final, slopes = fits[folds.final].mean(axis=0), np.zeros(embedding.width)
    slopes[chosen] = final[1:]
    held_out = np.einsum("rk,rk->r", design, fits[folds.held_by])

    overall = design @ final
    _, slope, information = events.terms(overall, slice(None))
    dispersion = max(float(weights @ slope**2 / (weights @ information)), 1.0)
    objective = _RateObjective(events.at(overall), dispersion)
    schedule = replace(
        plan.schedule,
        early_stopping=True,
        averaged=False,
        learning_rate=min(plan.schedule.learning_rate, 0.3),
        limits=TreeLimits(min(plan.schedule.limits.max_leaves, 16), 6, 10, 0),
    )
    boosted = Boosted.average(
        list(runner.map(boosting_tasks(objective, training.table, folds, schedule)))
    )
    trees = boosted.held_out[:, 0].astype(float)
    means = (LinearMean(float(final[0]), slopes), TreeMean(boosted.ensemble))
    unused = Binner(np.zeros((3, 0)), np.zeros(3, np.uint8))  # nothing splits on a rate
    reports = (MemberReport("rate", 1.0, {"n_trees": boosted.n_trees}, False),)
    centering = Centering(embedding, means, 0.0, np.ones(2), unused)
    if not events.any_only:  # the folds' average is made to expect as many events as there were
        fitted = centering.predict(training.values, training.table.codes)[0]
        expected = weights @ events.terms(fitted, slice(None))[2]
        centering = replace(
            centering, intercept=float(np.log((weights @ events.y + 0.1) / expected))
        )
    return FittedCentering(centering, held_out + trees, training.table, reports, boosted.cut_short)


def straight_rate(training: TrainingSet, events: Events) -> Floats:
    """The log rate (rows,) by the linear model alone, fitted to all the rows."""
    design = _design(training, events)[2]
    return design @ _linear(design, events, training.used)


def fit_monotone_rate(
    directions: Directions, training: TrainingSet, events: Events
) -> tuple[MonotoneShift, Floats]:
    """A monotone term of the log rate, and its out-of-fold values, by reweighted least squares."""
    fitted = np.zeros(len(events.y))
    for _ in range(_MONOTONE_STEPS):
        log_rate = fitted + straight_rate(training, events.at(fitted))
        _, slope, information = events.terms(log_rate, slice(None))
        dispersion = max(float(events.weights @ slope**2 / (events.weights @ information)), 1.0)
        trusted = replace(training, weights=events.weights * information / dispersion)
        shift, fitted = fit_shift(
            directions, trusted, fitted - slope / information, beside_lines=True
        )
        fitted = fitted.clip(-20, 20)
    return shift, fitted


def _design(training: TrainingSet, events: Events) -> tuple[Embedding, Indices, Floats]:
    """The embedding, its dimensions that are most related to the events, and 1 beside those."""
    weights, exposure = training.weights, np.exp(events.log_exposure)
    embedding, points = Embedding.learn(
        replace(training, weights=weights * exposure / exposure.mean()), events.y / exposure
    )
    excess = events.y - exposure * (weights @ events.y) / (weights @ exposure)
    chosen = np.argsort(-relatedness(points, excess), kind="stable")[:_MOST_DIMENSIONS]
    return embedding, chosen, np.column_stack([np.ones(len(points)), points[:, chosen]])


def _linear(design: Floats, events: Events, rows: Indices) -> Floats:
    """The intercept and slopes by Newton's method, at the ridge of greatest evidence."""
    design, weights = design[rows], events.weights[rows]
    coefficients = np.zeros(design.shape[1])
    coefficients[0] = np.log(
        (weights @ events.y[rows] + 0.1) / (weights @ np.exp(events.log_exposure[rows]))
    )
    for _ in range(_NEWTON_STEPS):
        fitted = design @ coefficients
        _, slope, information = events.terms(fitted, rows)
        trust = weights * information
        dispersion = max(weights @ slope**2 / trust.sum(), 1.0)
        working = trust * fitted - weights * slope  # the working response, times its weight
        centers = trust @ design[:, 1:] / trust.sum()
        centered = design[:, 1:] - centers
        squares, axes = np.linalg.eigh(centered.T @ (centered * trust[:, None]) / dispersion)
        squares, projected = squares.clip(0), axes.T @ (working @ centered) / dispersion
        penalties = np.geomspace(1e-1, 1e6, 29)[:, None]
        by_axis = projected**2 / (squares + penalties) - np.log1p(squares / penalties)
        evidence = by_axis.sum(axis=1)  # twice the log marginal likelihood, up to a constant
        slopes = axes @ (projected / (squares + penalties[evidence.argmax()]))
        step = np.r_[working.sum() / trust.sum() - centers @ slopes, slopes] - coefficients
        change = np.abs(design @ step).max()
        coefficients += step / max(change / 2, 1)  # a longer step may overshoot an exponential
        if change < 1e-3:
            break
    return coefficients


@dataclass(frozen=True)
class _RateObjective:
    """What the trees add to the log rate. Gains over the `dispersion` are in nats."""

    events: Events
    dispersion: float

    def start(self, rows: Indices) -> Floats:
        return np.zeros(1)

    def loss(self, scores: Singles, rows: Indices) -> float:
        losses = self.events.terms(scores[:, 0], rows)[0]
        return float(np.average(losses, weights=self.events.weights[rows]) / self.dispersion)

    def step(self, scores: Singles, rows: Indices, last_fold: slice) -> "_RateStep":
        _, slope, information = self.events.terms(scores[:, 0], rows)
        weights = self.events.weights[rows] / self.dispersion
        return _RateStep(self.loss(scores, rows), -slope * weights, information * weights)


class _RateStep:
    rewhiten: Rewhiten | None = None

    def __init__(self, loss: float, pulls: Floats, information: Floats) -> None:
        self.loss, self.pulls, self.information = loss, pulls, information
        self.targets = np.zeros((len(pulls), 4), np.float32)  # laid out as a mean's are
        self.targets[:, 0], self.targets[:, -1] = pulls, information + 1e-12  # never all 0

    def leaf_values(self, leaf_of_row: Indices, n_leaves: int, rate: float) -> Floats:
        pulls, information = (
            np.bincount(leaf_of_row, each, n_leaves) for each in (self.pulls, self.information)
        )
        return np.asarray(rate * (pulls / (information + _LEAF_PRIOR)).clip(-2, 2))[:, None]
