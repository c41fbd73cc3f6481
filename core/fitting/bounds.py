"""Finds the least and the greatest value that the response can take, where the rows show them."""

import numpy as np

from ..common.arrays import Floats, Indices, Mask
from ..data.responses import Responses
from ..distributions.domain import Domain, Support, outside
from ..distributions.lattice import Lattice

SHARE_AT_A_BOUND = 0.04  # an interval of a density never reaches its bound, so would miss these
_ROWS_TO_TRUST_A_SIGN = 100  # a new row then has the other sign about once in a hundred, at worst
_ROWS_TO_TRUST_A_WHOLE = 50  # fewer may all be below 1, or 100, by chance
_EARLY_SHARE = 0.7  # of a series. One that came near a bound only later may be on its way through.
_ROWS_THAT_WOULD_PASS = 3  # a bound, if there were none; by chance none does once in 20
_ROWS_AT_A_CAP = 8  # fewer at the greatest value, and none past it, is often chance
_STEPS_CLEAR = 4  # of a bound, for it to be out of the density's reach


def find_bounds(
    responses: Responses, base: Domain | None, time: Floats | None, lattice: Lattice | None
) -> Support:
    """Those of a base model's bounds, or else of the usual ones, that every response keeps to."""
    low, high = base.support if base else _usual_bounds(responses, time, lattice)

    def is_kept(bound: Support) -> bool:
        return not (outside(responses.y, bound) | has_no_room(responses, bound)).any()

    low, first = low if is_kept((low, None)) else None, responses.first_entry
    # Nothing says how many lives ended before the first entry. As in Kaplan-Meier, none did.
    if first > -np.inf and (low is None or (low <= first and not base)):
        low = float(lattice.at_most(np.array(first)) + lattice.step) if lattice else first
    return low, high if is_kept((None, high)) else None


def finite_bounds(support: Support) -> Floats:
    """The bounds that there are: none, one or two."""
    return np.array([bound for bound in support if bound is not None])


def has_no_room(responses: Responses, support: Support) -> Mask:
    """Whether each response is a range that only starts at a bound, and leads away from it."""
    low, high = support
    below = responses.upper <= (-np.inf if low is None else low)
    above = responses.lower >= (np.inf if high is None else high)
    return responses.is_range & (below | above)


def unreached_bounds(
    responses: Responses, domain: Domain, step: float, base: Domain | None
) -> tuple[bool, bool]:
    """Whether the density's rows all stay some steps clear of its low bound, and of its high."""
    own = responses[np.flatnonzero(responses.is_range | ~np.isin(responses.y, domain.atoms))]
    low, high = domain.density_bounds
    may_cut = base.cuts if base else (True, True)
    return (
        may_cut[0] and low is not None and bool((own.lower > low + _STEPS_CLEAR * step).all()),
        may_cut[1] and high is not None and bool((own.upper < high - _STEPS_CLEAR * step).all()),
    )


def pile_width(y: Floats, support: Support) -> float:
    """A distance from a bound within which few responses fall. See `Domain.pile_width`."""
    distances = np.abs(y[:, None] - finite_bounds(support)).min(axis=1, initial=np.ptp(y))
    nearest = np.quantile(np.r_[distances[distances > 0], np.ptp(y)], 0.005)
    return float(min(nearest, np.ptp(y) / 100))


def _usual_bounds(responses: Responses, time: Floats | None, lattice: Lattice | None) -> Support:
    """The bounds worth trying: 0, 1, 100, or an end at which rows pile up."""
    y, exact = responses.y, responses.y[~responses.is_range]
    low, high = None, None
    is_count = bool(lattice and (y == 0).sum() > 1)
    if len(y) >= _ROWS_TO_TRUST_A_SIGN or responses.exceeds or is_count:
        low, high = 0.0, 0.0  # on both sides; the responses rule out at least one
    if y.min() >= 0 and len(exact) == len(y) and (whole := _whole(y, time)):
        low, high = 0.0, whole
    values, counts = np.unique(exact, return_counts=True)
    if len(values) > 1:
        low = float(values[0]) if _is_cap(counts[::-1], len(y)) else low
        high = float(values[-1]) if _is_cap(counts, len(y)) else high
    if np.isposinf(responses.upper).any():
        high = None  # nothing says how far those rows would have gone
    return low, high


def _whole(y: Floats, time: Floats | None) -> float | None:
    """1 for shares and 100 for percentages, if the responses come close and never pass it."""
    if len(y) < _ROWS_TO_TRUST_A_WHOLE:
        return None
    early = y if time is None else y[time <= np.quantile(time, _EARLY_SHARE)]
    if 0.8 <= early.max() <= y.max() <= 1:
        return 1.0
    if 90 <= early.max() <= y.max() <= 100:
        # Ages and prices come near 100 too. Percentages stop there with their tail still thick,
        # so an exponential that is fitted to the top values would put some rows past it.
        top = np.sort(early)[-max(len(early) // 10, min(len(early) // 2, 40)) :]
        would_pass = len(top) * np.exp(-(100 - top[0]) / (top.mean() - top[0] + 1e-9))
        return 100.0 if would_pass >= _ROWS_THAT_WOULD_PASS or (y == 100).sum() >= 3 else None
    return None


def _is_cap(counts: Indices, n_rows: int) -> bool:
    """Whether rows pile up at the last of the distinct values that have these counts."""
    is_common = counts[-1] >= max(SHARE_AT_A_BOUND * n_rows, _ROWS_AT_A_CAP)
    is_abrupt = counts[-1] >= counts[-2] / 2 or len(counts) == 2 or counts[-1] >= 3 * _ROWS_AT_A_CAP
    return bool(is_common and is_abrupt)
