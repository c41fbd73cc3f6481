"""Fits a response that has an exposure: its rate of events, and then the mixture.

`models.exposure` describes the model.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import special

from ..common.arrays import Floats, thinned
from ..common.runner import Runner
from ..data.folds import Arrangement
from ..data.training_set import TrainingSet
from ..distributions.domain import Domain
from ..likelihood.transforms import Transform
from ..means.imputing import quick_mean
from ..means.rates import Events, fit_monotone_rate, fit_rate, straight_rate
from ..models.exposure import Amounts, Counts, count_ends, normal_scores
from ..models.terms import Monotone, Unfamiliar
from .continuous import fit_mixture
from .location import Located
from .parts import Parts, Task
from .start import Start

_SIZES = np.geomspace(1e6, 0.03, 40)  # of the negative binomial, from Poisson down
_ROWS_FOR_A_DISPERSION = 50_000  # more would hardly move it
_ROWS_FOR_A_BALANCE = 500  # it compares two means of the same rows, so has no noise of counts
_NATS_FOR_GROWTH = 2  # without that much evidence, a long exposure keeps the wider spread
_NARROWINGS = np.linspace(0, 0.6, 25)
_PRIOR_NARROWING, _PRIOR_SPREAD = 0.5, 0.2  # independent events give 1/2; shared causes give less
_TIME_FOR_THE_RATE = 0.35
_ROUNDS_OF_EM = 8  # for censored counts
_LOG = Transform("log", 0.0, 1.0)


def fit_counts(task: Task, runner: Runner) -> Parts:
    """The rate, a negative binomial around it, and the density of a count's normal score."""
    weights, exposure, typical = task.training.weights, *_exposures(task)
    ends = count_ends(task.responses, task.domain)
    counts = Counts(task.plan.exposure, typical, (), 0.0, 1.0)
    events = Events(task.responses.y, np.log(exposure), weights, any_only=False)
    for _ in range(_ROUNDS_OF_EM if (task.responses.is_range | (ends[2] >= 0)).any() else 0):
        means = exposure * np.exp(straight_rate(task.training, events))
        counts = _with_dispersion(counts, ends, exposure, means, weights)
        events = replace(events, y=_expected_counts(ends, means, counts.sizes(exposure)))
    rate = _fit_rate(task, events, "mean", task.plan.hidden, runner)

    means = exposure * np.exp(rate.placement.location.clip(-200, 200))
    counts = _with_dispersion(counts, ends, exposure, means, weights)
    scores = counts.scores(ends, exposure, means)
    # The rate is the model of the mean, unless the caller named another to go with it.
    kinds = () if task.plan.means.blended else task.plan.means.kinds
    plan = replace(task.plan, transform="none", directions=None)
    density = fit_mixture(
        task.training,
        scores,
        Domain((None, None), np.zeros(0)),
        replace(plan, means=replace(plan.means, kinds=kinds)),
        Start(task.start.rows, first_terms=()),
        runner.stage(_TIME_FOR_THE_RATE, 1),
    )

    rows = thinned(np.flatnonzero(density.usable), _ROWS_FOR_A_BALANCE)
    reshaped = counts.at(exposure, rate.placement, density.held_out).distribution(task.domain)
    balance = weights[rows] @ means[rows] / (weights[rows] @ reshaped[rows].mean() + 1e-300)
    # In a forecast, the scores' level is meant to move the mean.
    counts = replace(counts, rate=rate.terms, balance=1.0 if plan.clock else float(balance))
    prediction = counts.at(exposure, rate.placement, density.held_out)
    return Parts(density, counts, prediction, rate.reports, rate.cut_short)


def fit_amounts(task: Task, runner: Runner) -> Parts:
    """The rate of events, if some amounts are 0, and the density of the amount an event."""
    training, responses, (exposure, typical) = task.training, task.responses, _exposures(task)
    is_some, rate = responses.upper > 0, Located.by((), task.start.rows, training.table)
    if not is_some.all():
        # A row that had to exceed an entry says nothing of how often the amount is 0.
        is_free = np.ones(len(is_some), bool) if responses.entry is None else responses.entry < 0
        told = replace(task, training=training.only(is_free))
        events = Events(
            is_some.astype(float), np.log(exposure), told.training.weights, any_only=True
        )
        rate = _fit_rate(told, events, "events", task.plan.hidden_but_the_clock, runner)
        runner = runner.stage(_TIME_FOR_THE_RATE, 1)
    amounts, some = Amounts(task.plan.exposure, typical, rate.terms, 0.0), training.only(is_some)
    n_events = amounts.events_given_any(exposure, rate.placement)
    # Any amount with a log stands in for a row of 0, which has no weight.
    rows = np.where(is_some, np.arange(len(exposure)), (responses.y > 0).argmax())
    each = responses.mapped(lambda y: y / n_events)[rows]
    logs = np.log(each.y.clip(each.y[each.y > 0].min()))
    amounts = replace(amounts, narrowing=_narrowing(some, logs, np.log(n_events), task.plan.seed))
    scales, plan = amounts.factors(n_events), replace(task.plan, transform="log")
    start, positive = task.start.following("mean_an_event"), Domain((0.0, None), np.zeros(0))
    density = fit_mixture(some, each, positive, plan, start, runner, scales)
    prediction = amounts.at(exposure, rate.placement, density.held_out.scaled(1 / scales))
    return Parts(density, amounts, prediction, rate.reports, rate.cut_short)


