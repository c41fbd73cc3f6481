"""Gives each tree its own ordered view of the columns, so that every split is a threshold.

A number with gaps is viewed twice, with the missing values first and last. A category's levels
are put in the order of their mean residual. Fine codes can be merged into fewer bins at a random
offset, which makes a tree cheap and lets the ensemble split anywhere.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Array, Codes, Indices, Singles, group_sums
from ..data.binning import Binned
from .ensemble import FIRST_SUBSET, MISSING_GOES_RIGHT

_CODES = np.arange(256, dtype=np.uint16)
_LEVEL_PRIOR = 10  # rows of prior that shrink a level's mean towards the whole's
_FREE_LEVELS = 4  # sorting this many gains no more by chance than a number's thresholds do
_GAIN_OF_A_LEVEL = 0.3  # sorting pure noise earns 1/pi a level


@dataclass(frozen=True)
class Views:
    """The columns as one round of trees sees them."""

    binned: Codes  # (rows, views)
    n_bins: int
    column: Indices  # (views,)
    categorical: Array  # (views,)
    bin_of_code: Codes  # (roots, views, 256)
    chance_gain: Singles | None  # (views,) the gain that ordering the levels gives for nothing

    def rules(self, view: Indices, threshold: Indices) -> tuple[NDArray[np.int32], Codes]:
        """Splits (roots, splits) on views, as the rules and subsets of `Trees`."""
        right = self.bin_of_code[np.arange(len(view))[:, None], view] > threshold[:, :, None]
        rule = 255 - right[:, :, 1:].sum(axis=2) + MISSING_GOES_RIGHT * right[:, :, 0]
        is_subset = self.categorical[view]
        rule[is_subset] = FIRST_SUBSET + np.arange(is_subset.sum())
        return rule.astype(np.int32), np.packbits(right[is_subset], axis=1)


class ColumnViewer:
    """Draws the views of one table, with at most `max_bins` bins for present values."""

    def __init__(self, table: Binned, max_bins: int) -> None:
        self._by_row = np.ascontiguousarray(table.codes.T)
        self._categorical = table.categorical
        self._n_codes = table.codes.max(axis=1).astype(np.intp)
        lowest = table.codes.min(axis=1)
        self._has_missing = lowest == 0
        self.useful = np.flatnonzero(self._n_codes > lowest)
        self._n_bins = min(int(self._n_codes.max(initial=1)), max_bins) + 1

    def draw(
        self,
        columns: Indices,
        rows: Indices,
        root: Indices,
        targets: Singles,
        rng: np.random.Generator,
    ) -> Views:
        """View `columns` on `rows`, each of which belongs to a `root` (in rising order)."""
        n_roots, is_category = int(root[-1]) + 1, self._categorical[columns]
        codes = self._by_row.take(rows, axis=0)
        numbers = columns[~is_category]
        gaps = np.flatnonzero(self._has_missing[numbers])
        binned, lookup = self._merge(codes, numbers, rng)
        parts, lookups = [binned], [lookup[None].repeat(n_roots, axis=0)]
        if len(gaps):  # less one, a missing 0 wraps round to the top
            parts.append(np.minimum(binned[:, gaps] - np.uint8(1), self._n_bins - 1))
            lookups.append(np.minimum(lookups[0][:, gaps] - np.uint8(1), self._n_bins - 1))
        chance_gain = [0.0] * (len(numbers) + len(gaps))
        for column in columns[is_category]:
            cells = root * 256 + codes[:, column]
            lookup, free_gain = self._order_levels(cells, n_roots, targets)
            parts.append(lookup.take(cells)[:, None])
            lookups.append(lookup[:, None])
            chance_gain.append(free_gain)
        column = np.concatenate([numbers, numbers[gaps], columns[is_category]])
        return Views(
            np.concatenate(parts, axis=1) if len(parts) > 1 else binned,
            self._n_bins,
            column,
            self._categorical[column],
            np.concatenate(lookups, axis=1),
            np.array(chance_gain, np.float32) if any(chance_gain) else None,
        )

    def _merge(
        self, codes: Codes, numbers: Indices, rng: np.random.Generator
    ) -> tuple[Codes, Codes]:
        """The bins (rows, numbers) of number columns, and the bin of each code (numbers, 256)."""
        if len(numbers) < codes.shape[1]:
            codes = codes.take(numbers, axis=1)
        n_codes, top = self._n_codes[numbers], self._n_bins - 1
        every_code = np.minimum(_CODES[:, None], n_codes).astype(np.uint8)
        if (n_codes <= top).all():
            return codes, every_code.T
        # bin = floor((code * slope + offset) / 256), with slope and offset in 256ths so that all
        # of it fits in 16-bit integers. The slope squeezes a column's codes into the bins. The
        # offset puts code 1 in bin 1, plus a random part of a bin that moves the cuts each round.
        slope = np.where(n_codes <= top, 256, (top - 1) * 256 // n_codes).astype(np.uint16)
        offset = (rng.integers(0, 256, len(numbers)) + 256 - slope).astype(np.uint16)

        def bins_of(fine: Codes) -> Codes:
            is_present = fine > 0  # a missing value stays in bin 0
            return np.asarray(((fine * slope + offset) >> 8).astype(np.uint8) * is_present)

        return bins_of(codes), bins_of(every_code).T

    def _order_levels(self, cells: Indices, n_roots: int, targets: Singles) -> tuple[Codes, float]:
        """The bin (roots, 256) of each level, along the direction in which levels differ most."""
        sums = group_sums(cells, n_roots * 256, targets, np.ones(len(cells), np.float32))
        sums = sums.reshape(n_roots, 256, -1)
        weight, sums = sums[:, :, -1:], sums[:, :, :-1]
        sums = sums - weight * (sums.sum(axis=1) / weight.sum(axis=1))[:, None]
        means = sums / (weight + _LEVEL_PRIOR)
        direction = np.linalg.eigh(means.transpose(0, 2, 1) @ sums)[1][:, :, -1:]
        order = np.argsort((means @ direction)[:, :, 0], axis=1, kind="stable")
        occurs = np.take_along_axis(weight[:, :, 0] > 0, order, axis=1)
        n_occurring = occurs.sum(axis=1, keepdims=True)
        rank = np.maximum(occurs.cumsum(axis=1) - 1, 0)
        lookup = np.empty((n_roots, 256), np.uint8)
        bins = rank * self._n_bins // np.maximum(n_occurring, self._n_bins)
        np.put_along_axis(lookup, order, bins, axis=1)
        return lookup, _GAIN_OF_A_LEVEL * max(float(n_occurring.mean()) - _FREE_LEVELS, 0)
