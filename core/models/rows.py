"""Some rows as the parts of a model read them, and where those parts place each response."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from ..common.arrays import Codes, Floats, Indices, Mask
from ..common.hashing import Hashes, row_hashes, text_hash
from ..data.columns import Columns
from ..data.features import Feature, owners, plain_column
from ..data.responses import Responses

if TYPE_CHECKING:
    from .update import BaseView


@dataclass(frozen=True)
class Rows:
    """The rows as they were given, as numbers, and binned for trees."""

    features: tuple[Feature, ...]
    firsts: Indices  # (features,) the place in `values` of each feature itself
    columns: Columns
    values: Floats  # (columns, rows); a date has several columns
    codes: Codes = None  # type: ignore[assignment]  # (columns, rows), once they are binned
    doubt: Floats | float = 0.0  # the variance that unfamiliar values add; see `Widening`
    log_masses: Floats | float = 0.0  # what the atoms' log probabilities start from
    base: "BaseView" = None  # type: ignore[assignment]  # only an update's parts read it

    def __len__(self) -> int:
        return int(self.values.shape[1])

    def __getitem__(self, chosen: Mask | Indices | slice) -> Self:
        columns = {name: column[chosen] for name, column in self.columns.items()}
        return type(self)(self.features, self.firsts, columns, self.values[:, chosen])

    def hashes(self, columns: Indices | slice = slice(None), start: int = 0) -> Hashes:
        """A hash of each row's features in these columns. Two new levels differ by their names."""
        features = [self.features[each] for each in np.unique(owners(self.features)[columns])]
        values = np.empty((len(features), len(self)))
        for index, feature in enumerate(features):
            column = plain_column(feature, self.columns[feature.name])
            is_text = feature.type == "category"
            values[index] = _text_hashes(column.tolist()) if is_text else column
        return row_hashes(values, start)


@dataclass(frozen=True)
class News:
    """Rows that came after the fit, with their responses. One of weight 0 tells nothing."""

    rows: Rows
    responses: Responses
    weights: Floats
    time: Floats | None  # the clock, or else the order if it was given


@dataclass(frozen=True)
class Placement:
    """Where the terms so far put each row (rows,), on the link scale."""

    location: Floats
    scale: Floats  # the unit of the residual
    doubt: Floats  # a variance that the validated residuals do not hold
    codes: Codes  # the rows' own, and then the covariates that a term derived

    @classmethod
    def start(cls, codes: Codes) -> Self:
        """Before any term."""
        nothing = np.zeros(codes.shape[1])
        return cls(nothing, nothing + 1, nothing, codes)

    def moved(self, shift: Floats | float, factor: Floats | float = 1.0) -> Self:
        """With `shift` added to the location, and the scale multiplied."""
        return replace(self, location=self.location + shift, scale=self.scale * factor)

    def residuals(self, t: Floats) -> Floats:
        """Each row's transformed response, in its own units from its own location."""
        return (t - self.location) / self.scale


def correlation_within(keys: Hashes, loadings: Floats) -> float:
    """The mean correlation of two rows, if that within a key is their loadings' product."""
    sums = np.bincount(np.unique(keys, return_inverse=True)[1], loadings)
    return float(sums @ sums - loadings @ loadings) / max(len(keys) * (len(keys) - 1), 1)


def _text_hashes(labels: list[str | None]) -> list[int]:
    found = {label: text_hash(label or "") for label in set(labels)}
    return [found[label] for label in labels]
