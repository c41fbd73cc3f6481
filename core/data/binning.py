"""Cuts the covariates into the small integer codes that trees split on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..common.arrays import Array, Codes, Floats, Indices, Mask, quantiles, require, thinned
from .columns import LARGEST

MAX_EDGES = 254
_NO_EDGE = 2 * LARGEST
_ROWS_FOR_EDGES = 20_000  # more would hardly move a quantile
_FEW_ROWS = 8  # up to here, comparing with every edge is quicker than a search


@dataclass(frozen=True)
class Binner:
    """Cuts columns into codes: 0 is missing, and 1 onwards are the bins in order.

    Beyond the 254 most frequent levels of a category, the rest share one code.
    """

    edges: Floats  # (columns, most edges), padded
    missing_code: Codes  # (columns,) the median's code for a number that was never missing

    @classmethod
    def learn(cls, values: Floats, weights: Floats, n_levels: Indices, max_bins: int) -> Self:
        """Place the edges at quantiles, or between the values if there are few."""
        edges = np.full((len(values), MAX_EDGES), _NO_EDGE)
        missing_code = np.zeros(len(values), np.uint8)
        for index, column in enumerate(values):
            present = np.flatnonzero(~np.isnan(column))
            if n_levels[index]:
                found = np.arange(min(n_levels[index] - 1, MAX_EDGES)) + 0.5
            elif len(present):
                rows = thinned(present, _ROWS_FOR_EDGES)
                found, median = _edges(column[rows], weights[rows], max_bins)
                if len(present) == len(column):
                    missing_code[index] = 1 + np.searchsorted(found, median)
            else:
                continue
            edges[index, : len(found)] = found
        return cls(edges[:, : (edges < _NO_EDGE).sum(axis=1).max(initial=0)].copy(), missing_code)

    def codes(self, values: Floats) -> Codes:
        """Codes (columns, rows) of values (columns, rows)."""
        if values.shape[1] <= _FEW_ROWS:
            codes = (values[:, :, None] <= self._upper_ends).argmax(axis=2).astype(np.uint8)
            return np.where(codes, codes, self.missing_code[:, None])
        codes = np.empty(values.shape, np.uint8)
        for index, column in enumerate(values):
            codes[index] = _count_below(self.edges[index], column)
        return np.where(np.isnan(values), self.missing_code[:, None], codes + np.uint8(1))

    @cached_property
    def _upper_ends(self) -> Floats:
        """(columns, 1, codes). No number is at most the first, and a gap is at most none."""
        return np.pad(self.edges, ((0, 0), (1, 1)), constant_values=(np.nan, np.inf))[:, None]

    def check(self) -> None:
        """Refuse stored edges that are out of order or too many."""
        require(self.edges.ndim == 2 and self.edges.shape[1] <= MAX_EDGES, "feature bins")
        require(self.missing_code.shape == self.edges.shape[:1], "feature bins")
        require((self.edges[:, 1:] >= self.edges[:, :-1]).all(), "feature bins")


def _edges(values: Floats, weights: Floats, max_bins: int) -> tuple[Floats, float]:
    ordered = np.sort(values)
    distinct = ordered[np.append(True, ordered[1:] > ordered[:-1])]
    values = ordered if weights.min() == weights.max() else values  # spares a second sort
    cuts = quantiles(values, np.r_[0.5, np.arange(1, max_bins) / max_bins], weights)
    below = np.arange(len(distinct))
    if len(distinct) > max_bins:
        below = np.unique(np.minimum(np.searchsorted(distinct, cuts[1:]), len(distinct) - 2))
    below = below[below < len(distinct) - 1]
    middle = (distinct[below] + distinct[below + 1]) / 2
    return np.where(middle < distinct[below + 1], middle, distinct[below]), float(cuts[0])


def _count_below(edges: Floats, column: Floats) -> Array:
    """`searchsorted` without its branches, which shuffled values make three times as slow."""
    if len(column) < 2000:
        return np.searchsorted(edges, column)
    step = 1 << len(edges).bit_length()
    padded = np.r_[-np.inf, edges, np.full(step, np.inf)]
    count = np.zeros(len(column), np.uint8)
    while step := step // 2:
        count += (padded[step:].take(count) < column).view(np.uint8) * np.uint8(step)
    return count


@dataclass(frozen=True)
class Binned:
    """Training covariates as the trees see them."""

    codes: Codes  # (columns, rows)
    categorical: Mask  # (columns,)

    def subset(self, rows: Indices) -> Self:
        """Only these rows."""
        return replace(self, codes=self.codes.take(rows, axis=1))

    def extended(self, codes: Codes) -> Self:
        """With further number columns."""
        categorical = np.r_[self.categorical, np.zeros(len(codes), bool)]
        return replace(self, codes=np.concatenate([self.codes, codes]), categorical=categorical)
