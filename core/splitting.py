"""Histograms of residuals, and the quadratic split gain (the paper's sections 4 and 5.3)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.arrays import Array, Codes, Indices, Singles


class Histograms:
    """Sums the targets of chosen rows by node, bin and column, as one sparse product.

    `binned` is (rows, columns). `targets` is (rows, directions + 1): weighted residuals,
    whitened so that the gain is a sum of squares, and then the weight itself.
    """

    def __init__(self, binned: Codes, n_bins: int, targets: Singles) -> None:
        n_rows, n_columns = binned.shape
        self._binned, self._targets = binned, targets
        self._shape = (n_bins, n_columns, targets.shape[1])
        self._columns = np.tile(np.arange(n_columns, dtype=np.int32), n_rows)
        self._ones = np.ones(binned.size, np.float32)
        self._starts = np.arange(0, binned.size + 1, n_columns, dtype=np.int32)
        self._up_to = np.tri(n_bins, dtype=np.float32)

    def cumulative(self, rows: Indices | None, node: Array, n_nodes: int) -> Singles:
        """Sums (nodes, bins, columns, targets) over each bin and the bins below it."""
        binned, targets = self._binned, self._targets
        if rows is not None:
            binned, targets = binned.take(rows, axis=0), targets.take(rows, axis=0)
        n_bins, n_columns, _ = self._shape
        cells = np.multiply(binned.ravel(), n_columns, dtype=np.int32)
        cells += self._columns[: cells.size]
        if n_nodes > 1:
            cells += (node * (n_bins * n_columns)).astype(np.int32).repeat(n_columns)
        one_hot = sparse.csc_array(
            (self._ones[: cells.size], cells, self._starts[: len(binned) + 1]),
            shape=(n_nodes * n_bins * n_columns, len(binned)),
        )
        sums: Singles = self._up_to @ (one_hot @ targets).reshape(n_nodes, n_bins, -1)
        return sums.reshape(n_nodes, *self._shape)


@dataclass(frozen=True)
class Splits:
    """The best split of each node. Bins up to `threshold` go left; a gain of 0 is no split."""

    gain: Singles
    column: Indices
    threshold: Indices
    left_is_smaller: Array


def best_splits(cumulative: Singles, min_weight: float, handicap: Singles | None = None) -> Splits:
    """Maximise n_left n_right / 2n times the squared distance between the sides' mean residuals.

    `handicap` (nodes, columns) is taken off the gain of each column's splits.
    """
    n_nodes, n_bins, n_columns, width = cumulative.shape
    total = cumulative[:, -1, 0]
    weight = np.maximum(total[:, -1:], np.float32(1e-30))
    flat = cumulative.reshape(n_nodes, n_bins * n_columns, width)
    # Takes from each left sum what it would be if the left had the node's mean.
    centering = np.tile(np.eye(width, dtype=np.float32), (n_nodes, 1, 1))
    centering[:, -1] -= total / weight
    excess = flat @ centering
    excess *= excess
    gain = (excess.reshape(-1, width) @ np.full(width, 0.5, np.float32)).reshape(n_nodes, -1)
    left = flat[:, :, -1].copy()
    right = weight - left
    allowed = np.minimum(left, right) >= min_weight * 0.999
    right *= left
    gain *= weight
    gain /= np.maximum(right, np.float32(1e-3), out=right)
    gain *= allowed
    if handicap is not None:
        gain.reshape(n_nodes, n_bins, n_columns)[...] -= handicap[:, None]
    nodes, best = np.arange(n_nodes), gain.argmax(axis=1)
    threshold, column = np.divmod(best, n_columns)
    return Splits(gain[nodes, best], column, threshold, 2 * left[nodes, best] <= weight[:, 0])
