"""Where distributions are dense: intervals, highest-density regions, modes and outliers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Floats, Indices
from .block import Block
from .domain import outside
from .lattice import Rounded
from .log_linear import Densities

INTERVAL_KINDS = ("central", "shortest", "highest_density")
# To be ranked beside a density, an atom is spread over this share of the continuous part's width.
_ATOM_WIDTH = 0.05
_LOWEST_MODE = 0.12  # beside the highest
_LEAST_DIP = 0.2  # of a mode's height, on the way to any higher one
_NUDGE = 1e-3  # of a step: far more than rounding error
_STARTS = np.linspace(0, 1, 33)


def central(block: Block, level: float) -> Floats:
    """(rows, 2): equal probability is left on each side."""
    return block.quantiles(np.full((len(block), 2), ((1 - level) / 2, (1 + level) / 2)))


def shortest(block: Block, level: float) -> Floats:
    """(rows, 2): the narrowest single interval, found by zooming in on where it starts."""
    low, high = np.zeros((len(block), 1)), np.full((len(block), 1), 1 - level)
    on_atoms = np.zeros((len(block), 0))
    if len(block.atoms):
        below, at = block.atom_levels
        on_atoms = np.column_stack([below + 1e-12, at - level - 1e-12]).clip(0, 1 - level)
    rows = np.arange(len(block))
    for _ in range(3):
        starts = np.column_stack([on_atoms, low + (high - low) * _STARTS])
        lower, upper = np.hsplit(block.quantiles(np.column_stack([starts, starts + level])), 2)
        best = (upper - lower).argmin(axis=1)
        start, step = starts[rows, best, None], (high - low) * _STARTS[1]
        low, high = np.maximum(start - step, 0), np.minimum(start + step, 1 - level)
    return np.column_stack([lower[rows, best], upper[rows, best]])


@dataclass(frozen=True)
class Ranking:
    """Ranks values by their density. Heights are log densities less each row's highest.

    On a lattice, a value's density is its probability over the step.
    """

    block: Block

    @cached_property
    def _densities(self) -> Densities:
        rest = self.block.rest
        return rest.levelled() if isinstance(rest, Rounded) else rest

    @cached_property
    def _atom_unit(self) -> Floats:
        """(rows, 1): the probability of an atom that ranks with the density's peak."""
        lattice = self.block.domain.lattice
        share = lattice.step * np.exp(self._peak) if lattice else _ATOM_WIDTH
        return np.asarray(share * self.block.continuous)

    def _values(self, knots: Floats, side: Floats | int) -> Floats:
        """The responses at `knots`; at the end of a cell, the one above (1) or below (-1) it."""
        lattice = self.block.domain.lattice
        return lattice.nearest(knots + side * _NUDGE * lattice.step) if lattice else knots

    @cached_property
    def _peak(self) -> Floats:
        return np.asarray(self._densities.log_densities.max(axis=1, keepdims=True))

    @cached_property
    def heights(self) -> Floats:
        """At the knots."""
        return self._densities.log_densities - self._peak

    @cached_property
    def atom_heights(self) -> Floats:
        """At the atoms."""
        return np.log(self.block.masses[:, :-1] / self._atom_unit)

    def height_at(self, y: Floats) -> Floats:
        """At `y` (rows, 1)."""
        block, mass = self.block, self.block.atom_mass_at(y)
        found = self._densities.log_density(y) - self._peak
        found[outside(y, block.domain.density_bounds)] = -np.inf
        np.log(mass / self._atom_unit, out=found, where=mass > 0)
        return found if block.above is None else np.where(y > block.above, found, -np.inf)

    @cached_property
    def _segments(self) -> tuple[Floats, Floats, Floats]:
        """Each segment's least and greatest density, and its mass for a unit between them."""
        high = np.maximum(self.heights[:, :-1], self.heights[:, 1:])
        low = np.minimum(np.minimum(self.heights[:, :-1], self.heights[:, 1:]), high - 1e-7)
        widths = np.diff(self._densities.knots, axis=1) * np.exp(self._peak)
        return np.exp(low), np.exp(high), self.block.continuous * widths / (high - low)

    def mass_below(self, height: Floats, *, inclusive: bool = True) -> Floats:
        """The probability (rows, 1) of the values that are no denser than `height` (rows, 1)."""
        low, high, rate = self._segments
        smooth = np.einsum("ij,ij->i", np.exp(np.minimum(height, 1)).clip(low, high) - low, rate)
        below = self.atom_heights <= height if inclusive else self.atom_heights < height
        return np.asarray(smooth + (self.block.masses[:, :-1] * below).sum(axis=1))[:, None]

    def threshold(self, level: float) -> Floats:
        """The greatest height (rows, 1) at and above which lies `level` of the probability."""
        low = np.minimum(self.heights.min(axis=1), self.atom_heights.min(axis=1, initial=0))[
            :, None
        ]
        high = self.atom_heights.max(axis=1, initial=0, keepdims=True) + 1e-9
        for _ in range(42):
            middle = (low + high) / 2
            enough = self.mass_below(middle, inclusive=False) <= 1 - level
            low, high = np.where(enough, middle, low), np.where(enough, high, middle)
        return np.asarray(np.minimum(low, self.atom_heights.max(axis=1, initial=0, keepdims=True)))

    def regions(self, level: float) -> list[Floats]:
        """For each row, the intervals (regions, 2) that make its highest-density set."""
        threshold, knots, atoms = self.threshold(level), self._densities.knots, self.block.atoms
        inside = np.pad(self.heights >= threshold, ((0, 0), (1, 1)))
        row, after = np.nonzero(inside[:, 1:] != inside[:, :-1])
        left, right = np.maximum(after - 1, 0), np.minimum(after, knots.shape[1] - 1)
        rise = self.heights[row, right] - self.heights[row, left]
        share = (threshold[row, 0] - self.heights[row, left]) / np.where(rise == 0, 1, rise)
        ends = knots[row, left] + share * (knots[row, right] - knots[row, left])
        starts, stops = np.sort(ends.reshape(-1, 2)).T
        ends = np.column_stack([self._values(starts, 1), self._values(stops, -1)])
        found = np.split(ends, np.searchsorted(row[::2], np.arange(1, len(knots))))
        if len(atoms):
            chosen = self.atom_heights >= threshold
            found = [_with_atoms(f, atoms[c]) for f, c in zip(found, chosen, strict=True)]
        if lattice := self.block.domain.lattice:
            found = [_joined(each[each[:, 0] <= each[:, 1]], lattice.step) for each in found]
        return found[: len(knots)]

    def enclosing_height(self, y: Floats) -> Floats:
        """The greatest height (rows, 1) whose highest-density set has `y` between its ends."""
        values = np.column_stack([self._densities.knots, np.tile(self.block.atoms, (len(y), 1))])
        heights = np.column_stack([self.heights, self.atom_heights])
        left = heights.max(axis=1, where=values <= y, initial=-np.inf, keepdims=True)
        right = heights.max(axis=1, where=values >= y, initial=-np.inf, keepdims=True)
        return np.asarray(np.maximum(np.minimum(left, right), self.height_at(y)))

    def modes(self) -> list[Floats]:
        """For each row, the peaks that stand out, highest first."""
        row, knot = _peaks(self.heights, np.log(_LOWEST_MODE), _LEAST_DIP)
        # A levelled density has each end twice: first for the cell below, then for the one above.
        values = self._values(self._densities.knots[row, knot], knot % 2 * 2.0 - 1)
        heights = self.heights[row, knot]
        if len(self.block.atoms):
            # Beside an atom, the continuous part is judged by its probability.
            keep = self.block.continuous[row, 0] >= _LOWEST_MODE
            least = self.atom_heights.max(axis=1, keepdims=True) + np.log(_LOWEST_MODE)
            atom_row, atom = _peaks(self.atom_heights, np.maximum(least, np.log(_LOWEST_MODE)), 0)
            row = np.r_[row[keep], atom_row]
            values = np.r_[values[keep], self.block.atoms[atom]]
            heights = np.r_[heights[keep], self.atom_heights[atom_row, atom]]
        order = np.lexsort((-heights, row))
        once = np.unique(np.column_stack([row, values])[order], axis=0, return_index=True)[1]
        order = order[np.sort(once)]
        starts = np.searchsorted(row[order], np.arange(1, len(self.block)))
        return np.split(values[order], starts)[: len(self.block)]


