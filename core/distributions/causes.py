"""Which cause ends a life, given when it ends. With the CDF, that is each cause's incidence."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..common.arrays import Floats, Indices
from ..data.columns import as_label


@dataclass(frozen=True)
class CauseShares:
    """For some rows, each cause's share of the endings in each span of time.

    The `edges` divide the spans. A span holds its upper edge, and the first and last are open.
    """

    names: tuple[str, ...]
    edges: Floats
    of: Callable[[slice | Indices], Floats]  # (rows, spans, causes), for a block of the rows

    @classmethod
    def alike(cls, names: tuple[str, ...], shares: Floats, n_rows: int) -> Self:
        """The same `shares` (causes,) for every row and time."""
        every = np.broadcast_to(shares, (n_rows, 1, len(names)))
        return cls(names, np.zeros(0), every.__getitem__)

    def __getitem__(self, chosen: Indices) -> Self:
        return replace(self, of=lambda rows: self.of(chosen[rows]))

    def divided(self, shares: Floats, rising: Callable[[Floats], Floats], times: Floats) -> Floats:
        """Each cause's part (rows, times, causes) of a CDF or a cumulative hazard at `times`."""
        found = rising(np.column_stack([np.tile(self.edges, (len(shares), 1)), times]))
        starts = np.pad(found[:, : len(self.edges)], ((0, 0), (1, 0)))
        whole_spans = (np.diff(starts)[:, :, None] * shares[:, :-1]).cumsum(axis=1)
        at = np.arange(len(shares))[:, None], np.searchsorted(self.edges, times)
        within = np.maximum(found[:, len(self.edges) :] - starts[at], 0)
        before = np.pad(whole_spans, ((0, 0), (1, 0), (0, 0)))[at]
        return np.asarray(before + within[:, :, None] * shares[at])


class ByCause(dict[str, Floats]):
    """A dict whose keys are text. A cause that was coded as 2 is found by 2 as well as by "2"."""

    def __missing__(self, cause: Any) -> Floats:
        if (name := as_label(cause)) in self:
            return self[str(name)]
        raise KeyError(cause)
