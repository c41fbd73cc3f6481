"""Fits the planned kinds of mean, a stage at a time, each with its out-of-fold predictions."""

import numpy as np

from ..common.arrays import Floats
from ..common.runner import Runner
from ..data.training_set import TrainingSet
from .embedding import Embedding
from .kind import FittedMean, MeanProblem
from .kinds import MEAN_KINDS
from .plan import MeanPlan

# Each stage's span of the time. The last, which is optional, has whatever is left.
_STAGES = ((0.0, 0.1), (0.1, 0.99), (0.99, 1.0))


def fit_means(
    training: TrainingSet, y: Floats, plan: MeanPlan, runner: Runner
) -> tuple[Embedding, dict[str, FittedMean], Floats]:
    """The embedding, each kind of mean, and the gain of each column."""
    embedding, points = Embedding.learn(training, y)
    kinds = {
        name: kind
        for name, kind in MEAN_KINDS.items()
        if name in plan.kinds and (embedding.width or not kind.on_points)
    }
    fitted: dict[str, FittedMean] = {}
    gains = np.zeros(len(training.values))
    for stage, span in enumerate(_STAGES):
        if stage == len(_STAGES) - 1 and fitted and runner.is_late:
            break
        problem = MeanProblem(training, y, embedding, points, plan, dict(fitted), gains)
        prepared = {
            name: kind.prepare(problem) for name, kind in kinds.items() if kind.stage == stage
        }
        pending = {name: each for name, each in prepared.items() if each}
        results = runner.stage(*span).map_groups([each.tasks for each in pending.values()])
        for (name, each), found in zip(pending.items(), results, strict=True):
            if mean := each.finish(found):
                fitted[name] = mean
        # Trees see every column and every shape of effect, so their gains are the ones to trust.
        known = (fitted[name].gains for name in sorted(fitted, key=lambda n: kinds[n].on_points))
        gains = next((each for each in known if each is not None and each.any()), gains)
    return embedding, fitted, gains
