"""Fits a response that has an exposure: its rate of events, and then the mixture.

`models.exposure` describes the model.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import special

from ..common.arrays import Floats, thinned
from ..common.runner import Runner
from ..data.dates.calendar import YEARLY_COLUMNS
from ..data.folds import Arrangement
from ..data.training_set import TrainingSet
from ..distributions.domain import Domain
from ..likelihood.transforms import Transform
from ..means.imputing import quick_mean
from ..means.rates import Events, fit_monotone_rate, fit_rate, straight_rate
from ..models.exposure import (
    Amounts,
    Counts,
    any_events,
    chance_between,
    count_ends,
    expected,
    expected_counts,
    normal_scores,
)
from ..models.forecasts import RateProjection
from ..models.rows import Placement, Rows
from ..models.terms import Monotone, Unfamiliar
from ..series.events import Tally
from ..series.timeline import Clock, Timeline
from .continuous import fit_mixture
from .forecasts import can_follow, fit_forecast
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
_STEPS_FOR_A_LIFT = 3  # of Newton's, for a shift that is near 0
_LOG = Transform("log", 0.0, 1.0)


def fit_counts(task: Task, runner: Runner) -> Parts:
    """The rate, a negative binomial around it, and the density of a count's normal score."""
    weights, exposure, typical = task.training.weights, *_exposures(task)
    ends, flat = count_ends(task.responses, task.domain), Placement.start(task.training.table.codes)
    counts = Counts(task.plan.exposure, typical, (), 0.0, 1.0)
    events = Events(task.responses.y, np.log(exposure), weights, any_only=False)
    for _ in range(_ROUNDS_OF_EM if (task.responses.is_range | (ends[2] >= 0)).any() else 0):
        rough = flat.moved(straight_rate(task.training, events))
        counts = _with_dispersion(counts, ends, exposure, rough, weights)
        sizes = counts.sizes(exposure, rough.doubt)
        events = replace(events, y=expected_counts(ends, expected(exposure, rough), sizes))
    rate = _fit_rate(task, events, "mean", runner)[0]

    training, placement = task.training.only(rate.usable), rate.placement
    counts = _with_dispersion(counts, ends, exposure, placement, training.weights)
    # The rate is the model of the mean, unless the caller named another to go with it.
    kinds = () if task.plan.means.blended else task.plan.means.kinds
    plan = replace(task.plan, transform="none", directions=None, clock=None)
    density = fit_mixture(
        training,
        counts.scores(ends, exposure, placement),
        Domain((None, None), np.zeros(0)),
        replace(plan, means=replace(plan.means, kinds=kinds)),
        Start(task.start.rows, first_terms=()),
        runner.stage(_TIME_FOR_THE_RATE, 1),
    )
    density = replace(density, usable=density.usable & rate.usable, origins=rate.origins)

    rows = thinned(np.flatnonzero(density.usable), _ROWS_FOR_A_BALANCE)
    reshaped = counts.at(exposure, placement, density.held_out).distribution(task.domain)
    wanted = weights[rows] @ expected(exposure, placement)[rows]
    balance = wanted / (weights[rows] @ reshaped[rows].mean() + 1e-300)
    counts = replace(counts, rate=rate.terms, balance=float(balance))
    prediction = counts.at(exposure, placement, density.held_out)
    return Parts(density, counts, prediction, rate.reports, rate.cut_short)


def fit_amounts(task: Task, runner: Runner) -> Parts:
    """The rate of events, if some amounts are 0, and the density of the amount an event."""
    training, responses, (exposure, typical) = task.training, task.responses, _exposures(task)
    is_some, rate = responses.upper > 0, Located.by((), task.start.rows, training.table)
    at_the_time = rate.placement
    if not is_some.all():
        events = any_events(responses, exposure, training.weights)
        told = replace(task, training=training.only(events.weights > 0))
        rate, at_the_time = _fit_rate(told, events, "events", runner)
        runner = runner.stage(_TIME_FOR_THE_RATE, 1)
    amounts, some = Amounts(task.plan.exposure, typical, rate.terms, 0.0), training.only(is_some)
    n_events = amounts.events_given_any(exposure, at_the_time)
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
    task: Task, events: Events, statistic: str, runner: Runner
) -> tuple[Located, Placement]:
    """The terms of the log rate; and that rate as it was known at each row's own time."""
    plan, start = task.plan, replace(task.start.following(statistic), first_terms=())
    # Lindsey's method, which has neither trees nor a mean, reads no feature.
    is_blind = not (plan.means.kinds or plan.members[0].n_trees)
    shown = task.training.without(range(len(task.training.values)) if is_blind else plan.hidden)
    rate, recent = Located.by(start.terms(_LOG), start.rows, shown.table), np.zeros(len(events.y))
    runner = runner.stage(0, _TIME_FOR_THE_RATE, "fitting the rate")
    clock = plan.clock if can_follow(shown, plan) else None
    if clock:  # the features' effects are measured against each series' recent rate
        # Its trees would take a step in the level for a season.
        yearly = [(clock.column or 0) + each for each in YEARLY_COLUMNS if clock.is_date]
        shown = shown.without([*clock.series_columns, *yearly])
        rough = events.at(rate.placement.location)
        recent = _tally(rough.at(straight_rate(shown, rough)), start.rows, clock).recent()
    if plan.directions:
        left = events.at(rate.placement.location + recent)
        shift, fitted = fit_monotone_rate(plan.directions, shown, left)
        rate = rate.plus(Monotone(shift), fitted)
    left, share = events.at(rate.placement.location + recent), 0.4 if clock else 1
    rate = rate.plus_mean(fit_rate(shown, left, plan.means, runner.stage(0, share)))
    at_the_time = rate.placement.moved(recent)
    if clock:
        rate = _with_forecast(rate, shown, events, task, runner.stage(share, 1))
    # Only a count's rate takes the doubt about unfamiliar values.
    return rate if events.any_only else rate.plus(Unfamiliar(), 0.0), at_the_time


