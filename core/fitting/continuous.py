"""Fits the continuous part of a model, in four stages."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Floats, center_and_spread, thinned
from ..common.runner import Runner
from ..data.training_set import TrainingSet
from ..distributions.domain import Support
from ..likelihood.transforms import UNBOUNDED, Transform
from ..means.stacking import FittedCentering, fit_centering
from ..models.base_view import BaseView
from ..models.mixture import Placement
from ..trees.boosting import Boosted, boosting_tasks
from .member_setup import MemberSetup, Residuals
from .member_weights import FittedMember, FittedMixture, mix
from .plan import MemberPlan, Plan
from .support import rounding
from .transform_choice import choose_transform

_TIME_FOR_MEANS = 0.45  # about their share of an unhurried fit
_ROWS_TO_SHARPEN_ON = 5000


def fit_mixture(
    training: TrainingSet,
    y: Floats,
    support: Support,
    plan: Plan,
    base: BaseView | None,
    runner: Runner,
) -> FittedMixture:
    """Fit the density of `y` on the rows of `training` that have weight."""
    # 1. Put the response on the scale that is modelled.
    kind = "none" if base else plan.transform or choose_transform(training, y, plan.seed)
    transform = Transform.learn(kind, y[training.used], training.weights[training.used])
    t = transform.forward(y)

    # 2. Find each row's centre, out of fold.
    time_for_means = _TIME_FOR_MEANS if plan.means.kinds else 0.001
    centered = _center(training, t, transform, plan, base, runner.stage(0, time_for_means))
    placement = Placement.of(centered.mean, transform, base)
    plans = plan.members
    if not (centered.centering or base):
        plans = tuple(dict.fromkeys(replace(each, centered=False) for each in plans))

    # 3. Boost each member's density.
    rng, step = np.random.default_rng(plan.seed), rounding(y[training.used])
    widths = np.exp(transform.log_slope(y).clip(max=300)) * step
    whole = Residuals(t, training.weights, transform.bounds(support), widths)
    around = Residuals(
        placement.residuals(t), training.weights, UNBOUNDED, widths / placement.scale, base
    )
    setups = [MemberSetup.of(each, around if each.centered else whole, rng) for each in plans]
    fitted = _boost_members(
        setups, plans, centered, training, plan.seed, runner.stage(time_for_means, 1)
    )

    # 4. Weigh them.
    return mix(fitted, training, y, support, transform, centered, placement, base)


def _center(
    training: TrainingSet,
    t: Floats,
    transform: Transform,
    plan: Plan,
    base: BaseView | None,
    runner: Runner,
) -> FittedCentering:
    """The mean of `t`; in an update, of its departure from the base model's median."""
    if base is None:
        return fit_centering(training, t, plan.means, runner)
    departures = t - transform.forward(base.median)
    centered = fit_centering(training, departures, plan.means, runner)
    if centered.centering:
        return centered
    return replace(centered, mean=np.full(len(t), _clear_shift(departures, training)))


def _clear_shift(departures: Floats, training: TrainingSet) -> float:
    """How far the responses have moved from a base model's medians, if it is beyond doubt."""
    shift, spread = center_and_spread(departures[training.used], training.weights[training.used])
    return shift if abs(shift) > 4 * spread / np.sqrt(len(training.used)) else 0.0


def _boost_members(
    setups: list[MemberSetup],
    plans: tuple[MemberPlan, ...],
    centered: FittedCentering,
    training: TrainingSet,
    seed: int,
    runner: Runner,
) -> list[FittedMember]:
    work = [
        boosting_tasks(setup.objective, centered.table, training.folds, plan.schedule(seed))
        for setup, plan in zip(setups, plans, strict=True)
    ]
    fitted, rows = [], thinned(training.judged, _ROWS_TO_SHARPEN_ON)
    for plan, setup, results in zip(plans, setups, runner.map_groups(work), strict=True):
        boosted = Boosted.average(results)
        ran_out = boosted.cut_short or boosted.n_trees > 0.9 * plan.n_trees
        member = setup.finish(boosted, rows, plan.may_sharpen and ran_out and not plan.on_base)
        fitted.append(FittedMember(plan, member, boosted))
    return fitted
