"""What a fit learns from, and what it gives back."""

from dataclasses import dataclass

from ..common.arrays import Floats, Indices
from ..common.errors import Notice
from ..data.features import Feature
from ..data.observations import Observations
from ..models.forecast import Forecast
from ..models.model import Model


@dataclass(frozen=True)
class Problem:
    """Everything that a fit learns from."""

    target: str
    features: tuple[Feature, ...]
    values: Floats  # (columns, rows)
    observations: Observations
    n_rows: int  # before copies were merged
    notices: tuple[Notice, ...]
    base: Model | None
    base_forecast: Forecast | None
    monotone: dict[int, float]  # each constrained column, and 1 or -1 for its direction
    exposure: int | None  # its column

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
