"""Finds where the response can fall: its bounds, its point masses and its step."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices, Mask
from ..common.errors import DataError, ParameterError
from ..common.params import MAX_POINT_MASSES, Params
from ..data.observations import MIN_ROWS, Observations
from ..data.responses import Responses
from ..distributions.domain import Domain, Support, outside
from ..distributions.lattice import Lattice
from ..likelihood.transforms import NEED_POSITIVE
from .steps import find_lattice

_ROWS_TO_TRUST_A_SIGN = 100
_FEW_VALUES = 12
_SHARE_AT_AN_END = 0.2
_SHARE_ELSEWHERE = 1 / 3
_SHARE_OF_A_HEAP = 0.12  # as a mass, a smaller one loses more to a rougher fit than it gains
_SHARE_AT_A_BOUND = 0.04  # an interval of a density never reaches its bound, so would miss these
_STEPS_OF_AN_AMOUNT = 200  # a spread of more is one of amounts, which happen to be rounded
_ROWS_THAT_WOULD_PASS = 3  # a bound, if there were none; by chance none does once in 20
_ROWS_AT_A_CAP = 8  # fewer at the greatest value, and none past it, is often chance


@dataclass(frozen=True)
class ResponseSupport:
    """The response's domain, and the point masses to name, which on a lattice need no atoms."""

    domain: Domain
    point_masses: Floats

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
        responses, is_exact = observations.responses, ~observations.responses.is_range
        if responses.exposure is not None:
            return cls._with_exposure(observations, target, params)
        lattice = find_lattice(observations, target, params, base)
        if params.support is None:
            support = _plain_support(responses, base, time, lattice)
        else:
            support = (params.support[0], params.support[1])
        beyond = outside(responses.upper, (support[0], None)) | outside(
            responses.lower, (None, support[1])
        )
        observations.refuse(beyond, target, "which is outside the support", "outside_support")
        reason = "and its censored range leaves no room inside the support"
        observations.refuse(_has_no_room(responses, support), target, reason, "outside_support")

        inherited = base.atoms if base else np.zeros(0)
        least_share = _SHARE_OF_A_HEAP if params.point_masses is None else 0.0
        heaps = _heaps(responses.y[is_exact], lattice, least_share)
        if params.point_masses is not None:
            atoms = np.array(params.point_masses, dtype=float)
            _check_atoms(atoms, inherited, observations, target, params, support, lattice)
        else:
            atoms = _plain_atoms(
                responses.y[is_exact], observations.weights[is_exact], support, bool(is_exact.all())
            )
            atoms = np.union1d(atoms, heaps)
            atoms = atoms[~_covers(responses, atoms).any(axis=1)]
            if params.monotone:
                atoms = np.intersect1d(atoms, _bounds(support))
            atoms = np.union1d(inherited, atoms)
            atoms = atoms if len(atoms) <= MAX_POINT_MASSES else inherited
        if outside(atoms, support).any():
            support = (None, None)
        named = atoms
        stay_atoms = len(inherited) or np.isin(heaps, atoms).any()
        if lattice and not stay_atoms and _are_cells(atoms, responses.y, lattice, support):
            atoms, named = atoms[:0], np.unique(lattice.nearest(named))
            if params.point_masses is None:
                named = _with_small_counts(named, responses.y, lattice)
        _check_transform(observations, target, params, support, named, bool(base))
        width = _pile_width(responses.y, support) if params.monotone else 0.0
        domain = Domain(support, atoms, lattice, width)
        if lattice and not params.monotone:
            domain = replace(domain, cuts=_unreached(responses, domain, lattice.step, base))
        return cls(domain, named)

    @classmethod
    def _with_exposure(cls, observations: Observations, target: str, params: Params) -> Self:
        """Counts, or amounts with a mass at 0. Costs in whole units seldom come to exactly 1."""
        y, zero = observations.y, np.zeros(1)
        counts = Lattice(1.0)
        is_count = counts.holds(y).all() and (y.min() > 0 or (y == 1).sum() >= 0.01 * (y > 0).sum())
        if params.step is not None:
            is_count = params.step == 1
            reason = "but with an exposure a step of 1 is for whole numbers"
            observations.refuse(is_count & ~counts.holds(y), target, reason, "invalid_value")
        if not is_count and (y > 0).sum() < MIN_ROWS:
            detail = f"With an exposure, at least {MIN_ROWS} rows need a {target!r} above 0."
            raise DataError("too_few_rows", detail, target)
        return cls(
            Domain((0.0, None), zero[:0], counts) if is_count else Domain((0.0, None), zero), zero
        )


def _bounds(support: Support) -> Floats:
    return np.array([bound for bound in support if bound is not None])


