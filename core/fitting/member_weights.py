"""Weighs fitted members into a mixture by their out-of-fold likelihood, and describes it."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..common.arrays import Array, Floats, Mask, blocks, evenly_spaced, thinned
from ..common.report import CurvePoint, MemberReport
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..distributions.domain import Domain
from ..likelihood.transforms import Transform
from ..models.mixture import Member, Mixture, Placed, UnchangedBase
from ..trees.boosting import Boosted
from .location import Located
from .member_boosting import FittedMember
from .start import Start

_ROWS_TO_WEIGH_ON = 5000
_LEAST_GAIN_OF_A_MEMBER = 0.002  # nats a row
_NATS_FOR_A_NETWORK = 4  # more, over all the rows; a weight won by chance blurs the mean
_NATS_TO_LEAVE_A_BASE = 6  # over all the rows; chance gives new members less
_CURVE_POINTS = 200


@dataclass(frozen=True)
class FittedMixture:
    """A fitted mixture, and what is known of it."""

    held_out: Placed  # each training row, by the fold that held it out
    usable: Mask  # the rows for which that is a fair test
    reports: tuple[MemberReport, ...]  # the heaviest member first
    learning_curve: tuple[CurvePoint, ...]
    cut_short: bool
    origins: Floats | None = None  # see `Located`

    @property
    def mixture(self) -> Mixture:
        """What is stored."""
        return self.held_out.mixture


def mix(
    fitted: list[FittedMember],
    training: TrainingSet,
    responses: Responses,
    domain: Domain,
    transform: Transform,
    located: Located,
    start: Start,
) -> FittedMixture:
    """Keep the members that earn a weight, the heaviest first."""
    members: list[Member | UnchangedBase] = [*(each.member for each in fitted), *start.members]
    tilts: list[Array] = [
        *(each.boosted.held_out for each in fitted),
        *(np.zeros(0) for _ in start.members),
    ]

    def held_out(kept: list[int], weights: Floats) -> Placed:
        mixture = Mixture(transform, located.terms, tuple(members[i] for i in kept), weights)
        return Placed(mixture, start.rows, located.placement, [tilts[i] for i in kept])

    rows = thinned(training.judged, _ROWS_TO_WEIGH_ON)
    # The log-likelihood of each response, and the log chance of getting past its entry.
    logs, entered = np.zeros((2, len(members), len(rows)))
    for index, block in product(range(len(members)), blocks(len(rows), 256)):
        own = responses[rows[block]]
        densities = domain.confine(held_out([index], np.ones(1)).densities(rows[block]))
        logs[index, block] = densities.log_likelihood(own.lower[:, None], own.upper[:, None])[:, 0]
        if own.entry is not None:
            late = own.entry[:, None]
            entered[index, block] = densities.log_likelihood(late, np.full_like(late, np.inf))[:, 0]
    least_gains = np.full(len(members), _LEAST_GAIN_OF_A_MEMBER)
    least_gains[: len(fitted)] += [
        e.plan.on_network * _NATS_FOR_A_NETWORK / len(rows) for e in fitted
    ]
    weights = _weigh(logs, training.weights[rows], bool(start.members), entered, least_gains)

    ranking = np.argsort(-weights[: len(fitted)], kind="stable").tolist()
    kept = [index for index in (*ranking, *range(len(fitted), len(members))) if weights[index]]
    reports = [
        _describe(fitted[index], float(weights[index]), transform, located.reports)
        if index < len(fitted)
        else MemberReport("base_model", float(weights[index]), {}, False)
        for index in kept
    ]
    nll = -np.average((logs - entered)[ranking[0]], weights=training.weights[rows])
    return FittedMixture(
        held_out(kept, weights[kept]),
        located.usable,
        (*reports, *located.reports),
        _learning_curve(fitted[ranking[0]].boosted, nll),
        located.cut_short or any(each.boosted.cut_short for each in fitted),
        located.origins,
    )


def _weigh(
    logs: Floats, row_weights: Floats, last_is_base: bool, entered: Floats, least_gains: Floats
) -> Floats:
    """The weights of greatest likelihood for log densities (members, rows), by EM.

    A member that adds less than its `least_gains` gets none.
    A base model stays alone unless clearly beaten.
    """
    densities, chances = (np.exp(np.maximum(x - x.max(axis=0), -30)) for x in (logs, entered))
    shares = row_weights / row_weights.sum()

    def best(allowed: Floats) -> tuple[Floats, float]:
        weights = allowed / allowed.sum()
        for _ in range(100 if allowed.sum() > 1 else 0):
            gains, costs = (x @ (shares / (weights @ x)) for x in (densities, chances))
            weights = weights * gains / costs
            weights /= weights.sum()
        return weights, float(np.log(weights @ densities / (weights @ chances)) @ shares)

    allowed = np.ones(len(logs))
    weights, likelihood = best(allowed)
    over_last = likelihood - np.log(densities[-1] / chances[-1]) @ shares
    if last_is_base and over_last < _NATS_TO_LEAVE_A_BASE / len(shares):
        return np.asarray(np.eye(len(logs))[-1])
    for index in np.lexsort((weights, -least_gains)):
        fewer = allowed * (np.arange(len(logs)) != index)
        if fewer.any() and (trial := best(fewer))[1] > likelihood - least_gains[index]:
            allowed, (weights, likelihood) = fewer, trial
    return weights


def _describe(
    fitted: FittedMember, weight: float, transform: Transform, means: tuple[MemberReport, ...]
) -> MemberReport:
    settings = fitted.plan.settings() | {"n_trees": fitted.boosted.n_trees}
    settings["transform"], settings["centering"] = transform.kind, "none"
    if fitted.plan.centered and (means := tuple(m for m in means if m.kind != "forecast")):
        heaviest = max(means, key=lambda report: report.weight)
        settings["centering"] = heaviest.kind.removeprefix("mean_")
    return MemberReport("lincde", weight, settings, False)


def _learning_curve(boosted: Boosted, nll: float) -> tuple[CurvePoint, ...]:
    """The losses on bins, moved so that the kept round shows the member's NLL of the response."""
    kept = boosted.curve[boosted.n_trees]
    curve = boosted.curve + nll - (kept[0] if np.isnan(kept[1]) else kept[1])
    scored = np.flatnonzero(np.isnan(curve[:, 1]) == np.isnan(kept[1]))
    rounds = np.union1d(evenly_spaced(scored, _CURVE_POINTS), [boosted.n_trees, len(curve) - 1])
    return tuple(
        CurvePoint(int(done), float(train), None if np.isnan(validation) else float(validation))
        for done, (train, validation) in zip(rounds, curve[rounds], strict=True)
    )
