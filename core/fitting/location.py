"""Finds where each training row's residual is measured from, and in what unit."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Mask, center_and_spread
from ..common.runner import Runner
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..likelihood.transforms import Transform
from ..means.imputing import impute
from ..means.monotone import MonotoneShift, fit_shift, with_factor
from ..means.stacking import FittedCentering, fit_centering
from ..models.base_view import BaseView
from ..models.mixture import Placement
from ..series.backtest import Clock, Decomposition
from ..series.level import Level
from ..ties.dates import LEAST_TIMES
from .plan import MemberPlan, Plan
from .transform_choice import OPEN_SHARE

_FAR_DEGREES = 7  # about as many independent long forecasts as a backtest holds


@dataclass(frozen=True)
class Located:
    """The training rows' placement, out of fold, and the parts that will place a query's rows."""

    centered: FittedCentering
    placement: Placement
    usable: Mask  # the rows that were placed as a query's will be
    level: Level | None = None
    is_required: bool = False  # a member that is not centred would be wrong
    taught: Placement | None = None  # where the densities learn from, if not from `placement`
    monotone: MonotoneShift | None = None
    monotone_gains: Floats | float = 0.0  # (columns,) the nats a row that its features gained

    def moved(self, shift: Floats | float, factor: Floats | float) -> Self:
        """With each row's location shifted and its scale multiplied, which members must follow."""
        taught = self.taught and self.taught.moved(shift, factor)
        return replace(
            self, placement=self.placement.moved(shift, factor), taught=taught, is_required=True
        )

    def members(self, plans: tuple[MemberPlan, ...]) -> tuple[MemberPlan, ...]:
        """Those of the planned members that make sense with this placement."""
        if self.is_required:
            centered = [each for each in plans if each.centered]
            return tuple(centered or [replace(each, centered=True) for each in plans])
        if self.centered.centering:
            return plans
        return tuple(dict.fromkeys(replace(each, centered=False) for each in plans))


def locate(
    training: TrainingSet,
    responses: Responses,
    transform: Transform,
    plan: Plan,
    base: BaseView | None,
    runner: Runner,
) -> Located:
    """Place the transformed `responses`. A range is stood for by the value expected within it."""
    t, directions = responses.y, plan.directions
    if responses.is_open.mean() > OPEN_SHARE or _are_wide(responses):
        t = impute(training, responses, plan.seed)[0]
        plan = replace(plan, means=replace(plan.means, modal=False))  # or it follows guesses
    training = training.without(plan.hidden)
    if directions is None:
        return _locate_values(training, t, transform, plan, base, runner)

    # The shift and the means are each fitted to what the other leaves.
    first = fit_shift(directions, training, t, beside_lines=True)[1]
    located = _locate_values(training, t - first, transform, plan, base, runner.stage(0, 0.8))
    left, tested = t - located.placement.location, training.only(located.usable)
    shift, fitted = fit_shift(directions, tested, left, beside_lines=False)
    shift, fitted = with_factor(shift, fitted, tested, left, plan.means, runner.stage(0.8, 1))
    # The nats that the shift gained, shared among its features by the squares of their ranges.
    gained = max(np.log(left.std() / ((left - fitted).std() + 1e-12) + 1e-9), 0)
    gains, rises = np.zeros(len(training.values)), np.ptp(shift.heights, axis=1) ** 2
    gains[shift.columns] = gained * rises / (rises.sum() or 1)
    shift = replace(shift, spread=shift.spread / float(np.median(located.placement.scale)))
    return replace(located.moved(fitted, 1.0), monotone=shift, monotone_gains=gains)


def _are_wide(responses: Responses) -> bool:
    """Whether many ranges are so wide that their middles would blur the mean."""
    return bool(np.mean(responses.upper - responses.lower > 2 * responses.y.std()) > OPEN_SHARE)


def _locate_values(
    training: TrainingSet,
    t: Floats,
    transform: Transform,
    plan: Plan,
    base: BaseView | None,
    runner: Runner,
) -> Located:
    """Around the mean of the transformed response `t`, a base model's median, or a forecast."""
    every = np.ones(len(t), bool)
    if plan.clock and len(np.unique(plan.clock.time[training.used])) >= LEAST_TIMES:
        return _around_a_forecast(training, t, plan, plan.clock, runner)
    if base is None:
        centered = fit_centering(training, t, plan.means, runner)
        return Located(centered, Placement.of(centered.mean, transform, None), every)
    departures = t - transform.forward(base.median)
    centered = fit_centering(training, departures, plan.means, runner)
    if not centered.centering:
        centered = replace(centered, mean=np.full(len(t), _clear_shift(departures, training)))
    return Located(centered, Placement.of(centered.mean, transform, base), every, is_required=True)


def _around_a_forecast(
    training: TrainingSet, t: Floats, plan: Plan, clock: Clock, runner: Runner
) -> Located:
    """The means learn what seasons and the recent level leave; the level, what the means leave."""
    parts = Decomposition(training, t, clock)
    left = t - parts.season - parts.level
    centered = replace(fit_centering(training, left, plan.means, runner), sharpening=1.0)
    backtest = parts.backtest(centered.mean, plan.seed)
    placement = Placement(centered.mean + backtest.location, backtest.spread)
    # Errors far ahead overlap, so one history holds only a handful, whose bias and shape are
    # chance. The densities learn that part of each error from Student's t instead.
    errors, far = placement.residuals(t), backtest.far_share
    size = max(np.mean(np.abs(errors[backtest.usable])) / np.sqrt(2 / np.pi), 1.0)
    draws = np.random.default_rng([plan.seed, 2]).standard_t(_FAR_DEGREES, len(t)) * size
    taught = placement.moved(
        placement.scale * (errors - np.sqrt(1 - far) * errors - np.sqrt(far) * draws), 1.0
    )
    return Located(
        centered, placement, backtest.usable, backtest.level, is_required=True, taught=taught
    )


def _clear_shift(departures: Floats, training: TrainingSet) -> float:
    """How far the responses have moved from a base model's medians, if it is beyond doubt."""
    shift, spread = center_and_spread(departures[training.used], training.weights[training.used])
    return shift if abs(shift) > 4 * spread / np.sqrt(len(training.used)) else 0.0