def _has_no_room(responses: Responses, support: Support) -> Mask:
    """Whether each response is a range that only starts at a bound, and leads away from it."""
    low, high = support
    below = responses.upper <= (-np.inf if low is None else low)
    return responses.is_range & (below | (responses.lower >= (np.inf if high is None else high)))


def _unreached(
    responses: Responses, domain: Domain, step: float, base: Domain | None
) -> tuple[bool, bool]:
    """Whether the density's rows all stay some steps clear of its low bound, and of its high."""
    own = responses[np.flatnonzero(responses.is_range | ~np.isin(responses.y, domain.atoms))]
    (low, high), may_cut = domain.density_bounds, base.cuts if base else (True, True)
    return (
        may_cut[0] and low is not None and bool((own.lower > low + 4 * step).all()),
        may_cut[1] and high is not None and bool((own.upper < high - 4 * step).all()),
    )


def _covers(responses: Responses, atoms: Floats) -> Mask:
    """(atoms, rows): whether a censored response may be the atom, which no density can share."""
    above = np.greater if responses.exceeds else np.greater_equal
    return np.asarray(
        above(atoms[:, None], responses.lower)
        & (atoms[:, None] <= responses.upper)
        & responses.is_range
    )


def _check_atoms(
    atoms: Floats,
    inherited: Floats,
    observations: Observations,
    target: str,
    params: Params,
    support: Support,
    lattice: Lattice | None,
) -> None:
    faults = {
        "include those of base_model": not np.isin(inherited, atoms).all(),
        "lie in the support": params.support is not None and outside(atoms, support).any(),
        "be bounds of the support, with monotone": params.monotone
        and not np.isin(atoms, _bounds(support)).all(),
        "be multiples of step": params.step and lattice and not lattice.holds(atoms).all(),
    }
    for needed, fails in faults.items():
        if fails:
            raise ParameterError("invalid_parameter", f"point_masses must {needed}.")
    reason = "and its censored range holds a point mass, which cannot be told from the density"
    observations.refuse(
        np.asarray(_covers(observations.responses, atoms).any(axis=0)),
        target,
        reason,
        "invalid_value",
    )


def _check_transform(
    observations: Observations,
    target: str,
    params: Params,
    support: Support,
    atoms: Floats,
    has_base: bool,
) -> None:
    responses, kind = observations.responses, params.transform
    if has_base and kind not in (None, "none"):
        raise ParameterError("invalid_parameter", "transform cannot be given with base_model.")
    is_smooth = ~np.isin(responses.y, atoms) & ~responses.is_range
    if kind in NEED_POSITIVE:
        reason = f"but the {kind} transform needs a positive response"
        is_bad = (responses.y <= 0) & is_smooth | responses.is_range & (responses.upper <= 0)
        observations.refuse(is_bad, target, reason, "outside_support")
    if kind == "logit" and None in support:
        raise ParameterError(
            "invalid_parameter", "The logit transform needs both bounds of support."
        )


def _plain_support(
    responses: Responses, base: Domain | None, time: Floats | None, lattice: Lattice | None
) -> Support:
    """The bounds that the responses keep to: a base model's, 0, 1, 100, or where rows pile up."""
    y, exact = responses.y, responses.y[~responses.is_range]
    low, high = base.support if base else (None, None)
    if base is None:
        is_count = bool(lattice and (y == 0).sum() > 1)
        if len(y) >= _ROWS_TO_TRUST_A_SIGN or responses.exceeds or is_count:
            low, high = 0.0, 0.0
        if y.min() >= 0 and len(exact) == len(y) and (whole := _plain_whole(y, time)):
            low, high = 0.0, whole
        values, counts = np.unique(exact, return_counts=True)
        if len(values) > 1:
            low = float(values[0]) if _is_cap(counts[::-1], len(y)) else low
            high = float(values[-1]) if _is_cap(counts, len(y)) else high
    if base is None and np.isposinf(responses.upper).any():
        high = None  # nothing says how far those rows would have gone

    def is_kept(bound: Support) -> bool:
        return not (outside(y, bound) | _has_no_room(responses, bound)).any()

    return low if is_kept((low, None)) else None, high if is_kept((None, high)) else None


