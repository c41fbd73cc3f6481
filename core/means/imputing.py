"""Stands a number in for each response that is only a range, so that a mean can be fitted."""

import numpy as np

from ..common.arrays import Floats, fences, thinned
from ..common.runner import Runner
from ..data.folds import Arrangement, Folds
from ..data.ranges import fit_line, given_entry
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..trees.boosting import Schedule, boost
from ..trees.grower import TreeLimits
from .embedding import Embedding, relatedness
from .trees import SquaredError

_BOOSTED_ROUNDS = 2  # the means that are fitted afterwards make one more
_ROWS_FOR_A_SLOPE = 8  # the straight fit is not out of fold, so it must not fit the noise
_MOST_SLOPES = 200
_MOST_ROWS = 50_000  # more would hardly move a slope
_FREE = 0.05  # the ridge of a constant, which keeps it within a few spreads of the responses
_RIDGE_OF_TREES = 0.25  # their part is seldom scaled by more than 4


def quick_mean(training: TrainingSet, t: Floats, folds: Folds, seed: int) -> Floats:
    """A rough out-of-fold mean (rows,), from a few boosted trees."""
    schedule = Schedule(
        TreeLimits(12, 6, 3, 0), 30, 0.25, split_bins=32, early_stopping=True, seed=seed
    )
    tamed = t.clip(*fences(t, training.weights, 3)).astype(np.float32)
    objective = SquaredError(tamed, training.weights.astype(np.float32), robust=True)
    return boost(objective, training.table, folds, schedule, Runner()).held_out[:, 0].astype(float)


def impute(
    training: TrainingSet, responses: Responses, seed: int, rounds: int = _BOOSTED_ROUNDS
) -> tuple[Floats, Floats, float]:
    """Each response's expected value given its range, its mean without, and the log-likelihood.

    The model is Gaussian: a straight fit, to which trees add what it misses.
    """
    weights = training.weights
    alone, spread = fit_line(responses, weights, np.ones((len(weights), 1)), np.array([_FREE]))
    rough = given_entry(responses, alone[0], spread)[0]
    points = Embedding.learn(training, rough)[1]
    ranking = np.argsort(-relatedness(points, rough - rough.mean()), kind="stable")
    n_slopes = min(int(weights.sum() // _ROWS_FOR_A_SLOPE) + 1, _MOST_SLOPES)
    mean, spread = _straight(responses, weights, points[:, ranking[:n_slopes]])
    folds = Arrangement(len(weights)).folds(3, np.random.default_rng(seed)).only(weights > 0)
    for _ in range(rounds if len(training.values) else 0):
        missed = quick_mean(training, given_entry(responses, mean, spread)[0] - mean, folds, seed)
        # The trees fall short as far as the rows are censored, so their part is scaled.
        design = np.column_stack([np.ones(len(mean)), (missed - missed.mean()) / spread])
        slopes, spread = fit_line(
            responses, weights, design, np.array([_FREE, _RIDGE_OF_TREES]), mean
        )
        mean = mean + design @ np.maximum(slopes, [-np.inf, 0])
    expected, _, logs = given_entry(responses, mean, spread)
    return expected, mean, float(np.average(logs.clip(-30), weights=weights))


def _straight(responses: Responses, weights: Floats, points: Floats) -> tuple[Floats, float]:
    """The means and the spread of a ridge regression, at the ridge of greatest marginal likelihood.

    Where few lives have ended, the imputed values are mostly this line. Whatever noise it had
    fitted would pass for a clear effect in every later validation.
    """
    points = points - np.average(points, axis=0, weights=weights)
    design, rows = (
        np.column_stack([np.ones(len(points)), points]),
        thinned(np.flatnonzero(weights), _MOST_ROWS),
    )
    own, weights, least = responses[rows], weights[rows], design.shape[1] / 2
    ridges = np.r_[_FREE, np.full(points.shape[1], least)]
    slopes, spread = fit_line(own, weights, design[rows], ridges)
    told = weights * (1 - given_entry(own, design[rows] @ slopes, spread)[1] / spread**2).clip(1e-9)
    centered = points[rows] - np.average(points[rows], axis=0, weights=told)
    information, axes = np.linalg.eigh(centered.T @ (centered * told[:, None]))
    scores = (information + least) * (slopes[1:] / spread @ axes)
    options = least * np.geomspace(1, 1e4, 25)[:, None]
    evidence = scores**2 / (information + options) - np.log1p(information.clip(0) / options)
    ridges[1:] = options[evidence.sum(axis=1).argmax()]
    if ridges[-1] > least:
        slopes, spread = fit_line(own, weights, design[rows], ridges)
    return design @ slopes, spread
