"""Fits the continuous part of a model, in four stages."""

import numpy as np

from ..common.arrays import Floats, thinned
from ..common.runner import Runner
from ..data.training_set import TrainingSet
from ..distributions.domain import Support
from ..likelihood.transforms import UNBOUNDED, Transform
from ..means.stacking import FittedCentering
from ..models.base_view import BaseView
from ..trees.boosting import Boosted, boosting_tasks
from .location import locate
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
    kind = (
        "none"
        if base
        else plan.transform or choose_transform(training, y, plan.seed, bool(plan.clock))
    )
    transform = Transform.learn(kind, y[training.used], training.weights[training.used])
    t, training = transform.forward(y), training.without(plan.hidden)

    # 2. Find each row's location and scale, out of fold.
    time_for_means = _TIME_FOR_MEANS if plan.means.kinds else 0.001
    located = locate(training, t, transform, plan, base, runner.stage(0, time_for_means))
    placement, plans = located.taught or located.placement, located.members(plan.members)
    training = training.only(located.usable)

    # 3. Boost each member's density.
    rng, step = np.random.default_rng(plan.seed), rounding(y[training.used])
    widths = np.exp(transform.log_slope(y).clip(max=300)) * step
    whole = Residuals(t, training.weights, transform.bounds(support), widths)
    around = Residuals(
        placement.residuals(t), training.weights, UNBOUNDED, widths / placement.scale, base
    )
    setups = [MemberSetup.of(each, around if each.centered else whole, rng) for each in plans]
    fitted = _boost_members(
        setups, plans, located.centered, training, plan.seed, runner.stage(time_for_means, 1)
    )

    # 4. Weigh them.
    return mix(fitted, training, y, support, transform, located, base)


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
