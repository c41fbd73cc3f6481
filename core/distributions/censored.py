"""Scores that stay proper when responses are known only as ranges, enter late, or have causes."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from ..common.arrays import Floats, Indices, evenly_spaced
from ..data.responses import Responses
from .block import Block
from .distribution import Distribution

_THRESHOLDS = 50
_LEAST_FOLLOWED = 0.1  # of the rows; past that, a few rows would carry huge weights
_LEAST_ON_A_SIDE = 0.1  # of the rows; chance gaps between ranges in the tails are no brackets


def range_probabilities(distribution: Distribution, responses: Responses) -> tuple[Floats, Floats]:
    """The CDF at each range's upper end, and the range's probability."""
    ends = np.column_stack([responses.lower, responses.upper])
    beyond = distribution.sf(ends)
    at_lower = 0.0 if responses.exceeds else distribution.mass(ends[:, :1])[:, 0]
    return 1 - beyond[:, 1], np.maximum(beyond[:, 0] - beyond[:, 1] + at_lower, 0)


def share_within(cdf: Floats, mass: Floats, tails: Floats) -> Floats:
    """(rows, tails): the share of the `mass` below each `cdf` that is in neither tail."""
    jump, below = np.maximum(mass, 1e-12)[:, None], (cdf - mass)[:, None]
    return np.asarray(((1 - tails - below) / jump).clip(0, 1) - ((tails - below) / jump).clip(0, 1))


def censored_crps(
    distribution: Distribution, responses: Responses, causes: Indices | None
) -> Floats:
    """The CRPS (rows,) as the integral of the Brier score, over the values where that is proper.

    If ranges are only open above, a row counts at the values that it was followed to, weighted by 1
    over the chance of that (Graf, Schmoor, Sauerbrei and Schumacher, 1999). Otherwise only values
    that no range straddles count, as the edges of brackets; if there are none, the score is NaN.

    Follow-up is counted from a row's entry. With `causes`, the Brier score is half the sum of those
    of each cause's incidence and of survival, which for one cause is the usual one.
    """
    lower, upper, is_range = responses.lower, responses.upper, responses.is_range
    starts = np.zeros(1)
    if _is_right_censored(responses):
        if responses.entry is not None:
            starts = np.where(responses.is_late, responses.entry, min(lower.min(), 0))
            responses = responses.mapped(lambda each: each - starts)
            lower, upper = responses.lower, responses.upper
        followed = _chance_of_being_followed(responses)
        last = np.max(lower[followed(lower, "left") >= _LEAST_FOLLOWED])
        if last == lower.min():
            return np.full(len(responses), np.nan)
        edges = np.linspace(lower.min(), last, _THRESHOLDS + 1)
        values, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        has_come = upper[:, None] <= values
        weights = (lower[:, None] > values) / followed(values, "right")
        weights += has_come / followed(lower, "left")[:, None]
    else:
        values = np.unique(np.r_[lower, upper])
        opens, stops = (np.sort(end[is_range]) for end in (lower, upper))
        n_straddling = np.searchsorted(opens, values) - np.searchsorted(stops, values, "right")
        values = values[np.isfinite(values) & (n_straddling == 0)]
        values = values[evenly_spaced(np.arange(len(values)), 4 * _THRESHOLDS)]
        below = np.searchsorted(np.sort(upper), values, "right") / len(upper)
        if len(values) < 2 or not (np.minimum(below, 1 - below) >= _LEAST_ON_A_SIDE).any():
            return np.full(len(responses), np.nan)
        widths, has_come, weights = np.gradient(values), upper[:, None] <= values, np.ones(1)
    times = values if len(starts) == 1 and not starts[0] else starts[:, None] + values
    if causes is None:
        return np.asarray((weights * (distribution.cdf(times) - has_come) ** 2) @ widths)
    incidence = distribution.incidence(times).values()
    errors = [each - has_come * (causes == c)[:, None] for c, each in enumerate(incidence)]
    return np.asarray((weights * (sum(errors) ** 2 + sum(e**2 for e in errors)) / 2) @ widths)


def causes_of(distribution: Distribution, responses: Responses) -> Indices | None:
    """Each row's place among the causes, or -1; None unless there are several to tell apart."""
    shares, endings = distribution.cause_shares, responses.endings
    if not shares or not endings or endings.no_event is None:
        return None
    causes = endings.among(shares.names)
    return causes if len(shares.names) > 1 else None


def cause_chances(distribution: Distribution, y: Floats) -> tuple[Floats, Floats]:
    """(rows, causes) each: their shares of an ending at `y`, and of the hazard up to there."""
    causes = distribution.cause_shares
    assert causes is not None
    at, up_to = np.empty((2, len(y), len(causes.names)))
    for rows, block in distribution.blocks():
        shares = causes.of(rows)
        at[rows] = shares[np.arange(len(block)), np.searchsorted(causes.edges, y[rows])]
        up_to[rows] = causes.divided(shares, partial(_hazard, block), y[rows, None])[:, 0]
    up_to += 1e-12 * at
    return at, up_to / up_to.sum(axis=1, keepdims=True)


def _hazard(block: Block, y: Floats) -> Floats:
    return np.asarray(-np.log(block.sf(y).clip(1e-12)))


def events_and_expected(distribution: Distribution, responses: Responses) -> tuple[Floats, Floats]:
    """Whether each row's event came, and how many were expected in its time: its cumulative hazard.

    An event at a value with a mass counts as coming anywhere in the jump there. Both are 0 unless
    ranges are only open above.
    """
    if not _is_right_censored(responses):
        return np.zeros(len(responses)), np.zeros(len(responses))
    times, events = responses.lower[:, None], np.where(responses.is_range, 0.0, 1.0)
    after = distribution.sf(times)[:, 0].clip(1e-12)
    jump = (distribution.mass(times)[:, 0] * events / after).clip(1e-12)
    # The mean of -log(s), for s from `after` to `after` times 1 + `jump`.
    return events, np.maximum(1 - np.log(after) - np.log1p(jump) * (1 + 1 / jump), 0)


def _is_right_censored(responses: Responses) -> bool:
    return bool(np.isposinf(responses.upper[responses.is_range]).all())


def _chance_of_being_followed(
    responses: Responses,
) -> Callable[[Floats, Literal["left", "right"]], Floats]:
    """Kaplan and Meier's estimate that censoring comes after a value, or (`left`) not before it."""
    times, n_censored = np.unique(responses.lower[responses.is_range], return_counts=True)
    n_later = len(responses) - np.searchsorted(np.sort(responses.lower), times, "right")
    chances = np.r_[1, np.cumprod(n_later / (n_later + n_censored))].clip(1e-12)
    return lambda values, side: chances[np.searchsorted(times, values, side)]
