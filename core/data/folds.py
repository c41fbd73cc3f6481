"""Which rows train and which validate."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Array, Floats, Indices, Mask


@dataclass(frozen=True)
class Folds:
    """Several training sets over one table.

    Each row is predicted out of sample by at most one fold, and those predictions count as
    validation where `scored`. The stored model is the average of the `final` folds. Three layouts
    are in use:

    - averaged: every fold holds some rows out, and every fold is final;
    - refitted: one more fold trains on every row, holds none out, and alone is final;
    - a holdout: the one fold is final, and most rows have no out-of-fold prediction.
    """

    train: Mask  # (folds, rows)
    held_by: Indices  # (rows,) a fold, or -1
    scored: Mask  # (rows,)
    final: Mask  # (folds,)

    def __len__(self) -> int:
        return len(self.train)

    @property
    def is_averaged(self) -> bool:
        """Whether the folds that validate are themselves the stored model, with no refit."""
        return bool(self.final.all())

    def only(self, chosen: Mask) -> Self:
        """Train and score on the chosen rows alone. A fold left with none takes them all."""
        train = self.train & chosen
        train[~train.any(axis=1)] = chosen
        return replace(self, train=train, scored=self.scored & chosen)

    def subset(self, rows: Indices) -> Self:
        """Without the other rows."""
        cut = type(self)(self.train[:, rows], self.held_by[rows], self.scored[rows], self.final)
        return cut.only(cut.train.sum(axis=0) > 0)

    def apart(self, count: int) -> list[Self]:
        """The folds in `count` groups, if each can validate itself; otherwise all together."""
        if not self.is_averaged or len(np.unique(self.held_by[self.scored])) < len(self):
            return [self]
        groups = np.array_split(np.arange(len(self)), min(count, len(self)))
        return [self.between(int(group[0]), int(group[-1]) + 1) for group in groups]

    def between(self, start: int, stop: int) -> Self:
        """Only the folds from `start` up to `stop`."""
        held = (start <= self.held_by) & (self.held_by < stop)
        held_by = np.where(held, self.held_by - start, -1)
        return type(self)(
            self.train[start:stop], held_by, self.scored & held, self.final[start:stop]
        )

    def with_refit(self) -> Self:
        """With one more fold that trains on every row and alone is the stored model."""
        train = np.concatenate([self.train, np.ones_like(self.train[:1])])
        return replace(self, train=train, final=np.arange(len(train)) == len(self))


@dataclass(frozen=True)
class Arrangement:
    """What keeps rows together in a fold: their `order` in time, or else their `groups`."""

    n_rows: int
    order: Floats | None = None
    groups: Array | None = None

    def subset(self, rows: Indices) -> Self:
        """Only these rows."""
        order, groups = (None if key is None else key[rows] for key in (self.order, self.groups))
        return type(self)(len(rows), order, groups)

    @property
    def key(self) -> Array | None:
        """The order or the groups, whichever there is."""
        return self.order if self.order is not None else self.groups

    def _positions(self, rng: np.random.Generator) -> Floats:
        """A place in [0, 1) for each row, which a group, or rows of one time, share."""
        if (key := self.key) is None:
            return rng.permutation(self.n_rows) / self.n_rows
        distinct, unit = np.unique(key, return_inverse=True)
        if self.order is None:
            unit = rng.permutation(len(distinct))[unit]
        counts = np.bincount(unit)
        return np.asarray((np.cumsum(counts) - counts)[unit] / self.n_rows)

    def last_share(self, share: float, rng: np.random.Generator) -> Mask:
        """About `share` of the rows: the latest, whole groups, or any."""
        positions = self._positions(rng)
        cut = min(1 - share - 1e-12, positions.max())
        return positions >= cut

    def holdout(self, share: float, rng: np.random.Generator) -> Folds:
        """One fold that validates on `share` of the rows."""
        held = self.last_share(share, rng)
        return Folds(~held[None], np.where(held, 0, -1), held, np.ones(1, bool))

    def folds(self, count: int, rng: np.random.Generator) -> Folds:
        """Cross-validation in which every row is held out once."""
        positions = self._positions(rng)
        if self.order is not None:
            return _forward_folds(positions, count)
        _, held_by = np.unique((positions * count).astype(np.intp), return_inverse=True)
        if held_by.max() == 0:  # one group holds nearly all the rows
            held_by = (positions > 0).astype(np.intp)
        train = held_by != np.arange(held_by.max() + 1)[:, None]
        return Folds(train, held_by, np.ones(self.n_rows, bool), np.ones(len(train), bool))


def _forward_folds(positions: Floats, count: int) -> Folds:
    """Blocks of the later half, each predicted from all that came before it.

    The earlier half is never scored. Its two quarters predict each other, because centering needs
    an out-of-sample residual for every row.
    """
    late = positions >= min(0.5, positions.max())
    early = np.flatnonzero(~late)
    block = np.zeros(len(positions), np.intp)
    block[early[np.argsort(positions[early], kind="stable")[len(early) // 2 :]]] = 1
    steps = ((positions[late] - 0.5) * 2 * max(count - 2, 2)).astype(np.intp)
    block[late] = 2 + np.unique(steps, return_inverse=True)[1]
    train = block < np.arange(block.max() + 1)[:, None]
    train[0] = block == 1
    train[1] |= ~train[1].any() & train[0]
    return Folds(train, block, late, np.zeros(len(train), bool)).with_refit()
