"""Lists, one a row, that need not be of one length."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def pad(lists: list[list[float]]) -> NDArray[np.float64]:
    """The lists as a matrix, each padded to the longest."""
    padded = np.zeros((len(lists), max(map(len, lists))))
    for row, values in zip(padded, lists, strict=True):
        row[: len(values)] = values
    return padded


def unpad(
    values: NDArray[np.float64], lists: list[list[float]] | None
) -> NDArray[np.float64] | Sequence[NDArray[np.float64]]:
    """Answers for `pad(lists)`, each row cut back to its own list's length."""
    lengths = [len(each) for each in lists or []]
    if len(set(lengths)) <= 1:
        return values
    return [row[:length] for row, length in zip(values, lengths, strict=True)]
