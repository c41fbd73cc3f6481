"""The chance of each cause, given a row's features and the time at which its life ends.

The log odds are a line in the features, plus a curve in the time, plus trees on both. The time is
read as the span that holds it, so that an incidence is an exact sum over the spans.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..common.arrays import Codes, Floats, Indices, require
from ..data.binning import Binner
from ..data.events import KeptNoEvent, as_labels, labels_of
from ..means.embedding import Embedding
from ..trees.ensemble import Ensemble

MAX_SPANS = 48
_LEAST_SHARE = 1e-5  # so that no cause is impossible


@dataclass(frozen=True)
class CauseOdds:
    """A classifier of two or more causes."""

    embedding: Embedding
    slopes: Floats  # (the embedding's width, causes)
    curves: Floats  # (spans, causes)
    binner: Binner
    basis: Floats  # (k, causes)
    ensemble: Ensemble  # it reads the binned features, and then the span

    def logits(self, values: Floats) -> Floats:
        """(rows, spans, causes), for values (columns, rows)."""
        n_rows, n_spans = values.shape[1], len(self.curves)
        codes = self.binner.codes(values).repeat(n_spans, axis=1)
        tilts = self.ensemble.predict(with_spans(codes, np.tile(np.arange(n_spans), n_rows)))
        line = self.embedding.points(values) @ self.slopes
        return (
            line[:, None] + self.curves + (tilts @ self.basis).reshape(n_rows, *self.curves.shape)
        )

    def fits(self, n_levels: Indices) -> bool:
        """Whether it reads a table whose columns have these numbers of levels."""
        reads = self.embedding.fits(n_levels) and self.ensemble.reads_within(len(n_levels) + 1)
        return reads and len(self.binner.edges) == len(n_levels)

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        causes = self.curves.shape[1:]
        require(
            self.curves.ndim == 2 and self.slopes.shape == (self.embedding.width, *causes), "causes"
        )
        require(self.basis.shape == (*self.ensemble.start.shape, *causes), "causes")


@dataclass(frozen=True)
class Causes:
    """The ways in which a life can end, and the values of `event` that meant it had not."""

    names: tuple[str, ...]
    no_event: tuple[str, ...]
    edges: Floats  # between the spans; see `CauseShares`
    odds: CauseOdds | None = None  # none for a lone cause, or an update that adds nothing

    def shares(self, values: Floats, inherited: Floats | float = 0.0) -> Floats:
        """(rows, spans, causes). An update's log odds add to those that it `inherited`."""
        logits = np.zeros((values.shape[1], len(self.edges) + 1, len(self.names))) + inherited
        if self.odds:
            logits += self.odds.logits(values)
        shares = special.softmax(logits, axis=2) + _LEAST_SHARE
        return np.asarray(shares / shares.sum(axis=2, keepdims=True))

    def check(self) -> None:
        """Refuse stored names or spans that do not match the odds."""
        require(0 < len(self.names) == len({*self.names}) < 100, "causes")
        require(self.edges.ndim == 1 and len(self.edges) < MAX_SPANS, "causes")
        require((np.diff(self.edges) > 0).all(), "causes")
        shape = len(self.edges) + 1, len(self.names)
        require(self.odds is None or self.odds.curves.shape == shape, "causes")


def kept_no_event(causes: Causes | None, event: Any, no_event: Any) -> Any:
    """`no_event`, or else that of a model's `causes`, if the `event` column is in their terms.

    One that is not, such as booleans or a 0 and 1, must not have each value taken for a new cause.
    """
    if causes is None or event is None:
        return no_event
    if {*causes.names, *causes.no_event}.isdisjoint(labels_of(event)[0]):
        return no_event
    given = causes.no_event if no_event is None else as_labels(no_event)
    return KeptNoEvent(given) if {*given} <= {*causes.no_event} else no_event


def with_spans(codes: Codes, spans: Indices) -> Codes:
    """The binned features, and the span as one more number."""
    return np.vstack([codes, (spans + 1).astype(np.uint8)])