def _plain_whole(y: Floats, time: Floats | None) -> float | None:
    """1 for shares and 100 for percentages, if the responses come close and never pass it."""
    # A series that has only lately come close may be on its way through.
    early = y if time is None else y[time <= np.quantile(time, 0.7)]
    if len(y) >= 50 and 0.8 <= early.max() <= y.max() <= 1:
        return 1.0
    if len(y) >= 50 and 90 <= early.max() <= y.max() <= 100:
        # Ages and prices come near 100 too. Percentages stop there with their tail still thick.
        top = np.sort(early)[-max(len(early) // 10, min(len(early) // 2, 40)) :]
        would_pass = len(top) * np.exp(-(100 - top[0]) / (top.mean() - top[0] + 1e-9))
        return 100.0 if would_pass >= _ROWS_THAT_WOULD_PASS or (y == 100).sum() >= 3 else None
    return None


def _is_cap(counts: Indices, n_rows: int) -> bool:
    """Whether rows pile up at the last of the distinct values that have these counts."""
    is_common = counts[-1] >= max(_SHARE_AT_A_BOUND * n_rows, _ROWS_AT_A_CAP)
    return bool(
        is_common
        and (counts[-1] >= counts[-2] / 2 or len(counts) == 2 or counts[-1] >= 3 * _ROWS_AT_A_CAP)
    )


def _plain_atoms(y: Floats, weights: Floats, support: Support, are_all: bool) -> Floats:
    values, which = np.unique(y, return_inverse=True)
    if len(y) == 0 or (are_all and len(values) <= _FEW_VALUES and len(y) >= 4 * len(values)):
        return values
    shares = np.bincount(which, weights) / weights.sum()
    needed = np.full(len(values), _SHARE_ELSEWHERE)
    needed[[0, -1]] = needed[values == 0] = _SHARE_AT_AN_END
    needed[np.isin(values, _bounds(support))] = _SHARE_AT_A_BOUND
    return np.asarray(values[(shares >= needed) & (np.bincount(which) >= 5)])


def _heaps(y: Floats, lattice: Lattice | None, least_share: float) -> Floats:
    """Common values that are clearly twice as common as both their neighbours on the lattice.

    A working week of 40 hours is one. No smooth density could give it its probability.
    """
    if lattice is None:
        return y[:0]
    values, counts = np.unique(y, return_counts=True)
    beside = np.pad(np.diff(values) < 1.5 * lattice.step, 1)
    most = np.maximum(np.roll(counts, 1) * beside[:-1], np.roll(counts, -1) * beside[1:])
    is_heap = (counts - 2 * most > 3 * np.sqrt(counts)) & (counts >= least_share * len(y))
    is_heap[:1] = is_heap[-1:] = False  # at an end it is a bound's, or the start of a steep fall
    return np.asarray(values[is_heap])


def _are_cells(atoms: Floats, y: Floats, lattice: Lattice, support: Support) -> bool:
    """Whether a rounded density can give these their probabilities: bounds, or a run of values."""
    if _stand_apart(atoms, y[~np.isin(y, atoms)], lattice.step, support):
        return False
    if (
        len(atoms) == 2
        and np.isin(atoms, _bounds(support)).all()
        and np.ptp(atoms) < 1.5 * lattice.step
    ):
        return False  # yes or no, which leaves a density no shape to learn
    counts = np.unique(y, return_counts=True)[1]
    if 4 < len(atoms) == len(counts) and counts.max() < 2.5 * counts.min():
        return False  # values that are about equally common may be labels, whose order says little
    inner = atoms[~np.isin(atoms, _bounds(support))]
    is_run = (
        len(atoms) > 2
        and np.median(np.diff(atoms)) < 1.5 * lattice.step
        and np.ptp(atoms) < 1.6 * len(atoms) * lattice.step
    )
    is_near_a_bound = all(
        np.abs(_bounds(support) - each).min(initial=np.inf) < 2.5 * lattice.step for each in inner
    )
    return bool(lattice.holds(atoms).all() and (is_run or is_near_a_bound))


def _stand_apart(atoms: Floats, others: Floats, step: float, support: Support) -> bool:
    """Whether the `others` do not lead up to the atoms, which so are no tail of their density."""
    if len(atoms) == 0 or len(others) == 0:
        return False
    steps = np.abs(others[:, None] - atoms).min(axis=1) / step
    if np.median(steps) > 16 and np.mean(steps < np.median(steps) / 4) < 0.01:
        return True
    # No spending at all is not the low end of spending. A cap does take the whole upper tail.
    is_amount = np.ptp(np.quantile(others, [0.1, 0.9])) > _STEPS_OF_AN_AMOUNT * step
    return bool(is_amount and atoms.tolist() != [support[1]] and np.mean(steps < 3.5) < 0.02)


def _with_small_counts(named: Floats, y: Floats, lattice: Lattice) -> Floats:
    """Counts that are mostly small name all their small values, for `mass` to give a table."""
    is_small = y < MAX_POINT_MASSES
    if (
        lattice.step == 1
        and 0 in named
        and len(named) < 3
        and y.min() == 0
        and is_small.mean() >= 0.9
    ):
        return np.arange(y[is_small].max() + 1)
    return named


def _pile_width(y: Floats, support: Support) -> float:
    """So near a bound that few responses are nearer."""
    distances = np.abs(y[:, None] - _bounds(support)).min(axis=1, initial=np.ptp(y))
    nearest = np.quantile(np.r_[distances[distances > 0], np.ptp(y)], 0.005)
    return float(min(nearest, np.ptp(y) / 100))
