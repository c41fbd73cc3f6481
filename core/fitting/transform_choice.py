"""Chooses the scale on which the response is modelled."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..common.arrays import Floats, fences, thinned
from ..common.runner import Runner
from ..data.folds import Arrangement
from ..data.ranges import weibull_likelihood
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..distributions.domain import Domain
from ..likelihood.transforms import Transform, taming
from ..means.embedding import Embedding
from ..means.imputing import impute, quick_mean
from ..means.linear import LinearMean
from .forecasts import link_scores
from .plan import Plan

_MOST_ROWS = 3000  # enough to tell the few scales apart
_MOST_COLUMNS_OF_A_PLANE = 100  # with more it would take longer than the trees
_FAR_FROM_ZERO = 1e5  # ranges; there a log or a root is straight, and would only cost digits
_LEAST_GAIN = 0.01  # nats a row, for a transform to be worth having
_REACH_OF_OPEN_RANGES = 3  # times the span of the data, before a log or a root turns straight
OPEN_SHARE = 0.03  # of the rows; with fewer open ranges, their ends may stand for them


def choose_transform(
    training: TrainingSet, responses: Responses, domain: Domain, plan: Plan, n_jobs: int
) -> Transform:
    """The planned one, or else the one under which a quick mean leaves the likeliest residuals."""
    y, (low, high) = responses.y[training.used], domain.density_bounds
    ends = np.r_[responses.lower[training.used], responses.upper[training.used]]
    is_open_above = np.isposinf(responses.upper[training.used]).any() and high is None

    def learn(kind: str) -> Transform:
        found = Transform.learn(kind, y, training.weights[training.used], domain.zero, (low, high))
        if is_open_above and found.seen:  # the responses go on past the greatest that was seen
            least, most = found.seen
            return replace(found, seen=(least, most + _REACH_OF_OPEN_RANGES * (most - least)))
        return found

    if (
        plan.transform not in ("logit", "asinh")
        and np.abs(y).min() > _FAR_FROM_ZERO * np.ptp(y) > 0
    ):
        return learn("none")
    if plan.transform:
        return learn(plan.transform)
    is_lifetime = responses.is_partial.any() and y.min() >= 0
    kinds = ["none"] if plan.clock or is_lifetime else ["none", "asinh"]
    kinds += ["cube_root"] * bool(y.min() >= 0)
    kinds += ["log"] * bool(min(y.min(), ends[np.isfinite(ends)].min()) > domain.zero)
    kinds += ["logit"] * (low is not None and high is not None)
    options = [learn(kind) for kind in kinds]
    if plan.clock and responses.is_unplaced.mean() <= OPEN_SHARE:
        scores = link_scores(options, training, responses, plan)
        return options[int(np.argmax(np.r_[scores[0] + _LEAST_GAIN, scores[1:]]))]
    rows = thinned(training.used, _MOST_ROWS)
    training, responses = training.subset(rows), responses[rows]
    if responses.is_partial.mean() > OPEN_SHARE:
        scores = [_score_on_ranges(option, training, responses, plan.seed) for option in options]
    else:
        options = _nearer_gaussian(options, responses.y, training.weights)
        if len(options) == 1:
            return options[0]
        tasks = [partial(_score, each, training, responses.y, plan.seed) for each in options]
        scores = list(Runner(n_jobs).map(tasks))
    scores[0] += _LEAST_GAIN
    return options[int(np.argmax(scores))]


def _nearer_gaussian(options: list[Transform], y: Floats, weights: Floats) -> list[Transform]:
    """The first, the logit, and those under which `y` is more nearly Gaussian than the first."""
    tame = y.clip(*fences(y, weights, 10))
    least = options[0].normality(tame, weights) + 2 * _LEAST_GAIN
    others = [o for o in options[1:] if o.kind == "logit" or o.normality(tame, weights) > least]
    return [options[0], *others]


def _score(option: Transform, training: TrainingSet, y: Floats, seed: int, _: Runner) -> float:
    """By trees or by a plane, whichever is better: trees cannot tell where a plane is exact."""
    t, folds = option.forward(y), Arrangement(len(y)).folds(3, np.random.default_rng(seed))
    means, training = [quick_mean(training, t, folds, seed)], replace(training, folds=folds)
    if 0 < len(training.values) <= _MOST_COLUMNS_OF_A_PLANE:
        points = Embedding.learn(training, t)[1]
        means += [LinearMean.learn(training, points, t)[1][0]] if points.size else []
    jacobian = np.average(option.log_slope(y), weights=training.weights)
    return float(max(taming(t - mean, training.weights)[1] for mean in means) + jacobian)


def _score_on_ranges(
    option: Transform, training: TrainingSet, responses: Responses, seed: int
) -> float:
    jacobians = np.where(responses.is_range, 0, option.log_slope(responses.y))
    t = responses.mapped(option.forward)
    _, mean, likelihood = impute(training, t, seed, rounds=1)
    # The log of a lifetime is skewed, so a Gaussian alone would wrongly count against that scale.
    if option.kind == "log" and (np.isposinf(t.upper) | t.is_late).any():
        likelihood = max(likelihood, weibull_likelihood(t, mean, training.weights))
    return float(likelihood + np.average(jacobians, weights=training.weights))