def _peaks(heights: Floats, lowest: Floats | float, dip: float) -> tuple[Indices, Indices]:
    """The row and place of each local maximum that is high enough and set apart by a dip."""
    padded = np.pad(heights, ((0, 0), (1, 1)), constant_values=-np.inf)
    row, place = np.nonzero(
        (heights > padded[:, :-2]) & (heights >= padded[:, 2:]) & (heights >= lowest)
    )
    around, own = heights[row], heights[row, place, None]
    places = np.arange(heights.shape[1])
    low = around < own + np.log1p(-dip)
    start = np.where(low & (places < place[:, None]), places, -1).max(axis=1, keepdims=True)
    stop = np.where(low & (places > place[:, None]), places, len(places)).min(axis=1, keepdims=True)
    keep = np.where((places > start) & (places < stop), around, -np.inf).argmax(axis=1) == place
    return row[keep], place[keep]


def _with_atoms(regions: Floats, atoms: Floats) -> Floats:
    covered = ((regions[:, :1] <= atoms) & (atoms <= regions[:, 1:])).any(axis=0)
    every = np.concatenate([regions, np.repeat(atoms[~covered, None], 2, axis=1)])
    return every[np.argsort(every[:, 0])]


def _joined(regions: Floats, step: float) -> Floats:
    """With the regions made one that have no value of the lattice between them."""
    apart = regions[1:, 0] - regions[:-1, 1] > 1.5 * step
    starts, ends = np.r_[True, apart][: len(regions)], np.r_[apart, True][: len(regions)]
    return np.column_stack([regions[starts, 0], regions[ends, 1]])
