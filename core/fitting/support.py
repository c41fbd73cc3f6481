"""Settles where the response can fall, from what was given and what was found, and checks it."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from ..common.arrays import Floats, Mask
from ..common.errors import DataError, ParameterError
from ..common.params import MAX_POINT_MASSES, Params
from ..data.observations import MIN_ROWS, Observations
from ..data.responses import Responses
from ..distributions.domain import Domain, Support, outside
from ..distributions.lattice import Lattice
from ..likelihood.transforms import NEED_POSITIVE, Transform
from .bounds import find_bounds, finite_bounds, has_no_room, pile_width, unreached_bounds
from .common_values import SHARE_OF_A_HEAP, are_cells, common_values, find_heaps, with_small_counts
from .pairs import refuse_meaningless_pairs
from .steps import find_lattice


@dataclass(frozen=True)
class ResponseSupport:
    """The kind of response, its domain, and the point masses, which on a lattice need no atoms."""

    kind: Literal["plain", "atoms", "counts", "amounts"]
    domain: Domain
    point_masses: Floats

    def on(self, link: Transform) -> Self:
        """With the bound at 0 that a log implies, unless a point mass is below it."""
        if not link.needs_positive or (self.point_masses < 0).any():
            return self
        low, high = self.domain.support
        return replace(self, domain=replace(self.domain, support=(max(low or 0.0, 0.0), high)))

    @classmethod
    def find(
        cls,
        observations: Observations,
        target: str,
        params: Params,
        base: Domain | None,
        time: Floats | None = None,
    ) -> Self:
        """Take what `params` gives, or the `base` model has, and find the rest if it is plain."""
        responses = observations.responses
        refuse_meaningless_pairs(responses, params)
        if responses.exposure is not None:
            return cls._with_exposure(observations, target, params)
        lattice = find_lattice(observations, target, params, base)
        if params.support is None:
            support = find_bounds(responses, base, time, lattice)
        else:
            support = (params.support[0], params.support[1])
        _check_support(observations, target, support)

        inherited = base.atoms if base else np.zeros(0)
        settled = replace(params, support=support, point_masses=params.point_masses or [*inherited])
        refuse_meaningless_pairs(responses, settled)
        least_share = SHARE_OF_A_HEAP if params.point_masses is None else 0.0
        heaps = find_heaps(responses.y[~responses.is_range], lattice, least_share)
        if params.point_masses is None:
            masses = np.union1d(inherited, _plain_masses(observations, params, support, heaps))
            masses = masses if len(masses) <= MAX_POINT_MASSES else inherited
        else:
            masses = np.array(params.point_masses, dtype=float)
            _check_masses(masses, inherited, observations, target, params, lattice)
        if outside(masses, support).any():
            if params.support is not None:  # only an inherited mass can still be outside it
                detail = "support must hold the point masses of base_model."
                raise ParameterError("invalid_parameter", detail)
            support = (None, None)

        atoms = masses
        stay_atoms = len(inherited) or np.isin(heaps, masses).any()
        if lattice and not stay_atoms and are_cells(masses, responses.y, lattice, support):
            atoms, masses = masses[:0], np.unique(lattice.nearest(masses))
            if params.point_masses is None:
                masses = with_small_counts(masses, responses.y, lattice)
        _check_transform(observations, target, params, support, masses)
        width = pile_width(responses.y, support) if params.monotone else 0.0
        domain = Domain(support, atoms, lattice, width)
        if lattice and not params.monotone:
            domain = replace(domain, cuts=unreached_bounds(responses, domain, lattice.step, base))
        return cls("atoms" if len(atoms) else "plain", domain, masses)

    @classmethod
    def _with_exposure(cls, observations: Observations, target: str, params: Params) -> Self:
        """Counts, or amounts with a mass at 0. Costs in whole units seldom come to exactly 1."""
        responses, zero, counts = observations.responses, np.zeros(1), Lattice(1.0)
        y = np.where(np.isfinite(responses.lower), responses.lower, responses.upper)
        _check_support(observations, target, (0.0, None))
        is_count = counts.holds(y).all() and (y.min() > 0 or (y == 1).sum() >= 0.01 * (y > 0).sum())
        if params.step is not None:
            is_count = params.step == 1
            reason = "but with an exposure a step of 1 is for whole numbers"
            observations.refuse(is_count & ~counts.holds(y), target, reason, "invalid_value")
        if is_count:
            return cls("counts", Domain((0.0, None), zero[:0], counts), zero)
        _check_masses(zero, zero, observations, target, params, None)
        if (y > 0).sum() < MIN_ROWS:
            detail = f"With an exposure, at least {MIN_ROWS} rows need a {target!r} above 0."
            raise DataError("too_few_rows", detail, target)
        return cls("amounts", Domain((0.0, None), zero), zero)


def _plain_masses(
    observations: Observations, params: Params, support: Support, heaps: Floats
) -> Floats:
    """The common values and the `heaps`, less those that censoring or `monotone` rules out."""
    responses, is_exact = observations.responses, ~observations.responses.is_range
    y, weights = responses.y[is_exact], observations.weights[is_exact]
    masses = np.union1d(common_values(y, weights, support, bool(is_exact.all())), heaps)
    masses = masses[~_covers(responses, masses).any(axis=1)]
    return np.intersect1d(masses, finite_bounds(support)) if params.monotone else masses


def _covers(responses: Responses, masses: Floats) -> Mask:
    """(masses, rows): whether each censored response's range holds each point mass."""
    above = np.greater if responses.exceeds else np.greater_equal
    is_within = above(masses[:, None], responses.lower) & (masses[:, None] <= responses.upper)
    return np.asarray(is_within & responses.is_range)


def _check_support(observations: Observations, target: str, support: Support) -> None:
    responses, (low, high) = observations.responses, support
    beyond = outside(responses.upper, (low, None)) | outside(responses.lower, (None, high))
    observations.refuse(beyond, target, "which is outside the support", "outside_support")
    reason = "and its censored range leaves no room inside the support"
    observations.refuse(has_no_room(responses, support), target, reason, "outside_support")


def _check_masses(
    masses: Floats,
    inherited: Floats,
    observations: Observations,
    target: str,
    params: Params,
    lattice: Lattice | None,
) -> None:
    low, high = params.support or (None, None)
    faults = {
        "include those of base_model": not np.isin(inherited, masses).all(),
        "lie in the support": outside(masses, (low, high)).any(),
        "be multiples of step": params.step and lattice and not lattice.holds(masses).all(),
    }
    for needed, fails in faults.items():
        if fails:
            raise ParameterError("invalid_parameter", f"point_masses must {needed}.")
    is_covered = np.asarray(_covers(observations.responses, masses).any(axis=0))
    reason = "and its censored range holds a point mass, which cannot be told from the density"
    observations.refuse(is_covered, target, reason, "invalid_value")


def _check_transform(
    observations: Observations,
    target: str,
    params: Params,
    support: Support,
    masses: Floats,
) -> None:
    responses, kind = observations.responses, params.transform
    is_smooth = ~np.isin(responses.y, masses) & ~responses.is_range
    if kind in NEED_POSITIVE:
        reason = f"but the {kind} transform needs a positive response"
        is_bad = (is_smooth & (responses.y <= 0)) | (responses.is_range & (responses.upper <= 0))
        observations.refuse(is_bad, target, reason, "outside_support")
    if kind == "logit" and None in support:
        raise ParameterError(
            "invalid_parameter", "The logit transform needs both bounds of support."
        )
