"""Fits the terms of the location, each to what the earlier ones leave, out of fold."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Mask, center_and_spread, fences
from ..common.report import MemberReport
from ..common.runner import Runner
from ..data.binning import Binned
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..likelihood.transforms import Transform
from ..means.imputing import impute
from ..means.monotone import Directions, fit_shift, with_factor
from ..means.stacking import FittedCentering, fit_centering
from ..models.rows import Placement, Rows
from ..models.terms import BaseLocation, Blend, Constant, Monotone, StoredTerm, place
from .forecasts import FittedForecast, can_follow, fit_forecast, rounding_of
from .plan import MemberPlan, Plan
from .start import Start
from .transform_choice import OPEN_SHARE

_REACH = 0.06  # of the responses' span, if the noise is as wide; less noise reaches further
_CLEAR_SHIFT = 4  # standard errors of a median, by which an update's rows must have moved


@dataclass(frozen=True)
class Located:
    """The terms so far, and where they place the training rows out of fold."""

    terms: tuple[StoredTerm, ...]
    placement: Placement
    table: Binned  # with any covariates that a term derived
    usable: Mask  # the rows that were placed as a query's will be
    is_binding: bool  # a member that is not centred would be wrong
    blur: Floats | float = 0.0  # added to the residuals that the densities learn from
    reports: tuple[MemberReport, ...] = ()
    cut_short: bool = False
    origins: Floats | None = None  # in a forecast, the time from which each row was placed

    @classmethod
    def by(cls, terms: tuple[StoredTerm, ...], rows: Rows, table: Binned) -> Self:
        """By terms that need no fitting."""
        is_binding = any(isinstance(term, BaseLocation) for term in terms)
        placement = place(terms, replace(rows, codes=table.codes))
        return cls(terms, placement, table, np.ones(len(rows), bool), is_binding)

    def plus(self, term: StoredTerm, shift: Floats | float, factor: Floats | float = 1.0) -> Self:
        """With a term that every member must follow, and its out-of-fold shift and factor."""
        placement = self.placement.moved(shift, factor)
        return replace(self, terms=(*self.terms, term), placement=placement, is_binding=True)

    def plus_mean(self, mean: FittedCentering) -> Self:
        """With the blend of means, if one was kept."""
        if mean.centering is None:
            return self
        added = self.plus(Blend(mean.centering), mean.mean)
        facts = {"table": mean.table, "reports": mean.reports, "cut_short": mean.cut_short}
        return replace(added, is_binding=self.is_binding, **facts)  # type: ignore[arg-type]

    def members(self, plans: tuple[MemberPlan, ...]) -> tuple[MemberPlan, ...]:
        """Those of the planned members that make sense with these terms."""
        if self.is_binding:
            centered = [each for each in plans if each.centered]
            return tuple(centered or [replace(each, centered=True) for each in plans])
        if self.reports:
            return plans
        return tuple(dict.fromkeys(replace(each, centered=False) for each in plans))


def locate(
    training: TrainingSet,
    responses: Responses,
    link: Transform,
    plan: Plan,
    start: Start,
    runner: Runner,
    is_seen: Mask,
) -> Located:
    """Place the transformed `responses`. A range is stood for by the value expected within it.

    A row that `is_seen` was not censored: if it is a range, that is the cell of its value.
    """
    t = responses.y
    located = Located.by(start.terms(link), start.rows, training.without(plan.hidden).table)
    follows = can_follow(training, plan)
    is_guessed = responses.is_unplaced if follows else responses.is_partial
    if is_guessed.mean() > OPEN_SHARE or _are_wide(responses):
        known = located.placement.location
        expected, mean, _ = impute(training, responses.mapped(lambda y: y - known), plan.seed)
        guesses = _drawn_in(known + expected, known + mean, responses, is_seen)
        t = np.where(is_guessed | (not follows), guesses, t)
        plan = replace(plan, means=replace(plan.means, modal=False))  # or it follows guesses
    training = training.without(plan.hidden)
    left = t - located.placement.location

    def with_means(left: Floats, runner: Runner) -> Located:
        if not follows:
            return _with_means(located, training, left, plan, runner)
        fitted = fit_forecast(
            training, start.rows, left, rounding_of(responses, link), plan, runner
        )
        return _with_forecast(located, fitted)

    if plan.directions is None:
        return with_means(left, runner)

    # The monotone shift and the means are each fitted to what the other leaves.
    first = fit_shift(plan.directions, training, _tamed(left, training), beside_lines=True)[1]
    located = with_means(left - first, runner.stage(0, 0.8))
    tested, left = training.only(located.usable), t - located.placement.location
    return _with_monotone(located, tested, left, plan, plan.directions, runner.stage(0.8, 1))


def _drawn_in(guesses: Floats, means: Floats, responses: Responses, is_seen: Mask) -> Floats:
    """With the guesses for a pile at a bound kept near it, as far as they are only noise.

    A response that is mostly 0 or 100 fits a Gaussian so badly that they would lie whole ranges
    beyond it, and drown the rows between.
    """
    y, span, inside = responses.y, np.ptp(responses.y), ~responses.is_open
    if not (inside.any() and span):
        return guesses
    reach = _REACH * span / (np.sqrt(np.mean((guesses - means)[inside] ** 2)) / span + 1e-9)
    return np.where(is_seen & ~inside, y + reach * np.arcsinh((guesses - y) / reach), guesses)


def _are_wide(responses: Responses) -> bool:
    """Whether many ranges are so wide that their middles would blur the mean."""
    return bool(np.mean(responses.upper - responses.lower > 2 * responses.y.std()) > OPEN_SHARE)


def _tamed(values: Floats, training: TrainingSet) -> Floats:
    return values.clip(*fences(values, training.weights, 3))


def _with_means(
    located: Located, training: TrainingSet, left: Floats, plan: Plan, runner: Runner
) -> Located:
    mean = fit_centering(training, left, plan.means, runner)
    if mean.centering or not located.is_binding:
        return located.plus_mean(mean)
    shift, spread = center_and_spread(left[training.used], training.weights[training.used])
    is_clear = abs(shift) > _CLEAR_SHIFT * spread / np.sqrt(len(training.used))
    return located.plus(Constant(shift), shift) if is_clear else located


def _with_forecast(located: Located, fitted: FittedForecast) -> Located:
    replayed = fitted.replayed
    return replace(
        located.plus(fitted.term, replayed.location, replayed.spread),
        table=replayed.table,
        usable=replayed.usable,
        blur=fitted.blur,
        origins=replayed.origins,
        reports=fitted.reports,
        cut_short=fitted.cut_short,
    )


def _with_monotone(
    located: Located,
    training: TrainingSet,
    left: Floats,
    plan: Plan,
    directions: Directions,
    runner: Runner,
) -> Located:
    shift, fitted = fit_shift(directions, training, _tamed(left, training), beside_lines=False)
    shift, fitted = with_factor(shift, fitted, training, left, plan.means, runner)
    shift = replace(shift, spread=shift.spread / float(np.median(located.placement.scale)))
    return located.plus(Monotone(shift), fitted)
