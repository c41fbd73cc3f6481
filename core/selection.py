"""Fits the continuous part: chooses a transform, centres, boosts the members and weighs them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from core.arrays import Floats, Indices, blocks, center_and_spread, fences, thinned
from core.blending import Centered, fit_centering
from core.boosting import Boosted, Schedule, boost, shares_of_work
from core.curves import Curves
from core.folds import Arrangement
from core.grower import Limits
from core.laws import Support
from core.means import SquaredError
from core.members import Draft, Residuals
from core.mixture import Anchors, Frame, Member, Mixture
from core.recipes import Plan, Recipe
from core.report import CurvePoint, MemberReport
from core.response import rounding
from core.running import Runner
from core.sample import Sample
from core.transforms import Transform, taming

_ROWS_TO_WEIGH_ON = 5000
_LEAST_GAIN_OF_A_MEMBER = 0.002  # nats a row
_CURVE_POINTS = 200


@dataclass(frozen=True)
class Base:
    """A base model's view of the training rows."""

    anchors: Anchors
    curves: Callable[[slice | Indices], Curves]


@dataclass(frozen=True)
class Selected:
    """A fitted mixture, and what is known of it."""

    mixture: Mixture
    held_out: Callable[[Indices], Curves]  # each row's density from the fold that held it out
    gains: Floats  # (columns,) nats a row
    reports: tuple[MemberReport, ...]  # the heaviest member first
    learning_curve: tuple[CurvePoint, ...]


@dataclass(frozen=True)
class _Candidate:
    recipe: Recipe
    member: Member
    boosted: Boosted


def fit_mixture(
    sample: Sample, y: Floats, support: Support, plan: Plan, base: Base | None, runner: Runner
) -> Selected:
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
    drafts = [
        Draft.of(recipe, _residuals(recipe, sample, y, t, centered, transform, support, base), rng)
        for recipe in recipes
    ]
    boosted = _boost_all(
        drafts, recipes, centered, sample, plan.seed, runner.stage(share_for_means, 1)
    )
    candidates = [
        _Candidate(recipe, draft.finish(result.ensemble), result)
        for recipe, draft, result in zip(recipes, drafts, boosted, strict=True)
    ]
    frame = Frame(centered.mean, base.anchors if base else None)
    return _mix(candidates, sample, y, support, transform, centered, frame, base)


def _clear_shift(departures: Floats, sample: Sample) -> float:
    """How far the responses have moved from a base model's medians, if it is beyond doubt."""
    shift, spread = center_and_spread(departures[sample.used], sample.weights[sample.used])
    return shift if abs(shift) > 4 * spread / np.sqrt(len(sample.used)) else 0.0


def _choose_transform(sample: Sample, y: Floats, seed: int) -> str:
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
        Limits(12, 6, 3, 0), 30, 0.25, split_bins=32, early_stopping=True, seed=seed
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
    recipe: Recipe,
    sample: Sample,
    y: Floats,
    t: Floats,
    centered: Centered,
    transform: Transform,
    support: Support,
    base: Base | None,
) -> Residuals:
    step = rounding(y[sample.used]) if recipe.guarded else 0.0
    widths = np.exp(transform.log_slope(y).clip(max=300)) * step if step else np.zeros(len(y))
    values = t - centered.mean if recipe.centered else t
    if base:
        spread = base.anchors.spread / transform.scale

        def carrier(knots: Floats) -> Floats:
            parts = blocks(len(y), 256)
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
    drafts: list[Draft],
    recipes: tuple[Recipe, ...],
    centered: Centered,
    sample: Sample,
    seed: int,
    runner: Runner,
) -> list[Boosted]:
    work = [shares_of_work(sample.folds, recipe.schedule(seed)) for recipe in recipes]
    tasks = [
        partial(boost, draft.objective, centered.table, *share)
        for draft, shares in zip(drafts, work, strict=True)
        for share in shares
    ]
    results = iter(list(runner.map(tasks)))
    return [Boosted.average(list(islice(results, len(shares)))) for shares in work]