def _with_forecast(
    rate: Located, training: TrainingSet, events: Events, task: Task, runner: Runner
) -> Located:
    """With the level that follows the events, lifted to expect as many as there were."""
    plan, rows = replace(task.plan, means=replace(task.plan.means, kinds=())), task.start.rows
    assert plan.clock is not None
    events = events.at(rate.placement.location)
    tally = _tally(events, rows, plan.clock)
    fitted = fit_forecast(training, rows, tally.shown(is_placed=False), tally.noise(), plan, runner)
    own, replayed = fitted.term, fitted.replayed
    # A count's mean grows with the doubt. An amount's events take none.
    tested = events.at(replayed.location + replayed.doubt.clip(max=1) / 2 * (not events.any_only))
    weights, lift = events.weights * replayed.usable, 0.0
    for _ in range(_STEPS_FOR_A_LIFT):
        _, slope, information = tested.terms(np.array(lift), slice(None))
        lift -= float(np.clip(weights @ slope / (weights @ information + 1), -1, 1))
    term = RateProjection(own.clock, own.series_columns, None, own.forecaster, lift)
    rate = rate.plus(term, replayed.location + lift)
    return replace(
        rate,
        placement=replace(rate.placement, doubt=replayed.doubt),
        usable=replayed.usable,
        origins=replayed.origins,
        reports=(*rate.reports, *fitted.reports),
        cut_short=rate.cut_short or fitted.cut_short,
    )


def _tally(events: Events, rows: Rows, clock: Clock) -> Tally:
    names = rows.hashes(np.array(clock.series_columns, np.intp))
    return Tally(events, names, Timeline.of(clock, names).pace.snapped(clock.time))


def _with_dispersion(
    counts: Counts, ends: Floats, exposure: Floats, rate: Placement, weights: Floats
) -> Counts:
    """With the negative binomial's likeliest size, and the power of the exposure it grows as."""
    rows = thinned(np.arange(len(exposure)), _ROWS_FOR_A_DISPERSION)
    means = expected(exposure, rate)
    ends, exposure, means, weights = ends[:, rows], exposure[rows], means[rows], weights[rows]
    wide, late = np.flatnonzero(ends[1] - ends[0] > 1.5), np.flatnonzero(ends[2] >= 0)

    def merit(option: Counts) -> float:
        sizes = option.sizes(exposure, rate.doubt[rows])
        logs = _negative_binomial(ends[0] + 1, means, sizes)
        logs[wide] = np.log(chance_between(ends[:2, wide], means[wide], sizes[wide]))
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


def _narrowing(training: TrainingSet, logs: Floats, log_events: Floats, seed: int) -> float:
    """The likeliest power by which the spread of `logs` falls as there are more events."""
    folds = Arrangement(len(logs)).folds(3, np.random.default_rng(seed)).only(training.weights > 0)
    errors, weights = np.abs(logs - quick_mean(training, logs, folds, seed)), training.weights
    centered = (log_events - np.average(log_events, weights=weights)).clip(-9, 9)
    sizes = np.array([weights @ (errors * np.exp(each * centered)) for each in _NARROWINGS])
    nll = weights.sum() * np.log(sizes + 1e-300)  # of Laplace errors, at their best scale
    penalty = ((_NARROWINGS - _PRIOR_NARROWING) / _PRIOR_SPREAD) ** 2 / 2
    return float(_NARROWINGS[(nll + penalty).argmin()])
