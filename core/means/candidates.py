"""Fits the planned kinds of mean, a stage at a time, each with its out-of-fold predictions.

On a large table the dear kinds first get a short trial on one fold. They are fitted in full only
if the trial adds to the other means, which on most such tables it does not.
"""

from dataclasses import replace

import numpy as np

from ..common.arrays import Floats
from ..common.runner import Runner
from ..data.training_set import TrainingSet
from .embedding import Embedding
from .kind import FittedMean, MeanProblem
from .kinds import MEAN_KINDS
from .plan import MeanPlan
from .selection import weigh

_ROWS_FOR_TRIALS = 4000  # with fewer, a trial saves little and one fold is too noisy a judge
_LEAST_PROMISE = 0.01  # the share of the error that a trial must remove; a full fit is dear


def fit_means(
    training: TrainingSet, y: Floats, plan: MeanPlan, runner: Runner
) -> tuple[Embedding, dict[str, FittedMean]]:
    """The embedding, and each kind of mean."""
    embedding, points = Embedding.learn(training, y)
    problem = MeanProblem(training, y, embedding, points, plan, {}, np.zeros(len(training.values)))
    names = [
        name
        for name, kind in MEAN_KINDS.items()
        if name in plan.kinds and (embedding.width or not kind.on_points)
    ]
    one_fold = replace(training, folds=training.folds.between(0, 1))
    has_trials = plan.blended and len(one_fold.used) >= _ROWS_FOR_TRIALS and one_fold.folds.final[0]
    tried = [name for name in names if has_trials and MEAN_KINDS[name].is_dear]

    def fit(
        problem: MeanProblem, chosen: list[str], tried: list[str], runner: Runner
    ) -> MeanProblem:
        trial = replace(problem, training=one_fold, plan=plan.for_a_trial())
        return _with_means(problem, {n: trial if n in tried else problem for n in chosen}, runner)

    # Each stage's span of the time. The last, which is optional, has whatever is left.
    end = 0.7 if tried else 0.99
    for stage, span in enumerate([(0.0, 0.1), (0.1, end), (end, end + 0.01)]):
        if stage < 2 or not (problem.earlier and runner.is_late):
            chosen = [name for name in names if MEAN_KINDS[name].stage == stage]
            problem = fit(problem, chosen, tried, runner.stage(*span))
    if tried:
        promising = _promising(problem, tried, one_fold)
        others = {name: mean for name, mean in problem.earlier.items() if name not in tried}
        problem = fit(replace(problem, earlier=others), promising, [], runner.stage(end + 0.01, 1))
    return embedding, dict(problem.earlier)


def _with_means(
    problem: MeanProblem, wanted: dict[str, MeanProblem], runner: Runner
) -> MeanProblem:
    """`problem` with further kinds of mean, each fitted to its own problem, side by side."""
    prepared = {name: MEAN_KINDS[name].prepare(own) for name, own in wanted.items()}
    pending = {name: each for name, each in prepared.items() if each}
    results, fitted = runner.map_groups([p.tasks for p in pending.values()]), dict(problem.earlier)
    for (name, each), found in zip(pending.items(), results, strict=True):
        if mean := each.finish(found):
            fitted[name] = mean
    # Trees see every column and every shape of effect, so their gains are the ones to trust.
    known = (fitted[name].gains for name in sorted(fitted, key=lambda n: MEAN_KINDS[n].on_points))
    gains = next((each for each in known if each is not None and each.any()), problem.gains)
    return replace(problem, earlier=fitted, gains=gains)


def _promising(problem: MeanProblem, tried: list[str], one_fold: TrainingSet) -> list[str]:
    """The kinds whose trial adds to the means that are already fitted in full."""
    full = {name: mean for name, mean in problem.earlier.items() if name not in tried}

    def error(means: dict[str, FittedMean]) -> float:
        return weigh(means, problem.y, one_fold.weights, one_fold.judged, problem.plan.modal).error

    needed = (1 - _LEAST_PROMISE) * error(full)
    trials = {name: mean for name, mean in problem.earlier.items() if name in tried}
    return [name for name, mean in trials.items() if error(full | {name: mean}) < needed]
