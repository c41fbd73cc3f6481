"""Tells which subject, or which series, a row belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Floats, Indices, Mask, require
from ..common.hashing import Hashes, row_hashes


@dataclass(frozen=True)
class Key:
    """The columns that together name a subject, and a hash of each subject that the fit saw."""

    columns: NDArray[np.int64]
    known: Hashes  # sorted

    @classmethod
    def learn(cls, values: Floats, columns: Sequence[int]) -> Self:
        """From training values (columns, rows). A row with all of them missing names no subject."""
        own = values[list(columns)]
        named = np.asarray(~np.isnan(own).all(axis=0))
        named[0] |= not named.any()  # `known` is never empty
        return cls(np.array(columns, np.int64), np.unique(row_hashes(own[:, named])))

    def places(self, values: Floats) -> Indices:
        """Each row's place in `known`, or the place after the last if its subject is new."""
        hashes = row_hashes(values[self.columns])
        places = np.searchsorted(self.known, hashes)
        return np.where(self.known.take(places, mode="clip") == hashes, places, len(self.known))

    def is_new(self, values: Floats) -> Mask:
        """Whether the fit did not see each row's subject."""
        return np.asarray(self.places(values) == len(self.known))

    def reads_within(self, n_columns: int) -> bool:
        """Whether its columns are among the first `n_columns`."""
        return bool(((self.columns >= 0) & (self.columns < n_columns)).all())

    def check(self) -> None:
        """Refuse stored hashes that cannot be searched."""
        require(self.columns.ndim == self.known.ndim == 1 and self.known.size > 0, "subjects")
        require((self.known[1:] > self.known[:-1]).all(), "subjects")
