"""Stands a number in for each response that is only a range, so that a mean can be fitted."""

from functools import partial

import numpy as np

from ..common.arrays import Floats, fences
from ..common.runner import Runner
from ..data.folds import Arrangement, Folds
from ..data.ranges import fit_gaussian, truncated_moments
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..trees.boosting import Schedule, boost
from ..trees.grower import TreeLimits
from .embedding import Embedding, relatedness
from .trees import SquaredError

_BOOSTED_ROUNDS = 2  # the means that are fitted afterwards make one more
_ROWS_FOR_A_SLOPE = 8  # the straight fit is not out of fold, so it must not fit the noise
_MOST_SLOPES = 200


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

    The model is Gaussian: a straight fit by EM, to which trees add what it misses.
    """
    weights = training.weights
    points = Embedding.learn(training, responses.y)[1]
    ranking = np.argsort(-relatedness(points, responses.y - responses.y.mean()), kind="stable")
    n_slopes = min(int(weights.sum() // _ROWS_FOR_A_SLOPE) + 1, _MOST_SLOPES)
    design = np.column_stack([np.ones(len(points)), points[:, ranking[:n_slopes]]])
    ridge = np.diag(np.r_[1e-9, np.full(design.shape[1] - 1, design.shape[1] / 2)])
    to_slopes = np.linalg.solve(design.T @ (design * weights[:, None]) + ridge, design.T * weights)
    mean, spread = fit_gaussian(responses, weights, lambda y: design @ (to_slopes @ y))
    folds = Arrangement(len(weights)).folds(3, np.random.default_rng(seed)).only(weights > 0)
    for _ in range(rounds if len(training.values) else 0):
        expected = truncated_moments(responses, mean, spread)[0]
        fitted = mean + quick_mean(training, expected - mean, folds, seed)
        mean, spread = fit_gaussian(responses, weights, partial(_rescaled, fitted, weights))
    expected, _, logs = truncated_moments(responses, mean, spread)
    return expected, np.asarray(mean), float(np.average(logs.clip(-30), weights=weights))


def _rescaled(fitted: Floats, weights: Floats, y: Floats) -> Floats:
    """The straight fit of `y` to `fitted`."""
    centered = fitted - np.average(fitted, weights=weights)
    slope = (weights * centered) @ y / ((weights * centered) @ centered + 1e-300)
    return np.asarray(np.average(y, weights=weights) + slope * centered)
