"""Chooses the scale on which `auto` models the response."""

import numpy as np

from ..common.arrays import Floats, fences, thinned
from ..common.runner import Runner
from ..data.folds import Arrangement
from ..data.training_set import TrainingSet
from ..likelihood.transforms import Transform, taming
from ..means.trees import SquaredError
from ..trees.boosting import Schedule, boost
from ..trees.grower import TreeLimits


def choose_transform(training: TrainingSet, y: Floats, seed: int, trending: bool) -> str:
    """The transform under which a quick model of the mean leaves the likeliest residuals.

    Unless the response is `trending`, only those that make it more nearly Gaussian are tried.
    """
    rows = thinned(training.used, 3000)
    y, weights, table = y[rows], training.weights[rows], training.table.subset(rows)
    kinds = (
        ["none"]
        + ["asinh"] * (not trending)
        + ["cube_root"] * bool(y.min() >= 0)
        + ["log"] * bool(y.min() > 0)
    )
    options = [Transform.learn(kind, y, weights) for kind in kinds]
    tame = y.clip(*fences(y, weights, 10))
    plain = -np.inf if trending else options[0].normality(tame, weights)
    options = options[:1] + [o for o in options[1:] if o.normality(tame, weights) > plain + 0.02]
    if len(options) == 1:
        return "none"
    folds = Arrangement(len(y)).folds(3, np.random.default_rng(seed))
    schedule = Schedule(
        TreeLimits(12, 6, 3, 0), 30, 0.25, split_bins=32, early_stopping=True, seed=seed
    )
    scores = []
    for option in options:
        t = option.forward(y)
        tamed = t.clip(*fences(t, weights, 3)).astype(np.float32)
        objective = SquaredError(tamed, weights.astype(np.float32), robust=True)
        residuals = t - boost(objective, table, folds, schedule, Runner()).held_out[:, 0]
        scores.append(
            taming(residuals, weights)[1] + np.average(option.log_slope(y), weights=weights)
        )
    scores[0] += 0.01
    return options[int(np.argmax(scores))].kind
