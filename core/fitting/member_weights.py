"""Weighs fitted members into a mixture by their out-of-fold likelihood, and describes it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from ..common.arrays import Floats, Indices, Mask, blocks, thinned
from ..common.report import CurvePoint, MemberReport
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..distributions.domain import Domain
from ..distributions.log_linear import Densities
from ..likelihood.transforms import Transform
from ..means.stacking import FittedCentering
from ..models.base_view import BaseView
from ..models.mixture import Member, Mixture
from ..trees.boosting import Boosted
from .location import Located
from .plan import MemberPlan

_ROWS_TO_WEIGH_ON = 5000
_LEAST_GAIN_OF_A_MEMBER = 0.002  # nats a row
_NATS_TO_LEAVE_A_BASE = 6  # over all the rows; chance gives new members less
_CURVE_POINTS = 200


@dataclass(frozen=True)
class FittedMixture:
    """A fitted mixture, and what is known of it."""

    mixture: Mixture
    # Some rows' densities from the folds that held them out, perhaps with factors on their scales.
    held_out: Callable[..., Densities]
    usable: Mask  # the rows for which that is a fair test
    gains: Floats  # (columns,) nats a row
    reports: tuple[MemberReport, ...]  # the heaviest member first
    learning_curve: tuple[CurvePoint, ...]
    cut_short: bool


@dataclass(frozen=True)
class FittedMember:
    """A member, with the plan and the boosting that made it."""

    plan: MemberPlan
    member: Member
    boosted: Boosted


def mix(
    fitted: list[FittedMember],
    training: TrainingSet,
    responses: Responses,
    domain: Domain,
    transform: Transform,
    located: Located,
    base: BaseView | None,
) -> FittedMixture:
    """Keep the members that earn a weight."""
    centered, placement = located.centered, located.placement
    shift = 0.0 if centered.centering else float(centered.mean[0])

    def mixture_of(kept: list[FittedMember], weights: Floats) -> Mixture:
        centering, members = centered.centering if kept else None, tuple(f.member for f in kept)
        return Mixture(
            transform,
            centering,
            shift,
            centered.sharpening,
            members,
            weights,
            located.level,
            located.monotone,
        )

    def held_out(
        kept: list[FittedMember], weights: Floats, rows: Indices, factors: Floats | float = 1.0
    ) -> Densities:
        tilts = [each.boosted.held_out for each in kept]
        return mixture_of(kept, weights).densities(placement.moved(0.0, factors), tilts, base, rows)

    rows = thinned(training.judged, _ROWS_TO_WEIGH_ON)
    alone = [[each] for each in fitted] + ([[]] if base else [])  # with none, the base as it was
    logs = np.empty((len(alone), len(rows)))
    for (index, kept), block in product(enumerate(alone), blocks(len(rows), 256)):
        own = responses[rows[block]]
        densities = domain.confine(held_out(kept, np.ones(1), rows[block]))
        logs[index, block] = densities.log_likelihood(own.lower[:, None], own.upper[:, None])[:, 0]
    weights = _weigh(logs, training.weights[rows], bool(base))

    ranking = np.argsort(-weights[: len(fitted)], kind="stable")
    kept = [fitted[index] for index in ranking if weights[index]]
    shares = np.r_[weights[ranking], weights[len(fitted) :]]
    shares = shares[shares > 0]
    reports = [
        _describe(each, float(share), transform, centered)
        for each, share in zip(kept, shares, strict=False)
    ]
    reports += [MemberReport("base_model", float(w), {}, False) for w in shares[len(kept) :]]
    nll = -np.average(logs[ranking[0]], weights=training.weights[rows])
    return FittedMixture(
        mixture_of(kept, shares),
        partial(held_out, kept, shares),
        located.usable,
        _gains(kept, shares, centered) + located.monotone_gains,
        (*reports, *(centered.reports if kept else ())),
        _learning_curve(fitted[ranking[0]].boosted, nll),
        centered.cut_short or any(each.boosted.cut_short for each in fitted),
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
    over_last = likelihood - np.log(densities[-1]) @ shares
    if last_is_base and over_last < _NATS_TO_LEAVE_A_BASE / len(shares):
        return np.asarray(np.eye(len(logs))[-1])
    for index in np.argsort(weights)[:-1]:
        fewer = allowed * (np.arange(len(logs)) != index)
        if (trial := best(fewer))[1] > likelihood - _LEAST_GAIN_OF_A_MEMBER:
            allowed, (weights, likelihood) = fewer, trial
    return weights


def _describe(
    fitted: FittedMember, weight: float, transform: Transform, centered: FittedCentering
) -> MemberReport:
    settings = fitted.plan.settings() | {"n_trees": fitted.boosted.n_trees}
    settings["transform"], settings["centering"] = transform.kind, "none"
    if fitted.plan.centered and centered.reports:
        heaviest = max(centered.reports, key=lambda report: report.weight)
        settings["centering"] = heaviest.kind.removeprefix("mean_")
    return MemberReport("lincde", weight, settings, False)


def _gains(kept: list[FittedMember], shares: Floats, centered: FittedCentering) -> Floats:
    total = np.zeros(len(centered.gains))
    for fitted, share in zip(kept, shares, strict=False):
        total += share * centered.credit(fitted.boosted)
        total += share * fitted.plan.centered * centered.gains
    return total


def _learning_curve(boosted: Boosted, nll: float) -> tuple[CurvePoint, ...]:
    """The losses on bins, moved so that the kept round shows the member's NLL of the response."""
    kept = boosted.curve[boosted.n_trees]
    curve = boosted.curve + nll - (kept[0] if np.isnan(kept[1]) else kept[1])
    scored = np.flatnonzero(np.isnan(curve[:, 1]) == np.isnan(kept[1]))
    rounds = np.union1d(thinned(scored, _CURVE_POINTS), [boosted.n_trees, len(curve) - 1])
    return tuple(
        CurvePoint(int(done), float(train), None if np.isnan(validation) else float(validation))
        for done, (train, validation) in zip(rounds, curve[rounds], strict=True)
    )
