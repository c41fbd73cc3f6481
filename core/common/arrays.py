"""Array types, and small array routines that several stages share."""

from collections.abc import Iterator
from copy import copy
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .checkpoints import CALLBACK
from .errors import ArchiveError

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Codes = NDArray[np.uint8]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Array = NDArray[Any]

# OpenBLAS spreads a larger product over threads, which for these thin matrices is slower.
ONE_THREAD = 2**18


def require(condition: bool | np.bool_, what: str) -> None:
    """Refuse a stored model whose part `what` does not hold together."""
    if not condition:
        raise ArchiveError("invalid_model", f"The model file has invalid {what}.")


def blocks(n_rows: int, size: int) -> Iterator[slice]:
    """Slices of at most `size` rows that cover `n_rows`; one empty slice if there are none."""
    size = max(size, 1)
    checkpoint = CALLBACK.get()
    for start in range(0, max(n_rows, 1), size):
        if checkpoint:
            checkpoint()
        yield slice(start, min(start + size, n_rows))


def quantiles(values: Floats, levels: ArrayLike, weights: Floats) -> Floats:
    """Weighted quantiles that are observed values, so that a weight of 2 is a repeated row."""
    if weights.min() == weights.max():
        ordered, below = np.sort(values), np.arange(1.0, len(values) + 1)
    else:
        order = np.argsort(values)
        ordered, below = values[order], np.cumsum(weights[order])
    wanted = np.asarray(levels, dtype=float) * below[-1] * (1 - 1e-12)
    return np.asarray(ordered[np.searchsorted(below, wanted)])


def center_and_spread(values: Floats, weights: Floats) -> tuple[float, float]:
    """The median, and a robust spread that is the standard deviation for Gaussian values."""
    low, lower, median, upper, high = quantiles(values, [0.02, 0.25, 0.5, 0.75, 0.98], weights)
    spread = (upper - lower) / 1.349 or (high - low) / 4.1 or np.ptp(values) or abs(median) or 1
    return float(median), float(spread)


def fences(values: Floats, weights: Floats, reach: float) -> tuple[float, float]:
    """Bounds that lie `reach` times the width of the central 90% beyond it."""
    low, high = quantiles(values, [0.05, 0.95], weights)
    width = high - low or np.ptp(values)
    return float(low - reach * width), float(high + reach * width)


def sparse_rows(amounts: Singles, groups: Array, starts: Array, n_groups: int) -> Any:
    """The sparse matrix (groups, rows) that adds row i to `groups[starts[i] : starts[i + 1]]`."""
    # SciPy's constructor checks and copies, which takes as long as a small product itself.
    matrix = copy(_empty_matrix(1 << len(starts).bit_length()))
    matrix.resize(n_groups, len(starts) - 1)
    matrix.data, matrix.indices, matrix.indptr = amounts, groups, starts
    return matrix


@lru_cache(maxsize=16)
def _empty_matrix(n_columns: int) -> Any:
    return sparse.csc_array((1, n_columns), dtype=np.float32)


def group_sums(groups: Array, n_groups: int, values: Singles, weights: Singles) -> Singles:
    """Weighted sums (groups, k) of the rows of `values` (rows, k)."""
    starts = np.arange(len(groups) + 1, dtype=np.int32)
    sums: Singles = sparse_rows(weights, groups.astype(np.int32), starts, n_groups) @ values
    return sums


def product(tall: Singles, small: Singles) -> Singles:
    """`tall @ small`, in blocks that stay on one thread."""
    result = np.empty((len(tall), *small.shape[1:]), np.float32)
    for rows in blocks(len(tall), ONE_THREAD // small.size):
        np.matmul(tall[rows], small, out=result[rows])
    return result


def row_sums(matrix: Singles) -> Singles:
    """By BLAS, which for short rows is several times as quick as `sum`.

    For such rows OpenBLAS may work on stale values that it then discards, and flag them as invalid.
    """
    with np.errstate(invalid="ignore"):
        return product(matrix, np.ones(matrix.shape[1], np.float32))


def thinned(rows: Indices, most: int) -> Indices:
    """At most `most` of `rows`, in order, drawn at random: every k-th could miss a whole class."""
    return rows if len(rows) <= most else rows[_drawn(len(rows), most)]


@lru_cache(maxsize=16)
def _drawn(count: int, most: int) -> Indices:
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False, shuffle=False))


def evenly_spaced(rows: Indices, most: int) -> Indices:
    """At most `most` of `rows`, for those whose order means something."""
    return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // most]


def reuse_freed_memory() -> None:
    """Keep glibc from handing every large temporary back to the kernel, to fault in again.

    Freeing one block raises its threshold to that size. A small fit is then a fifth quicker.
    """
    np.empty(30 * 2**20, np.uint8)