def _exposures(task: Task) -> tuple[Floats, float]:
    """Each row's, and their mean."""
    exposure = task.responses.exposure
    assert exposure is not None
    return exposure, float(np.average(exposure, weights=task.training.weights))


def _fit_rate(
    task: Task, events: Events, statistic: str, hidden: tuple[int, ...], runner: Runner
) -> Located:
    """The terms of the log rate. Only a count's takes the doubt about unfamiliar values."""
    plan, start = task.plan, replace(task.start.following(statistic), first_terms=())
    # Lindsey's method, which has neither trees nor a mean, reads no feature.
    is_blind = not (plan.means.kinds or plan.members[0].n_trees)
    shown = task.training.without(range(len(task.training.values)) if is_blind else hidden)
    rate = Located.by(start.terms(_LOG), start.rows, shown.table)
    if plan.directions:
        shift, fitted = fit_monotone_rate(
            plan.directions, shown, events.at(rate.placement.location)
        )
        rate = rate.plus(Monotone(shift), fitted)
    stage, clock = runner.stage(0, _TIME_FOR_THE_RATE, "fitting the rate"), plan.clock
    left = events.at(rate.placement.location)
    rate = rate.plus_mean(fit_rate(shown, left, plan.means, stage, clock.column if clock else None))
    return rate if events.any_only else rate.plus(Unfamiliar(), 0.0)


def _with_dispersion(
    counts: Counts, ends: Floats, exposure: Floats, means: Floats, weights: Floats
) -> Counts:
    """With the negative binomial's likeliest size, and the power of the exposure it grows as."""
    rows = thinned(np.arange(len(means)), _ROWS_FOR_A_DISPERSION)
    ends, exposure, means, weights = ends[:, rows], exposure[rows], means[rows], weights[rows]
    wide, late = np.flatnonzero(ends[1] - ends[0] > 1.5), np.flatnonzero(ends[2] >= 0)

    def merit(option: Counts) -> float:
        sizes = option.sizes(exposure)
        logs = _negative_binomial(ends[0] + 1, means, sizes)
        logs[wide] = np.log(_chance_between(ends[:2, wide], means[wide], sizes[wide]))
        logs[late] -= special.log_ndtr(-normal_scores(ends[2, late], means[late], sizes[late]))
        return float(weights @ logs - _NATS_FOR_GROWTH * option.narrowing)

    options = product(_SIZES.tolist(), (0.0, 0.5, 1.0))
    return max((replace(counts, size=s, narrowing=power) for s, power in options), key=merit)


def _negative_binomial(y: Floats, means: Floats, sizes: Floats | float) -> Floats:
    """The log probability of each count. Importing `scipy.stats` for it would take a second."""
    ways = -special.betaln(sizes, y + 1) - np.log(sizes + y)
    return np.asarray(
        ways - sizes * np.log1p(means / sizes) + special.xlogy(y, means / (sizes + means))
    )


def _chance_between(ends: Floats, means: Floats, sizes: Floats) -> Floats:
    """That a negative binomial is above the first of `ends` (2, rows), and at most the second."""
    beyond = special.ndtr(-normal_scores(ends, means, sizes))
    return np.asarray(np.maximum(beyond[0] - beyond[1], 1e-290))


def _expected_counts(ends: Floats, means: Floats, sizes: Floats) -> Floats:
    """Given those ends, with a share for the like rows that an entry kept out of the table.

    A count times its chance is the chance of one less, at a size one more.
    """
    tilted, unseen = (means * (1 + 1 / sizes), sizes + 1), np.array([0 * means - 1, ends[2]])
    within = _chance_between(ends[:2] - 1, *tilted) / _chance_between(ends[:2], means, sizes)
    found = np.clip(means * within, ends[0] + 1, ends[1])
    if (ends[2] < 0).all():
        return found
    seen = 1 - _chance_between(unseen, means, sizes)
    return np.asarray(seen * found + means * _chance_between(unseen - 1, *tilted))


def _narrowing(training: TrainingSet, logs: Floats, log_events: Floats, seed: int) -> float:
    """The likeliest power by which the spread of `logs` falls as there are more events."""
    folds = Arrangement(len(logs)).folds(3, np.random.default_rng(seed)).only(training.weights > 0)
    errors, weights = np.abs(logs - quick_mean(training, logs, folds, seed)), training.weights
    centered = (log_events - np.average(log_events, weights=weights)).clip(-9, 9)
    sizes = np.array([weights @ (errors * np.exp(each * centered)) for each in _NARROWINGS])
    nll = weights.sum() * np.log(sizes + 1e-300)  # of Laplace errors, at their best scale
    penalty = ((_NARROWINGS - _PRIOR_NARROWING) / _PRIOR_SPREAD) ** 2 / 2
    return float(_NARROWINGS[(nll + penalty).argmin()])
