"""Fits a response that has an exposure: its rate of events, and then the mixture."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import special

from ..common.arrays import Floats, Indices, thinned
from ..common.runner import Runner
from ..data.folds import Arrangement
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..distributions.domain import Domain
from ..distributions.log_linear import Densities
from ..means.imputing import quick_mean
from ..means.rates import Events, fit_rate
from ..models.base_view import BaseView
from ..models.exposure import Exposure, normal_scores
from .continuous import fit_mixture
from .hurdle import Hurdle
from .plan import Plan
from .support import ResponseSupport

_SIZES = np.geomspace(1e6, 0.03, 40)  # of the negative binomial, from Poisson down
_ROWS_FOR_A_DISPERSION = 50_000  # more would hardly move it
_NATS_FOR_GROWTH = 2  # without that much evidence, a long exposure keeps the wider spread
_NARROWINGS = np.linspace(0, 0.6, 25)
_PRIOR_NARROWING, _PRIOR_SPREAD = 0.5, 0.2  # independent events give 1/2; shared causes give less
_UNBOUNDED = Domain((None, None), np.zeros(0))
_TIME_FOR_THE_RATE = 0.35


def fit_with_exposure(
    training: TrainingSet,
    responses: Responses,
    response: ResponseSupport,
    plan: Plan,
    runner: Runner,
) -> Hurdle:
    """The rate of events, and the density of a count's normal score or of an amount an event.

    `models.exposure` describes the model.
    """
    y, amounts, weights = responses.y, responses.exposure, training.weights
    assert amounts is not None
    is_count = response.domain.lattice is not None
    rate, rates = None, np.full(len(y), np.inf)  # an amount that is never 0 always has an event
    if is_count or y.min() == 0:
        events = Events(y if is_count else np.sign(y), np.log(amounts), weights, not is_count)
        stage = runner.stage(0, _TIME_FOR_THE_RATE, "fitting the rate")
        hidden = plan.hidden if is_count else plan.hidden_but_the_clock  # a count has a level
        # Lindsey's method, which has neither trees nor a mean, reads no feature.
        is_blind = not (plan.means.kinds or plan.members[0].n_trees)
        shown = training.without(tuple(range(len(training.values))) if is_blind else hidden)
        clock = plan.clock.column if plan.clock else None
        rate = fit_rate(shown, events, plan.means, stage, clock)
        rates, runner = np.exp(rate.mean.clip(-200, 200)), runner.stage(_TIME_FOR_THE_RATE, 1)
    typical = float(np.average(amounts, weights=weights))
    exposure = Exposure(plan.exposure, typical, rate.centering if rate else None, None, 0.0)

    if is_count:
        means = amounts * rates
        exposure = _with_dispersion(exposure, responses, means, weights)
        size = exposure.sizes(amounts)
        lower, upper = normal_scores(y - 1, means, size), normal_scores(y, means, size)
        middles = special.ndtri(
            ((special.ndtr(lower) + special.ndtr(upper)) / 2).clip(1e-12, 1 - 1e-12)
        )
        scores = Responses(middles.clip(lower, upper), lower, upper)
        plan = replace(plan, transform="none", means=replace(plan.means, kinds=()))
        continuous = fit_mixture(training, scores, _UNBOUNDED, plan, None, runner)
        own_scales = np.ones(len(y))
    else:
        n_events, some = exposure.events_given_any(amounts, rates), training.only(y > 0)
        each = y / n_events
        each[y == 0] = np.median(each[y > 0])  # any value with a log: these rows have no weight
        exposure = replace(
            exposure, narrowing=_narrowing(some, np.log(each), np.log(n_events), plan.seed)
        )
        own_scales = n_events.clip(1e-2, 1e4) ** -exposure.narrowing
        domain, plan = Domain((0.0, None), np.zeros(0)), replace(plan, transform="log")
        continuous = fit_mixture(
            some, Responses.exact(each), domain, plan, None, runner, own_scales
        )

    def held_out(rows: slice | Indices, factors: Floats | float) -> Densities:
        return continuous.held_out(np.arange(len(y))[rows], factors / own_scales)

    return Hurdle(
        response, continuous, None, exposure.forecast(amounts, rates, held_out), exposure, rate
    )


def _with_dispersion(
    exposure: Exposure, responses: Responses, means: Floats, weights: Floats
) -> Exposure:
    """With the negative binomial's likeliest size, and the power of the exposure it grows as."""
    rows = thinned(np.arange(len(means)), _ROWS_FOR_A_DISPERSION)
    own, means, weights = responses[rows], means[rows], weights[rows]

    def merit(option: Exposure) -> float:
        assert own.exposure is not None
        sizes = option.sizes(own.exposure)
        logs = _negative_binomial(own.y, means, sizes)
        return float(weights @ logs - _NATS_FOR_GROWTH * option.narrowing)

    options = product(_SIZES.tolist(), (0.0, 0.5, 1.0))
    return max((replace(exposure, size=s, narrowing=power) for s, power in options), key=merit)


def _negative_binomial(y: Floats, means: Floats, sizes: Floats | float) -> Floats:
    """The log probability of each count. Importing `scipy.stats` for it would take a second."""
    ways = -special.betaln(sizes, y + 1) - np.log(sizes + y)
    return np.asarray(
        ways - sizes * np.log1p(means / sizes) + special.xlogy(y, means / (sizes + means))
    )


def _narrowing(training: TrainingSet, logs: Floats, log_events: Floats, seed: int) -> float:
    """The likeliest power by which the spread of `logs` falls as there are more events."""
    folds = Arrangement(len(logs)).folds(3, np.random.default_rng(seed)).only(training.weights > 0)
    errors, weights = np.abs(logs - quick_mean(training, logs, folds, seed)), training.weights
    centered = (log_events - np.average(log_events, weights=weights)).clip(-9, 9)
    sizes = np.array([weights @ (errors * np.exp(each * centered)) for each in _NARROWINGS])
    nll = weights.sum() * np.log(sizes + 1e-300)  # of Laplace errors, at their best scale
    penalty = ((_NARROWINGS - _PRIOR_NARROWING) / _PRIOR_SPREAD) ** 2 / 2
    return float(_NARROWINGS[(nll + penalty).argmin()])


def fit_parts(
    training: TrainingSet,
    responses: Responses,
    response: ResponseSupport,
    plan: Plan,
    base: BaseView | None,
    runner: Runner,
) -> Hurdle:
    """The density, with the point masses or with the rate of an exposure's events."""
    if responses.exposure is None:
        return Hurdle.fit(training, responses, response, plan, base, runner)
    return fit_with_exposure(training, responses, response, plan, runner)
