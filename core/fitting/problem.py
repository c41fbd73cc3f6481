"""What a fit learns from, and what it gives back."""

from dataclasses import dataclass

from ..common.arrays import Floats, Indices
from ..common.errors import Notice
from ..data.features import Feature
from ..data.observations import Observations
from ..models.model import Model
from ..models.rows import Rows
from ..models.update import Base
from .causes import FittedCauses


@dataclass(frozen=True)
class Problem:
    """Everything that a fit learns from."""

    target: str
    rows: Rows
    observations: Observations
    n_rows: int  # before copies were merged
    notices: tuple[Notice, ...]
    bases: tuple[Base, ...]  # the model that is continued, if there is one
    monotone: dict[int, float]  # each constrained column, and 1 or -1 for its direction
    exposure: int | None  # its column
    causes: FittedCauses | None = None

    @property
    def features(self) -> tuple[Feature, ...]:
        """The covariates."""
        return self.rows.features

    @property
    def values(self) -> Floats:
        """Their values (columns, rows)."""
        return self.rows.values

    @property
    def constrained(self) -> tuple[int, ...]:
        """The columns that act only in a promised way, so that nothing else may read them."""
        return (*self.monotone, *(() if self.exposure is None else (self.exposure,)))


@dataclass(frozen=True)
class Fitted:
    """A model for one situation, and how it erred on the rows that validated it."""

    model: Model
    rows: Indices
    errors: Floats  # the normal score of each response in its distribution
