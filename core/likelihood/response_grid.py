"""The even grid on which Lindsey's method discretises the response (the paper's section 3)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..common.arrays import (
    Array,
    Floats,
    Indices,
    Mask,
    Singles,
    center_and_spread,
    fences,
    quantiles,
)

_PADDING = 0.08
_OUTSKIRTS = 0.15  # of the grid at each end: the padding, and the few responses next to it
_PARTS_OF_A_STEP = 32  # to which the ends of ranges are rounded, so that many rows share one


@dataclass(frozen=True)
class Ranges:
    """Some rows' ranges of a grid."""

    places: Indices  # (rows,) in `shares`, or -1 for a row that has none
    shares: Singles  # (ranges, points) of each point's length, that is in the range


@dataclass(frozen=True)
class ResponseGrid:
    """`count` points from `low` to `high`. The end points also stand for the tails beyond them.

    A response is shared between the two points around it, which keeps its mean where rounding to
    the nearest would not, and keeps a density from getting sharper than the grid.
    """

    low: float
    high: float
    count: int
    tail_scales: tuple[float, float]  # the mass of each tail over the density at its start

    @classmethod
    def cover(
        cls,
        values: Floats,
        weights: Floats,
        count: int,
        bounds: tuple[float, float] = (-np.inf, np.inf),
    ) -> Self:
        """Span the values by robust quantiles, within `bounds`, so that a wild one is harmless."""
        values, weights = values[weights > 0], weights[weights > 0]  # the others only stand in
        low, high = np.clip(
            quantiles(values, [0.0005, 0.9995], weights), *fences(values, weights, 2)
        )
        width = high - low or center_and_spread(values, weights)[1]
        padding = width * (_PADDING + 2 / weights.sum())
        low, high = max(low - padding, bounds[0]), min(high + padding, bounds[1])
        tails = []
        for beyond, room in ((low - values, low - bounds[0]), (values - high, bounds[1] - high)):
            usual = np.median(beyond[beyond > 0]) if (beyond > 0).sum() >= 5 else 0.0
            tails.append(float(max(min(np.clip(usual, width / 20, width), room), width * 1e-6)))
        return cls(float(low), float(high), count, (tails[0], tails[1]))

    @property
    def step(self) -> float:
        """The distance between points."""
        return (self.high - self.low) / (self.count - 1)

    def points(self, refinement: int = 1) -> Floats:
        """The grid, with `refinement` intervals in place of each."""
        return np.linspace(self.low, self.high, (self.count - 1) * refinement + 1)

    def widths(self) -> Floats:
        """The length that each point stands for."""
        widths = np.full(self.count, self.step)
        widths[[0, -1]] = self.step / 2 + np.array(self.tail_scales)
        return widths

    def ranges(self, lower: Floats, upper: Floats, rows: Mask, halved: bool = True) -> Ranges:
        """The ranges of those `rows`. See `shares_inside` for what is `halved`."""
        unit = self.step / _PARTS_OF_A_STEP
        ends = np.round(np.column_stack([lower[rows], upper[rows]]) / unit) * unit
        # As complex numbers, pairs sort several times as fast.
        distinct, which = np.unique(ends.view(complex)[:, 0], return_inverse=True)
        places = np.full(len(rows), -1)
        places[rows] = which
        return Ranges(places, self.shares_inside(distinct.real, distinct.imag, halved))

    def shares_inside(self, lower: Floats, upper: Floats, halved: bool = True) -> Singles:
        """The share (rows, points) of each point's length that lies in each range.

        A range beyond the grid is taken to be its outermost part. Past the last end of any range,
        nothing says where the probability lies, and folds that put it in different places would
        lose it when they are averaged. So there the grid's outskirts count only by half.
        """
        widths = self.widths()
        starts = self.low - self.tail_scales[0] + widths.cumsum() - widths
        ends, places = np.r_[lower, upper], np.linspace(0, 1, self.count)
        ends = ends[np.isfinite(ends)]
        is_unseen = (starts > ends.max(initial=-np.inf)) & (places > 1 - _OUTSKIRTS)
        is_unseen |= (starts + widths < ends.min(initial=np.inf)) & (places < _OUTSKIRTS)
        lower = np.minimum(lower, starts[-1] + 0.9 * widths[-1])[:, None]
        upper = np.maximum(upper, starts[0] + 0.1 * widths[0])[:, None]
        shares = ((upper - starts) / widths).clip(0, 1) - ((lower - starts) / widths).clip(0, 1)
        return np.asarray(shares / (1 + halved * is_unseen), np.float32)

    def positions(self, values: Floats) -> Floats:
        """Where the values lie, counted in points from 0."""
        return np.clip((values - self.low) / self.step, 0, self.count - 1)


def neighbours(positions: Floats, count: int) -> tuple[Indices, Floats]:
    """The point below each position, and the share that goes to the point above."""
    below = np.minimum(positions.astype(np.intp), count - 2)
    return below, positions - below


def histogram(positions: Floats, weights: Array, count: int) -> Floats:
    """The share of the weight at each point."""
    below, share = neighbours(positions, count)
    sums = np.bincount(below, weights * (1 - share), count)
    sums = sums + np.bincount(below + 1, weights * share, count)
    return np.asarray(sums / sums.sum())
