"""Histograms of residuals, and the quadratic split gain.

The gain of a split is the paper's equation 13, approximated as in its propositions 2 and 5.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..common.arrays import Array, Codes, Indices, Singles, row_sums, sparse_rows


class Histograms:
    """Sums the targets of chosen rows by node, column and bin, as one sparse product.

    `binned` is (rows, columns). `targets` is (rows, directions + 1): weighted residuals,
    whitened so that the gain is a sum of squares, and then the weight itself.
    """

    def __init__(self, binned: Codes, n_bins: int, targets: Singles) -> None:
        self._binned, self._targets, self._n_bins = binned, targets, n_bins
        self._columns, self._ones, self._starts, self._up_to = _constants(
            1 << len(binned).bit_length(), binned.shape[1], n_bins
        )

    def cumulative(self, rows: Indices | None, node: Array, n_nodes: int) -> Singles:
        """Sums (nodes, bins, columns, targets) over each bin and the bins below it."""
        binned, targets, n_bins = self._binned, self._targets, self._n_bins
        if rows is not None:
            binned, targets = binned.take(rows, axis=0), targets.take(rows, axis=0)
        n_rows, n_columns = binned.shape
        cells = np.multiply(binned, n_columns, dtype=np.int32)
        cells += self._columns[:n_rows]
        if n_nodes > 1:
            cells += (node * (n_bins * n_columns)).astype(np.int32)[:, None]
        one_hot = sparse_rows(
            self._ones[: cells.size],
            cells.ravel(),
            self._starts[: n_rows + 1],
            n_nodes * n_bins * n_columns,
        )
        sums: Singles = self._up_to @ (one_hot @ targets).reshape(n_nodes, n_bins, -1)
        return sums.reshape(n_nodes, n_bins, n_columns, -1)


@lru_cache(maxsize=2)
def _constants(n_rows: int, n_columns: int, n_bins: int) -> tuple[Array, Array, Array, Array]:
    return (
        np.tile(np.arange(n_columns, dtype=np.int32), (n_rows, 1)),
        np.ones(n_rows * n_columns, np.float32),
        np.arange(n_rows + 1, dtype=np.int32) * n_columns,
        np.tri(n_bins, dtype=np.float32),
    )


@dataclass(frozen=True)
class Splits:
    """The best split of each node. Bins up to `threshold` go left; a gain of 0 is no split."""

    gain: Singles
    column: Indices
    threshold: Indices
    left_is_smaller: Array


def best_splits(
    cumulative: Singles, min_weight: float, gain_penalty: Singles | None = None
) -> Splits:
    """Maximise n_left n_right / 2n times the squared distance between the sides' mean residuals.

    That is proposition 2: whitening has already put its inverse Hessian into the residuals.
    `gain_penalty` (nodes, columns) is taken off the gain of each column's splits.
    """
    n_nodes, n_bins, n_columns, width = cumulative.shape
    total = cumulative[:, -1, 0]
    weight = np.maximum(total[:, -1:], np.float32(1e-30))
    flat = cumulative.reshape(n_nodes, n_bins * n_columns, width)
    # Takes from each left sum what it would be if the left had the node's mean.
    centering = np.eye(width, dtype=np.float32)[None].repeat(n_nodes, axis=0)
    centering[:, -1] -= total / weight
    excess = flat @ centering
    excess *= excess
    gain = row_sums(excess.reshape(-1, width)).reshape(n_nodes, -1)
    left = flat[:, :, -1].copy()
    right = weight - left
    allowed = np.minimum(left, right) >= min_weight * 0.999
    right *= left
    gain *= weight / 2
    gain /= np.maximum(right, np.float32(1e-3), out=right)
    gain *= allowed
    if gain_penalty is not None:
        gain.reshape(n_nodes, n_bins, n_columns)[...] -= gain_penalty[:, None]
    nodes, best = np.arange(n_nodes), gain.argmax(axis=1)
    threshold, column = np.divmod(best, n_columns)
    return Splits(gain[nodes, best], column, threshold, 2 * left[nodes, best] <= weight[:, 0])