def _mix(
    candidates: list[_Candidate],
    sample: Sample,
    y: Floats,
    support: Support,
    transform: Transform,
    centered: Centered,
    frame: Frame,
    base: Base | None,
) -> Selected:
    rows = np.flatnonzero(sample.folds.scored)
    rows = thinned(rows if len(rows) else sample.used, _ROWS_TO_WEIGH_ON)
    logs = np.empty((len(candidates) + bool(base), len(rows)))
    for block in blocks(len(rows), 256):
        here = rows[block]
        older = base.curves(here) if base else None
        parts = [
            c.member.curves(c.boosted.held_out[here].astype(float), frame[here], transform, older)
            for c in candidates
        ]
        for index, curves in enumerate(parts + ([older] if older else [])):
            logs[index, block] = curves.within(*support).log_density(y[here, None])[:, 0]
    weights = _weigh(logs, sample.weights[rows], bool(base))
    order = [
        index for index in np.argsort(-weights[: len(candidates)], kind="stable") if weights[index]
    ]
    kept = [candidates[index] for index in order]
    shares = weights[order + [len(candidates)] * bool(base and weights[-1])]
    mixture = Mixture(
        transform,
        centered.centering if kept else None,
        0.0 if centered.centering else float(centered.mean[0]),
        centered.sharpening,
        tuple(c.member for c in kept),
        shares,
    )

    def held_out(chosen: Indices) -> Curves:
        tilts = [candidate.boosted.held_out[chosen].astype(float) for candidate in kept]
        return mixture.curves(frame[chosen], tilts, base.curves(chosen) if base else None)

    reports = [
        _describe(c, float(share), transform, centered)
        for c, share in zip(kept, shares, strict=False)
    ]
    if len(shares) > len(kept):
        reports.append(MemberReport("base_model", float(shares[-1]), {}, False))
    first = order[0] if order else 0
    return Selected(
        mixture,
        held_out,
        _gains(kept, shares, centered),
        (*reports, *(centered.reports if kept else ())),
        _learning_curve(
            candidates[first].boosted, -np.average(logs[first], weights=sample.weights[rows])
        ),
    )


def _weigh(logs: Floats, row_weights: Floats, last_is_base: bool) -> Floats:
    """The weights of greatest likelihood for log densities (members, rows), by EM.

    A member that adds next to nothing gets none. A base model stays alone unless clearly beaten.
    """
    densities = np.exp(np.maximum(logs - logs.max(axis=0), -30))
    shares = row_weights / row_weights.sum()

    def best(allowed: Floats) -> tuple[Floats, float]:
        weights = allowed / allowed.sum()
        for _ in range(100 if allowed.sum() > 1 else 0):
            weights = weights * (densities @ (shares / (weights @ densities)))
        return weights, float(np.log(weights @ densities) @ shares)

    allowed = np.ones(len(logs))
    weights, likelihood = best(allowed)
    if last_is_base and likelihood - np.log(densities[-1]) @ shares < 6 / len(shares):
        return np.asarray(np.eye(len(logs))[-1])
    for index in np.argsort(weights)[:-1]:
        fewer = allowed * (np.arange(len(logs)) != index)
        if (trial := best(fewer))[1] > likelihood - _LEAST_GAIN_OF_A_MEMBER:
            allowed, (weights, likelihood) = fewer, trial
    return weights


def _describe(
    candidate: _Candidate, weight: float, transform: Transform, centered: Centered
) -> MemberReport:
    settings = candidate.recipe.settings() | {"n_trees": candidate.boosted.n_trees}
    settings["transform"], settings["centering"] = transform.kind, "none"
    if candidate.recipe.centered and centered.reports:
        heaviest = max(centered.reports, key=lambda report: report.weight)
        settings["centering"] = heaviest.kind.removeprefix("mean_")
    return MemberReport("lincde", weight, settings, False)


def _gains(kept: list[_Candidate], shares: Floats, centered: Centered) -> Floats:
    total = np.zeros(len(centered.gains))
    for candidate, share in zip(kept, shares, strict=False):
        total += share * centered.credit(candidate.boosted)
        total += share * candidate.recipe.centered * centered.gains
    return total


def _learning_curve(boosted: Boosted, nll: float) -> tuple[CurvePoint, ...]:
    """The losses on bins, moved so that the kept round shows the member's NLL of the response."""
    kept = boosted.curve[boosted.n_trees]
    curve = boosted.curve + nll - (kept[0] if np.isnan(kept[1]) else kept[1])
    rounds = np.union1d(np.linspace(0, len(curve) - 1, _CURVE_POINTS).astype(int), boosted.n_trees)
    return tuple(
        CurvePoint(int(done), float(train), None if np.isnan(validation) else float(validation))
        for done, (train, validation) in zip(rounds, curve[rounds], strict=True)
    )
