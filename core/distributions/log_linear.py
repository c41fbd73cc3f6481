"""Continuous densities, one a row, whose logs are piecewise linear.

Such a density has an exact CDF, an exact inverse and exact moments, so all its answers agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Self

import numpy as np

from ..common.arrays import Array, Floats, Indices

# Tails fall like a power of the distance, which forgives a surprise, and end far out, which keeps
# every moment finite. The distances are in units of the tail's scale.
_TAIL_POWER = 5
_TAIL_DISTANCES = np.array([0.7, 2, 4.5, 10, 25, 80, 400, 4e3, 1e5])
_TAIL_DROPS = -(_TAIL_POWER + 1) * np.log1p(_TAIL_DISTANCES / _TAIL_POWER)
_LOWEST = -400.0
_TINY = 1e-290


def mean_of_exp(left: Floats, right: Floats) -> Floats:
    """The mean of exp(x) as x runs evenly from `left` to `right`."""
    drop = np.minimum(-np.abs(right - left), -1e-12)
    return np.asarray(np.exp(np.maximum(left, right)) * (np.expm1(drop) / drop))


def count_at_most(ordered: Floats, values: Floats) -> Indices:
    """For each of `values` (rows, m), how many of its row of `ordered` (rows, n) are not above."""
    n_rows, size = ordered.shape
    if n_rows == 1:
        return np.asarray(ordered[0].searchsorted(values, "right"))
    if values.size * size <= 2**14 or values.shape[1] == 1:
        return np.asarray((ordered[:, None] <= values[:, :, None]).sum(axis=2))
    ordered, before = ordered.ravel(), np.arange(n_rows)[:, None] * size - 1
    count = np.zeros(values.shape, np.intp)
    step = 1 << size.bit_length()
    while step := step // 2:
        count += step * (ordered.take(before + np.minimum(count + step, size)) <= values)
    return np.minimum(count, size)


@dataclass(frozen=True)
class Densities:
    """Log `heights` (rows, knots), up to a constant a row, at `knots` that never decrease."""

    knots: Floats
    heights: Floats

    @classmethod
    def with_tails(cls, knots: Floats, heights: Floats, tail_scales: Floats) -> Self:
        """Add a tail at each end; `tail_scales` (rows, 2) is its mass over its first density."""
        left = knots[:, :1] - tail_scales[:, :1] * _TAIL_DISTANCES[::-1]
        right = knots[:, -1:] + tail_scales[:, 1:] * _TAIL_DISTANCES
        heights = np.concatenate(
            [heights[:, :1] + _TAIL_DROPS[::-1], heights, heights[:, -1:] + _TAIL_DROPS], axis=1
        )
        return cls(np.concatenate([left, knots, right], axis=1), heights)

    @classmethod
    def mixture(cls, parts: Sequence[Self], weights: Floats) -> Self:
        """The weighted sum of densities, exact at every knot of each."""
        if len(parts) == 1:
            return parts[0]
        # Lay the parts side by side in each row; no segment joins one to the next.
        firsts = list(accumulate((part.knots.shape[1] for part in parts[:-1]), initial=0))
        knots = np.concatenate([part.knots for part in parts], axis=1)
        heights = np.concatenate([part.heights for part in parts], axis=1)
        masses = (knots[:, 1:] - knots[:, :-1]) * mean_of_exp(heights[:, :-1], heights[:, 1:])
        for first in firsts[1:]:
            masses[:, first - 1] = 0
        factors = weights / np.maximum(np.add.reduceat(masses, firsts, axis=1), _TINY)

        each = np.empty((len(knots), len(parts), knots.shape[1]))
        for index, (part, first) in enumerate(zip(parts, firsts, strict=True)):
            for row, at in enumerate(knots):
                each[row, index] = np.interp(
                    at, part.knots[row], part.heights[row], -np.inf, -np.inf
                )
            # Where a part jumps, it has two heights at one knot.
            each[:, index, first : first + part.knots.shape[1]] = part.heights
        sums = factors[:, None] @ np.exp(each)
        order = knots.argsort(axis=1, kind="stable")
        order += np.arange(0, knots.size, knots.shape[1])[:, None]
        return cls(knots.take(order), np.log(sums.take(order) + _TINY))

    @classmethod
    def stack(cls, parts: Sequence[Self]) -> Self:
        """The rows of all the parts, in order. A row with fewer knots repeats its last."""
        places = np.arange(max(part.knots.shape[1] for part in parts))
        knots = [part.knots.take(places, axis=1, mode="clip") for part in parts]
        heights = [part.heights.take(places, axis=1, mode="clip") for part in parts]
        return cls(np.concatenate(knots), np.concatenate(heights))

    def __getitem__(self, rows: slice | Indices) -> Self:
        return type(self)(self.knots[rows], self.heights[rows])

    def piled_up(self, low: float | None, high: float | None, width: float) -> Self:
        """With what lies beyond a bound, or within `width` of it, spread evenly over that width."""
        if low is None and high is None:
            return self
        start = -np.inf if low is None else low + width
        end = np.inf if high is None else max(high - width, start)
        knots, n_rows = self.knots.clip(start, end), len(self.knots)
        # A knot that moved onto an edge takes the height there.
        at_edges = self.log_density(np.tile([max(start, -1e200), min(end, 1e200)], (n_rows, 1)))
        heights = np.where(self.knots < start, at_edges[:, :1], self.log_densities)
        heights = np.where(self.knots > end, at_edges[:, 1:], heights)
        for bound, edge, side in ((low, start, 1), (high, end, -1)):
            if bound is not None:
                below = self.cdf(np.full((n_rows, 1), edge))
                level = np.log((below if side > 0 else 1 - below) / width + _TINY)
                # From the outside in: the level stretch, and nothing from there to the first knot.
                ends = np.tile([bound, edge, edge], (n_rows, 1))
                knots = np.hstack([ends, knots[:, ::side][:, :1], knots[:, ::side]])[:, ::side]
                nothing = np.full((n_rows, 2), np.log(_TINY))
                heights = np.hstack([level, level, nothing, heights[:, ::side]])[:, ::side]
        return type(self)(np.ascontiguousarray(knots), np.ascontiguousarray(heights))

    def within(self, low: Floats | float | None, high: float | None) -> Self:
        """Cut off outside the bounds. The low one may be one a row, as (rows, 1)."""
        if low is None and high is None:
            return self
        knots, heights = self.knots.copy(), self.heights.copy()
        for bound, end, beyond in ((low, 0, np.less), (high, -1, np.greater)):
            if bound is not None:
                edge = np.full((len(knots), 1), bound)
                outside = beyond(knots, edge)
                np.copyto(heights, self._interpolate(edge)[0], where=outside)
                np.copyto(knots, edge, where=outside)
                lost = outside[:, -1 - end]  # all of the row: spread it just inside the bound
                if lost.any():
                    reach = np.maximum(np.abs(edge[lost, 0]) * 1e-9, 1e-100) * (1 + 2 * end)
                    knots[lost, -1 - end] = edge[lost, 0] + reach
        return type(self)(knots, heights)

    @cached_property
    def _integral(self) -> tuple[Floats, Floats]:
        peak = self.heights.max(axis=1, keepdims=True)
        heights = np.maximum(self.heights - peak, _LOWEST)
        cumulative = np.zeros(heights.shape)
        widths = self.knots[:, 1:] - self.knots[:, :-1]
        (widths * mean_of_exp(heights[:, :-1], heights[:, 1:])).cumsum(1, out=cumulative[:, 1:])
        total = np.maximum(cumulative[:, -1:], _TINY)
        return heights - np.log(total), cumulative / total

    @property
    def log_densities(self) -> Floats:
        """The normalised log density at each knot."""
        return self._integral[0]

    @property
    def cumulative(self) -> Floats:
        """The CDF at each knot."""
        return self._integral[1]

    def _segments(self, ordered: Floats, values: Floats) -> Indices:
        """The flat index of the knot that starts each value's segment."""
        n_rows, size = ordered.shape
        within_row = count_at_most(ordered[:, 1:-1], values)
        return within_row + np.arange(0, n_rows * size, size)[:, None] if n_rows > 1 else within_row

    def _interpolate(
        self, y: Floats, heights: Floats | None = None
    ) -> tuple[Floats, Array, Floats]:
        """At `y`, held within the knots: the height, its segment, and how far into that it is."""
        heights = self.heights if heights is None else heights
        at = self._segments(self.knots, y)
        start = self.knots.take(at)
        width = self.knots.take(at + 1) - start
        into = np.minimum(np.maximum(y - start, 0), width)
        left = heights.take(at)
        return left + (heights.take(at + 1) - left) * (into / np.maximum(width, _TINY)), at, into

    def log_density(self, y: Floats) -> Floats:
        """At `y` (rows, m). Past the last knots the mass rounds to 0, but the log stays finite."""
        first, last = self.knots[:, :1], self.knots[:, -1:]
        beyond = np.maximum(np.maximum(first - y, y - last), 0)
        span = np.maximum(last - first, _TINY)
        fall = (_TAIL_POWER + 1) * (np.log(span + beyond) - np.log(span))
        return np.asarray(self._interpolate(y, self.log_densities)[0] - fall)

    def log_likelihood(self, lower: Floats, upper: Floats) -> Floats:
        """The log probability of each range (rows, m); the log density where its ends are equal."""
        start, end = (each.clip(-1e200, 1e200) for each in (lower, upper))
        found = self.log_density(start)
        if (is_range := lower < upper).any():
            found[is_range] = np.log(self.mass_between(start, end)[is_range] + _TINY)
        return found

    def cdf(self, y: Floats) -> Floats:
        """At `y` (rows, m)."""
        height, at, into = self._interpolate(y, self.log_densities)
        below = self.cumulative.take(at) + into * mean_of_exp(self.log_densities.take(at), height)
        return np.where(y >= self.knots[:, -1:], 1, np.minimum(below, self.cumulative.take(at + 1)))

    def quantiles(self, levels: Floats) -> Floats:
        """At `levels` (rows, m) from 0 to 1."""
        at = self._segments(self.cumulative, np.minimum(levels, 1 - 2e-16))
        after = at + 1
        below = self.cumulative.take(at)
        share = (levels - below) / np.maximum(self.cumulative.take(after) - below, _TINY)
        rise = self.log_densities.take(after) - self.log_densities.take(at)
        rise[np.abs(rise) < 1e-12] = 1e-12
        grown = np.maximum(np.minimum(np.maximum(share, 0), 1) * np.expm1(rise), 1e-16 - 1)
        start, end = self.knots.take(at), self.knots.take(after)
        return np.asarray(np.minimum(start + (end - start) * (np.log1p(grown) / rise), end))

    def pieces(self) -> "Pieces":
        """The segments between the knots."""
        left, right = self.log_densities[:, :-1], self.log_densities[:, 1:]
        width = np.diff(self.knots, axis=1)
        return Pieces.of(self.knots[:, :-1], width, width * mean_of_exp(left, right), right - left)

    def between(self, start: Floats, end: Floats) -> "Pieces":
        """The stretches from `start` to `end` (rows, m), each of which lies within one segment."""
        at = self._segments(self.knots, (start + end) / 2)
        whole = np.maximum(self.knots.take(at + 1) - self.knots.take(at), _TINY)
        rise = self.log_densities.take(at + 1) - self.log_densities.take(at)
        rise *= np.minimum(end - start, whole) / whole
        return Pieces.of(start, end - start, self.mass_between(start, end), rise)

    def mass_between(self, start: Floats, end: Floats) -> Floats:
        """The probability from `start` to `end` (rows, m), which keeps its digits in both tails."""
        below = self.cdf(start)
        mass = self.cdf(end) - below
        if (far := below > 1 - 1e-6).any():
            mirror = Densities(-self.knots[:, ::-1], self.heights[:, ::-1])
            mass = np.where(far, mirror.cdf(-start) - mirror.cdf(-end), mass)
        return np.maximum(mass, 0)


@dataclass(frozen=True)
class Pieces:
    """Stretches (rows, pieces) of a distribution. The central moments are in units of the width."""

    mass: Floats
    mean: Floats
    width: Floats
    variance: Floats
    third: Floats
    rise: Floats  # of the log density, from one end to the other

    @classmethod
    def of(cls, start: Floats, width: Floats, mass: Floats, rise: Floats) -> Self:
        """Stretches on which the log density is linear."""
        mean, variance, third = exponential_moments(rise)
        return cls(mass, start + width * mean, width, variance, third, rise)


def exponential_moments(rise: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, variance and third central moment of the density exp(rise u) on 0 < u < 1."""
    flat = np.abs(rise) < 0.05  # there the exact forms cancel, and their series take over
    half = np.where(flat, 1, rise) / 2
    inverse, coth = 1 / half, 1 / np.tanh(half)
    mean = 0.5 + np.where(flat, rise * (1 / 12 - rise**2 / 720), (coth - inverse) / 2)
    variance = np.where(flat, 1 / 12 - rise**2 / 240, (inverse**2 - coth**2 + 1) / 4)
    third = np.where(flat, -rise / 120, (coth * (coth**2 - 1) - inverse**2 * inverse) / 4)
    return mean, variance, third
