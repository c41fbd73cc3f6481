"""Responses that take only evenly spaced values, such as counts: a density, rounded."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common.arrays import Floats, Mask, require
from .log_linear import Densities, Pieces, exponential_moments

_TOLERANCE = 1e-6  # of a step: 0.1 + 0.2 is on the lattice of tenths
_LEAST_MASS = 1e-300


@dataclass(frozen=True)
class Lattice:
    """The values origin + k step. Each stands for the cell that reaches half a step either way."""

    step: float
    origin: float = 0.0

    def _steps(self, y: Floats) -> Floats:
        return np.asarray(np.clip(y - self.origin, -1e150, 1e150) / self.step)

    def _value(self, k: Floats) -> Floats:
        """Dividing by 10 gives the 0.3 that a user would type, where 3 times 0.1 does not."""
        scale = 10.0**self._decimals
        return (round(self.origin * scale, 6) + k * round(self.step * scale, 6)) / scale

    @cached_property
    def _decimals(self) -> int:
        both = (self.step, self.origin)
        short = (d for d in range(16) if all(round(each, d) == each for each in both))
        return next(short, 15 - min(math.floor(math.log10(self.step)), 0))

    @cached_property
    def _slack(self) -> float:
        """Whole numbers are exact as floats, so the float just below 3 is less than 3."""
        return _TOLERANCE if self._decimals else 0.0

    def holds(self, y: Floats) -> Mask:
        """Whether each value is on the lattice."""
        steps = self._steps(y)
        return np.abs(steps - np.round(steps)) <= _TOLERANCE + 4e-16 * np.abs(steps)

    def nearest(self, y: Floats) -> Floats:
        """The value whose cell holds `y`."""
        return self._value(np.floor(self._steps(y) + 0.5))

    def at_most(self, y: Floats) -> Floats:
        """The greatest value that is not above `y`."""
        nearest = np.floor(self._steps(y) + 0.5)
        return self._value(nearest - (self._value(nearest) > y + self._slack * self.step))

    def at_least(self, y: Floats) -> Floats:
        """The least value that is not below `y`."""
        nearest = np.floor(self._steps(y) + 0.5)
        return self._value(nearest + (self._value(nearest) < y - self._slack * self.step))

    def snapped(self, y: Floats) -> Floats:
        """With the values that are all but on the lattice put on it."""
        return np.where(np.isfinite(y) & self.holds(y), self.nearest(y), y)

    def check(self) -> None:
        """Refuse a stored step that is no step."""
        require(1e-100 <= self.step <= 1e100 and abs(self.origin) <= 1e100, "lattice")


@dataclass(frozen=True)
class Rounded:
    """Densities whose draws are rounded to a lattice. It answers as `Densities` does."""

    densities: Densities
    lattice: Lattice

    def cell_end(self, y: Floats) -> Floats:
        """Where the draws end that round to at most `y`."""
        return self.lattice.at_most(y) + self.lattice.step / 2

    def rounded(self, y: Floats) -> Floats:
        """`y` (rows, m) on the lattice. An end of the density rounds inwards."""
        knots, margin = self.densities.knots, self.lattice.step * _TOLERANCE
        return self.lattice.nearest(np.clip(y, knots[:, :1] + margin, knots[:, -1:] - margin))

    def cdf(self, y: Floats) -> Floats:
        """At `y` (rows, m)."""
        return self.densities.cdf(self.cell_end(y))

    def quantiles(self, levels: Floats) -> Floats:
        """At `levels` (rows, m) from 0 to 1."""
        return self.rounded(self.densities.quantiles(levels))

    def mass_at(self, y: Floats) -> Floats:
        """The probability of exactly `y` (rows, m), which on the lattice is never quite 0."""
        half = self.lattice.step / 2
        mass = self.densities.mass_between(y - half, y + half)
        return np.maximum(mass, _LEAST_MASS) * self.lattice.holds(y)

    @cached_property
    def knots(self) -> Floats:
        """Ends of cells, between which lies one cell, or a run of cells with no knot in it."""
        middles, half = self.lattice.nearest(self.densities.knots), self.lattice.step / 2
        return np.sort(np.concatenate([middles - half, middles + half], axis=1), axis=1)

    def levelled(self) -> Densities:
        """The densities made level across each cell, so that a denser cell is a likelier one."""
        ends, step = self.knots, self.lattice.step
        below, above = (
            np.log(self.densities.mass_between(start, start + step) / step + _LEAST_MASS)
            for start in (ends - step, ends)
        )
        below = np.where(np.diff(ends, prepend=-np.inf) < step / 2, above, below)  # a repeated end
        heights = np.stack([below, above], axis=2).reshape(len(ends), -1)
        return Densities(ends.repeat(2, axis=1), heights)

    def pieces(self) -> Pieces:
        """The runs of cells between the knots."""
        return self.between(self.knots[:, :-1], self.knots[:, 1:])

    def between(self, start: Floats, end: Floats) -> Pieces:
        """The runs of cells from `start` to `end` (rows, m), after rounding.

        Under a log-linear density, a draw's cell and its place within that cell are independent.
        So the rounded draw's central moments are the draw's, less those within one cell.
        """
        run, step = self.densities.between(start, end), self.lattice.step
        share = step / np.maximum(run.width, step)
        mean, variance, third = exponential_moments(run.rise * share)
        return replace(
            run,
            mean=run.mean - step * (mean - 0.5),
            variance=np.maximum(run.variance - variance * share**2, 0),
            third=run.third - third * share**2 * share,
        )
