"""The distributions of one block of rows: a continuous part, and point masses beside it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Floats
from .domain import Domain, outside
from .lattice import Rounded
from .log_linear import Densities, Pieces, count_at_most


@dataclass(frozen=True)
class Block:
    """`masses` (rows, atoms + 1) holds each atom's probability and last the continuous part's.

    Every `y` and `levels` is (rows, m).
    """

    curves: Densities
    masses: Floats
    domain: Domain
    is_confined: bool = True  # the curves already keep to the domain's bounds
    above: Floats | None = None  # (rows, 1), which the response is known to exceed

    @cached_property
    def densities(self) -> Densities:
        """The curves within their bounds."""
        return self.curves if self.is_confined else self.domain.confine(self.curves)

    def __len__(self) -> int:
        return len(self.masses)

    def given(self, above: Floats) -> "Block":
        """Given that each response exceeds `above` (rows, 1)."""
        above = above if self.above is None else np.maximum(above, self.above)
        cut, last = self._cut(above), self.densities.knots[:, -1:]
        rest = self.densities.mass_between(cut, np.maximum(cut, last))
        masses = self.masses * np.column_stack([self.atoms > above, rest])
        masses += 1e-250  # so that each has a log, and the sum is never 0
        masses /= masses.sum(axis=1, keepdims=True)
        return Block(self.densities.within(cut, None), masses, self.domain, above=above)

    @property
    def atoms(self) -> Floats:
        """The values whose probabilities are in `masses`."""
        return self.domain.atoms

    @cached_property
    def rest(self) -> Densities | Rounded:
        """The distribution of a response that is not an atom."""
        lattice = self.domain.lattice
        return Rounded(self.densities, lattice) if lattice else self.densities

    @property
    def continuous(self) -> Floats:
        """(rows, 1): the probability that is not in an atom."""
        return self.masses[:, -1:]

    @cached_property
    def _in_first_atoms(self) -> Floats:
        """(rows, atoms + 1): the probability of the first 0, 1, 2... atoms."""
        return np.column_stack([np.zeros(len(self)), self.masses[:, :-1].cumsum(axis=1)])

    @cached_property
    def atom_levels(self) -> tuple[Floats, Floats]:
        """(rows, atoms) each: the CDF just below each atom, and at it."""
        smooth = self.continuous * self.rest.cdf(np.tile(self.atoms, (len(self), 1)))
        return smooth + self._in_first_atoms[:, :-1], smooth + self._in_first_atoms[:, 1:]

    def log_density(self, y: Floats) -> Floats:
        """Of the continuous part, before any rounding; minus infinity beyond its bounds."""
        found = self.densities.log_density(y) + np.log(self.continuous)
        found[outside(y, self.domain.density_bounds)] = -np.inf
        if self.above is not None:
            found[y < self._cut(self.above)] = -np.inf
        return found

    def atom_mass_at(self, y: Floats) -> Floats:
        """The probability of the atom at `y`; 0 where there is none."""
        if len(self.atoms) == 0:
            return np.zeros(y.shape)
        nearest = np.minimum(np.searchsorted(self.atoms, y), len(self.atoms) - 1)
        return np.where(self.atoms[nearest] == y, np.take_along_axis(self.masses, nearest, 1), 0)

    def mass_at(self, y: Floats) -> Floats:
        """The probability of exactly `y`."""
        mass = self.atom_mass_at(y)
        if isinstance(self.rest, Rounded):
            mass += self.continuous * self.rest.mass_at(y) * ~outside(y, self.domain.density_bounds)
        return mass if self.above is None else mass * (y > self.above)

    def log_likelihood(self, y: Floats) -> Floats:
        """The log mass at an atom or on the lattice, and elsewhere the log density.

        A value between those of a lattice is taken to stand for a step's width.
        """
        mass, found = self.mass_at(y), self.log_density(y)
        if self.domain.lattice:
            found += np.log(self.domain.lattice.step)
            found[self.domain.excludes(y)] = -np.inf
        return np.log(mass, out=found, where=mass > 0)

    def cdf(self, y: Floats) -> Floats:
        """The probability of at most `y`."""
        if len(self.atoms) == 0:
            return self.rest.cdf(y)
        passed = np.searchsorted(self.atoms, y, side="right")
        in_atoms = np.take_along_axis(self._in_first_atoms, passed, axis=1)
        return np.minimum(self.continuous * self.rest.cdf(y) + in_atoms, 1)

    def sf(self, y: Floats) -> Floats:
        """The probability of more than `y`, which keeps its digits far into the upper tail."""
        start, last = self._cut(y), self.densities.knots[:, -1:]
        rest = self.densities.mass_between(start, np.maximum(start, last))
        in_atoms = ((self.atoms > y[:, :, None]) * self.masses[:, None, :-1]).sum(axis=2)
        return np.asarray(np.minimum(self.continuous * rest + in_atoms, 1))

    def _cut(self, y: Floats) -> Floats:
        """The value of the density that divides responses of at most `y` from the others."""
        return self.rest.cell_end(y) if isinstance(self.rest, Rounded) else y

    def expected_deficit(self, t: Floats) -> Floats:
        """E[max(t - y, 0)]."""
        return self._beyond(t, -1)

    def expected_excess(self, t: Floats) -> Floats:
        """E[max(y - t, 0)]."""
        return self._beyond(t, 1)

    @cached_property
    def _pieces(self) -> Pieces:
        return self.rest.pieces()

    def _beyond(self, t: Floats, side: int) -> Floats:
        """E[max(side (y - t), 0)]: the whole pieces on that side, and part of the one around t."""
        knots, pieces = self.rest.knots, self._pieces
        cut = np.clip(self._cut(t), knots[:, :1], knots[:, -1:])
        around = np.clip(count_at_most(knots, cut) - 1, 0, knots.shape[1] - 2)
        end = np.take_along_axis(knots, around + (side > 0), axis=1)
        part = self.rest.between(np.minimum(cut, end), np.maximum(cut, end))
        # Measured from the likeliest piece, and summed from the far end, so that nothing cancels.
        origin = np.take_along_axis(pieces.mean, pieces.mass.argmax(axis=1)[:, None], axis=1)
        amounts = np.array([pieces.mass, pieces.mass * (pieces.mean - origin)])[:, :, ::-side]
        sums = np.pad(amounts.cumsum(axis=2)[:, :, :-1], ((0, 0), (0, 0), (1, 0)))[:, :, ::-side]
        mass, moment = np.take_along_axis(sums, around[None], axis=2)
        rest = side * (moment - mass * (t - origin) + part.mass * (part.mean - t))
        atoms = np.maximum(side * (self.atoms - t[:, :, None]), 0) * self.masses[:, None, :-1]
        return np.asarray(self.continuous * np.maximum(rest, 0) + atoms.sum(axis=2))

    def quantiles(self, levels: Floats) -> Floats:
        """The least y whose CDF reaches each level."""
        if len(self.atoms) == 0 and (lattice := self.domain.lattice) and not self.is_confined:
            # What lies beyond a bound goes to the last cell, so it is enough to clip.
            (low, high), half = self.domain.density_bounds, lattice.step / 2
            ends = (-np.inf if low is None else low + half, np.inf if high is None else high - half)
            return lattice.nearest(
                np.clip(self.domain.cut_off(self.curves).quantiles(levels), *ends)
            )
        if len(self.atoms) == 0:
            return self.rest.quantiles(levels)
        below, at = self.atom_levels
        passed = count_at_most(at, np.nextafter(levels, -1))
        left = levels - np.take_along_axis(self._in_first_atoms, passed, axis=1)
        found = self.rest.quantiles(np.clip(left / self.continuous, 0, 1))
        ends = np.r_[-np.inf, self.atoms, np.inf]
        following = np.minimum(passed, len(self.atoms) - 1)
        on_atom = (passed < len(self.atoms)) & (levels >= np.take_along_axis(below, following, 1))
        return np.where(on_atom, ends[passed + 1], np.clip(found, ends[passed], ends[passed + 1]))

    def moments(self) -> tuple[Floats, Floats, Floats]:
        """The mean, standard deviation and skewness (rows,)."""
        pieces = self._pieces
        mass = np.column_stack([pieces.mass * self.continuous, self.masses[:, :-1]])
        means = np.column_stack([pieces.mean, np.tile(self.atoms, (len(self), 1))])
        widths, variances, thirds = (
            np.pad(piece, ((0, 0), (0, len(self.atoms))))
            for piece in (pieces.width, pieces.variance, pieces.third)
        )
        origin = np.take_along_axis(means, mass.argmax(axis=1)[:, None], axis=1)
        shift = (mass * (means - origin)).sum(axis=1, keepdims=True)
        offsets = means - origin - shift
        unit = np.maximum((mass * (np.abs(offsets) + widths)).sum(axis=1, keepdims=True), 1e-290)
        offsets, widths = (offsets / unit).clip(-1e90, 1e90), np.minimum(widths / unit, 1e90)
        variances *= widths**2
        variance = np.maximum((mass * (variances + offsets**2)).sum(axis=1), 1e-100)
        third = mass * (thirds * widths**2 * widths + offsets * (3 * variances + offsets**2))
        deviation = np.sqrt(variance)
        return (origin + shift)[:, 0], deviation * unit[:, 0], third.sum(axis=1) / deviation**3
