"""Finds where each training row's residual is measured from, and in what unit."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Floats, Mask, center_and_spread
from ..common.runner import Runner
from ..data.training_set import TrainingSet
from ..likelihood.transforms import Transform
from ..means.stacking import FittedCentering, fit_centering
from ..models.base_view import BaseView
from ..models.mixture import Placement
from ..series.backtest import Clock, Decomposition
from ..series.level import Level
from ..ties.dates import LEAST_TIMES
from .plan import MemberPlan, Plan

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
