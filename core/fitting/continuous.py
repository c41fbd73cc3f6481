"""Fits the continuous part of a model, in four stages."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Floats
from ..common.runner import Runner
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..distributions.domain import Domain
from ..likelihood.transforms import UNBOUNDED
from .location import locate
from .member_boosting import FittedMember, MemberSetup
from .member_setup import Residuals, set_up
from .member_weights import FittedMixture, mix
from .plan import Plan
from .start import Start
from .steps import rounding
from .transform_choice import choose_transform

_TIME_FOR_MEANS = 0.45  # about their share of an unhurried fit


def fit_mixture(
    training: TrainingSet,
    responses: Responses,
    domain: Domain,
    plan: Plan,
    start: Start,
    runner: Runner,
    scales: Floats | None = None,
) -> FittedMixture:
    """Fit the density on the rows of `training` that have weight.

    `scales` says in advance how wide each row's residuals are beside the others'.
    """
    # 1. Put the response on the scale that is modelled.
    is_seen, responses = ~responses.is_range, domain.for_the_density(responses)
    transform = choose_transform(training, responses, domain, plan, runner.n_jobs)
    t = responses.mapped(transform.forward)

    # 2. Find each row's location and scale, out of fold.
    time_for_means = _TIME_FOR_MEANS if plan.means.kinds else 0.001
    locating = runner.stage(0, time_for_means, "fitting the center and spread")
    located = locate(training, t, transform, plan, start, locating, is_seen)
    if scales is not None:
        located = replace(located, placement=located.placement.moved(0.0, scales), is_binding=True)
    placement, plans = located.placement, located.members(plan.members)
    training = replace(training.only(located.usable), table=located.table)
    if plan.density_folds:
        training = replace(training, folds=training.folds.between(0, plan.density_folds))
        located = replace(located, usable=located.usable & (training.folds.held_by >= 0))

    # 3. Boost each member's density.
    rng, step = np.random.default_rng(plan.seed), rounding(responses.y[training.used])
    # The width that each exact response was rounded from, on the modelled scale.
    widths = np.exp(transform.log_slope(responses.y).clip(max=300)) * step * ~t.is_range
    bounds = UNBOUNDED if domain.lattice else transform.bounds(domain.support)
    whole = Residuals(t, training.weights, bounds, widths)
    blur: Floats | float = 0.0
    if not t.is_late.any():
        blur = located.blur  # It is drawn from each response, so must not move that row's entry.
    elif t.entry is not None and not domain.pile_width:
        # What a centred density puts below the bound is cut off, just as at an entry.
        t = replace(t, entry=np.maximum(t.entry, bounds[0]))
    residuals = _unless_certain(t.mapped(lambda each: placement.residuals(each) + blur))
    unit = float(np.median(placement.scale))
    around = Residuals(residuals, training.weights, UNBOUNDED, widths / placement.scale, unit)
    setups = [
        set_up(each, around if each.centered else whole, transform, start.rows, rng)
        for each in plans
    ]
    boosting = runner.stage(time_for_means, 1, "fitting the shape")
    fitted = _boost_members(setups, training, plan.seed, boosting)

    # 4. Weigh them.
    return mix(fitted, training, responses, domain, transform, located, start)


def _unless_certain(residuals: Responses) -> Responses:
    """The residuals; taken as exact if the mean nearly always falls well inside the right cell.

    Such cells would say nothing of the error within them.
    """
    widths = residuals.upper - residuals.lower
    is_cell = np.isfinite(widths) & residuals.is_range
    if is_cell.mean() < 0.8:
        return residuals
    large_error = np.quantile(np.abs(residuals.y[is_cell]) / widths[is_cell], 0.9)  # in cells
    return (
        residuals
        if large_error > 0.25
        else replace(residuals, lower=residuals.y, upper=residuals.y)
    )


def _boost_members(
    setups: list[MemberSetup],
    training: TrainingSet,
    seed: int,
    runner: Runner,
) -> list[FittedMember]:
    work = [setup.tasks(training, seed) for setup in setups]
    results = zip(setups, runner.map_groups(work), strict=True)
    return [setup.finish(each, training) for setup, each in results]
