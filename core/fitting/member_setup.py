"""Sets up one member for boosting: its bins, basis, carrier and penalty."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..common.arrays import Floats, blocks, center_and_spread
from ..data.ranges import drawn_within
from ..data.responses import Responses
from ..likelihood.basis import smooth_basis
from ..likelihood.lindsey import penalty_for_df
from ..likelihood.objective import DensityObjective
from ..likelihood.response_grid import ResponseGrid, histogram
from ..likelihood.transforms import Transform, taming
from ..models.mixture import Member, TiltedBase
from ..models.rows import Rows
from ..trees.ensemble import Ensemble, Trees
from .member_boosting import MemberSetup, NetworkSetup
from .plan import MemberPlan

_FLOOR_ROWS = 0.03  # the least density is this over n of the peak: n rows cannot rule that out
_SHARE_OF_THE_FLOOR = 0.003  # under a network's carrier, so that trees can still raise any bin
_KNOTS = 110  # at least about this many in a stored density, so that it looks smooth


@dataclass(frozen=True)
class Residuals:
    """What a member models, and what is known of it."""

    responses: Responses
    weights: Floats
    bounds: tuple[float, float]
    rounding: Floats  # (rows,) the width of the interval that each response was rounded from
    unit: float = 1.0  # of a typical row's residual, on the link scale


def set_up(
    plan: MemberPlan, residuals: Residuals, link: Transform, rows: Rows, rng: np.random.Generator
) -> MemberSetup:
    """Discretise the residuals as `plan` says."""
    responses, weights = residuals.responses, residuals.weights
    values = responses.y
    warp = Transform("none", 0.0, 1.0)
    if responses.is_range.any():
        values = drawn_within(responses, weights, rng)
    if plan.dither:
        values = _dithered(values, residuals, rng)
    greatest = values[weights > 0].max()
    if plan.tame_tails and plan.basis != "gaussian":
        warp = taming(values, weights)[0]
    values, bounds = warp.forward(values), warp.forward(np.array(residuals.bounds))
    grid = ResponseGrid.cover(values, weights, plan.n_bins, (bounds[0], bounds[1]))
    refinement = max(round(_KNOTS / plan.n_bins), 1)
    points, positions = grid.points(refinement), grid.positions(values)
    knots = warp.scaled_inverse(points) * warp.scale + warp.origin
    if plan.centered and plan.tame_tails and link.kind == "log":
        knots = _straight_above(knots, greatest, residuals.unit)
    shares = histogram(positions * refinement, weights, len(points))
    basis = smooth_basis(plan.basis, plan.n_basis, 0.95 * shares + 0.05 / len(shares))
    coarse = basis.every(refinement)

    log_carrier = _log_carrier(plan.carrier, shares, weights.sum())
    if plan.on_network:  # a floor under its Gaussians, as a density on a grid from 0 to 1
        log_carrier += np.log(_SHARE_OF_THE_FLOOR / np.exp(log_carrier).mean())
    binned_carrier = (log_carrier[::refinement] + np.log(grid.widths()))[None]
    observed = histogram(positions, weights, grid.count)
    penalty = penalty_for_df(coarse, binned_carrier[0], observed, plan.df)
    if plan.on_base:
        each = [rows.base.log_carrier(block, knots) for block in blocks(len(values), 256)]
        log_carrier = np.zeros(len(points))
        binned_carrier = np.concatenate(each)[:, ::refinement] + np.log(grid.widths())
    objective = DensityObjective(
        coarse.values,
        binned_carrier.astype(np.float32),
        positions,
        weights,
        penalty,
        min(round(plan.df) + 1, len(penalty)),
        plan.leaf_prior,
        adaptive=plan.adaptive_penalty,
        free_start=plan.free_start,
        exact=plan.exact,
    )
    ranges = responses.mapped(warp.forward)
    # A range within one bin says no more than a value drawn from it.
    if (is_wide := ranges.upper - ranges.lower > grid.step).any():
        objective = replace(objective, ranges=grid.ranges(ranges.lower, ranges.upper, is_wide))
    if ranges.entry is not None:
        every = np.ones(len(values), bool)
        entries = grid.ranges(ranges.entry, np.full(len(values), np.inf), every, halved=False)
        objective = replace(objective, entries=entries)
    tails = np.array(grid.tail_scales) / grid.step * refinement
    floor = float(np.log(_FLOOR_ROWS / np.count_nonzero(weights))) if plan.floored else -40.0

    empty = Ensemble(np.zeros(len(penalty)), Trees.join([], len(penalty)), 1.0)
    kind, functions = TiltedBase if plan.on_base else Member, basis.values.T.copy()
    member = kind(knots, functions, log_carrier, tails, floor, plan.centered, empty, link)
    return (NetworkSetup if plan.on_network else MemberSetup)(plan, objective, member)


def _straight_above(knots: Floats, greatest: float, unit: float) -> Floats:
    """Past the `greatest` residual seen, a log goes on straight, as `Transform` does for y itself.

    Otherwise the grid's margin, which holds no row, would be exponentiated and rule the `std`.
    """
    beyond = np.log1p(unit * (knots - greatest).clip(0)) / unit
    return np.asarray(np.minimum(knots, greatest) + beyond)


def _dithered(values: Floats, residuals: Residuals, rng: np.random.Generator) -> Floats:
    """Spread rounded responses out again, so that the density does not learn their lattice.

    Where the mean is much surer than the rounding, no lattice shows in the residuals, and spreading
    them would only make intervals too wide. So it fades out.
    """
    spread = center_and_spread(values, residuals.weights)[1]
    sureness = spread / np.maximum(residuals.rounding, spread)
    width = residuals.rounding * np.maximum(sureness**2, 1e-4)
    spread_out = values + width * (rng.random(len(width)) - 0.5)
    return np.asarray(spread_out.clip(*residuals.bounds))


def _log_carrier(kind: str, shares: Floats, n_rows: float) -> Floats:
    """The carrier at evenly spaced points, which hold `shares` of the responses."""
    if kind == "uniform":
        return np.zeros(len(shares))
    offsets = np.arange(len(shares)) - shares @ np.arange(len(shares))
    deviation = max(float(shares @ offsets**2) ** 0.5, len(shares) / 16)
    if kind == "gaussian":
        return np.asarray(-((offsets / deviation) ** 2) / 2)
    smoothed = ndimage.gaussian_filter1d(shares, max(0.9 * deviation * n_rows**-0.2, 1))
    return np.asarray(np.log(smoothed + 0.1 / n_rows / len(shares)))
