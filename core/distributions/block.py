"""The distributions of one block of rows: a continuous part, and point masses beside it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Floats
from .log_linear import Densities, count_at_most

Support = tuple[float | None, float | None]


@dataclass(frozen=True)
class Block:
    """`masses` (rows, atoms + 1) holds each atom's probability and last the continuous part's.

    Every `y` and `levels` is (rows, m).
    """

    densities: Densities
    atoms: Floats
    masses: Floats
    support: Support

    def __len__(self) -> int:
        return len(self.masses)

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
        smooth = self.continuous * self.densities.cdf(np.tile(self.atoms, (len(self), 1)))
        return smooth + self._in_first_atoms[:, :-1], smooth + self._in_first_atoms[:, 1:]

    def log_density(self, y: Floats) -> Floats:
        """Of the continuous part; minus infinity outside the support."""
        found = self.densities.log_density(y) + np.log(self.continuous)
        for bound, beyond in zip(self.support, (np.less, np.greater), strict=True):
            if bound is not None:
                found[beyond(y, bound)] = -np.inf
        return found

    def mass_at(self, y: Floats) -> Floats:
        """The probability of exactly `y`."""
        if len(self.atoms) == 0:
            return np.zeros(y.shape)
        nearest = np.minimum(np.searchsorted(self.atoms, y), len(self.atoms) - 1)
        return np.where(self.atoms[nearest] == y, np.take_along_axis(self.masses, nearest, 1), 0)

    def log_likelihood(self, y: Floats) -> Floats:
        """The log mass at an atom, and elsewhere the log density."""
        mass = self.mass_at(y)
        return np.log(mass, out=self.log_density(y), where=mass > 0)

    def cdf(self, y: Floats) -> Floats:
        """The probability of at most `y`."""
        if len(self.atoms) == 0:
            return self.densities.cdf(y)
        passed = np.searchsorted(self.atoms, y, side="right")
        in_atoms = np.take_along_axis(self._in_first_atoms, passed, axis=1)
        return np.minimum(self.continuous * self.densities.cdf(y) + in_atoms, 1)

    def quantiles(self, levels: Floats) -> Floats:
        """The least y whose CDF reaches each level."""
        if len(self.atoms) == 0:
            return self.densities.quantiles(levels)
        below, at = self.atom_levels
        passed = count_at_most(at, np.nextafter(levels, -1))
        left = levels - np.take_along_axis(self._in_first_atoms, passed, axis=1)
        found = self.densities.quantiles(np.clip(left / self.continuous, 0, 1))
        ends = np.r_[-np.inf, self.atoms, np.inf]
        following = np.minimum(passed, len(self.atoms) - 1)
        on_atom = (passed < len(self.atoms)) & (levels >= np.take_along_axis(below, following, 1))
        return np.where(on_atom, ends[passed + 1], np.clip(found, ends[passed], ends[passed + 1]))

    def moments(self) -> tuple[Floats, Floats, Floats]:
        """The mean, standard deviation and skewness (rows,)."""
        mass, means, variances, thirds = self.densities.pieces()
        mass = np.column_stack([mass * self.continuous, self.masses[:, :-1]])
        means = np.column_stack([means, np.tile(self.atoms, (len(self), 1))])
        widths, variances, thirds = (
            np.pad(piece, ((0, 0), (0, len(self.atoms))))
            for piece in (np.diff(self.densities.knots, axis=1), variances, thirds)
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
