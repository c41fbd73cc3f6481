"""Fits the continuous part: chooses a transform, centres, boosts the members and weighs them."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..common.arrays import Floats, blocks, center_and_spread, fences, thinned
from ..common.runner import Runner
from ..data.folds import Arrangement
from ..data.training_set import TrainingSet
from ..distributions.block import Support
from ..likelihood.transforms import Transform, taming
from ..means.stacking import FittedCentering, fit_centering
from ..means.trees import SquaredError
from ..trees.boosting import Boosted, Schedule, boost, boosting_tasks
from ..trees.grower import TreeLimits
from .member_setup import MemberSetup, Residuals
from .member_weights import BasePredictions, FittedMember, FittedMixture, mix
from .plan import MemberPlan, Plan
from .support import rounding


def fit_mixture(
    sample: TrainingSet,
    y: Floats,
    support: Support,
    plan: Plan,
    base: BasePredictions | None,
    runner: Runner,
) -> FittedMixture:
    """Fit the density of `y` on the rows of `sample` that have weight."""
    kind = "none" if base else plan.transform or _choose_transform(sample, y, plan.seed)
    transform = Transform.learn(kind, y[sample.used], sample.weights[sample.used])
    t = transform.forward(y) - (transform.forward(base.anchors.median) if base else 0)
    share_for_means = 0.45 if plan.means.kinds else 0.001
    centered = fit_centering(sample, t, plan.means, runner.stage(0, share_for_means))
    recipes = plan.recipes
    if base and not centered.centering:
        centered = replace(centered, mean=np.full(len(y), _clear_shift(t, sample)))
    elif not centered.centering:
        recipes = tuple(dict.fromkeys(replace(recipe, centered=False) for recipe in recipes))
    rng = np.random.default_rng(plan.seed)
    step = rounding(y[sample.used]) if any(recipe.guarded for recipe in recipes) else 0.0
    widths = np.exp(transform.log_slope(y).clip(max=300)) * step if step else np.zeros(len(y))
    residuals = partial(_residuals, sample, t, widths, centered, transform, support, base)
    drafts = [MemberSetup.of(recipe, residuals(recipe), rng) for recipe in recipes]
    boosted = _boost_all(
        drafts, recipes, centered, sample, plan.seed, runner.stage(share_for_means, 1)
    )
    fitted, rows = [], thinned(sample.judged, 5000)
    for recipe, draft, result in zip(recipes, drafts, boosted, strict=True):
        ran_out = result.cut_short or result.n_trees > 0.9 * recipe.n_trees
        member = draft.finish(result, rows, recipe.guarded and ran_out and not recipe.on_base)
        fitted.append(FittedMember(recipe, member, result))
    return mix(fitted, sample, y, support, transform, centered, base)


def _clear_shift(departures: Floats, sample: TrainingSet) -> float:
    """How far the responses have moved from a base model's medians, if it is beyond doubt."""
    shift, spread = center_and_spread(departures[sample.used], sample.weights[sample.used])
    return shift if abs(shift) > 4 * spread / np.sqrt(len(sample.used)) else 0.0


def _choose_transform(sample: TrainingSet, y: Floats, seed: int) -> str:
    """The transform under which a quick model of the mean leaves the likeliest residuals."""
    rows = thinned(sample.used, 3000)
    y, weights, table = y[rows], sample.weights[rows], sample.table.subset(rows)
    kinds = ["none", "asinh"] + ["cube_root"] * bool(y.min() >= 0) + ["log"] * bool(y.min() > 0)
    options = [Transform.learn(kind, y, weights) for kind in kinds]
    tame = y.clip(*fences(y, weights, 10))
    plain = options[0].normality(tame, weights)
    options = options[:1] + [o for o in options[1:] if o.normality(tame, weights) > plain + 0.02]
    if len(options) == 1:
        return "none"
    folds = Arrangement(len(y)).folds(3, np.random.default_rng(seed))
    schedule = Schedule(
        TreeLimits(12, 6, 3, 0), 30, 0.25, split_bins=32, early_stopping=True, seed=seed
    )
    scores = []
    for option in options:
        t = option.forward(y)
        tamed = t.clip(*fences(t, weights, 3)).astype(np.float32)
        objective = SquaredError(tamed, weights.astype(np.float32), robust=True)
        residuals = t - boost(objective, table, folds, schedule, Runner()).held_out[:, 0]
        scores.append(
            taming(residuals, weights)[1] + np.average(option.log_slope(y), weights=weights)
        )
    scores[0] += 0.01
    return options[int(np.argmax(scores))].kind


def _residuals(
    sample: TrainingSet,
    t: Floats,
    widths: Floats,
    centered: FittedCentering,
    transform: Transform,
    support: Support,
    base: BasePredictions | None,
    recipe: MemberPlan,
) -> Residuals:
    values = t - centered.mean if recipe.centered else t
    if base:
        spread = base.anchors.spread / transform.scale

        def carrier(knots: Floats) -> Floats:
            parts = blocks(len(t), 256)
            return np.concatenate([base.anchors[p].carrier(base.curves(p), knots) for p in parts])

        return Residuals(
            values / spread, sample.weights, (-np.inf, np.inf), widths / spread, carrier
        )
    bounds = [-np.inf, np.inf]
    for side, bound in enumerate(support):
        if bound is not None and not recipe.centered:
            bounds[side] = float(transform.forward(np.array(bound)))
    return Residuals(values, sample.weights, (bounds[0], bounds[1]), widths, None)


def _boost_all(
    drafts: list[MemberSetup],
    recipes: tuple[MemberPlan, ...],
    centered: FittedCentering,
    sample: TrainingSet,
    seed: int,
    runner: Runner,
) -> list[Boosted]:
    work = [
        boosting_tasks(draft.objective, centered.table, sample.folds, recipe.schedule(seed))
        for draft, recipe in zip(drafts, recipes, strict=True)
    ]
    return [Boosted.average(results) for results in runner.map_groups(work)]
