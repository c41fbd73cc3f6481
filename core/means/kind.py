"""What every kind of mean reads, and what it gives."""

from dataclasses import dataclass
from typing import Self

from ..common.arrays import Codes, Floats, Indices


@dataclass(frozen=True)
class Covariates:
    """Some rows, in each of the forms that a mean may read."""

    values: Floats  # (columns, rows)
    codes: Codes  # (columns, rows)
    points: Floats  # (rows, width)

    def __getitem__(self, rows: slice | Indices) -> Self:
        return type(self)(self.values[:, rows], self.codes[:, rows], self.points[rows])
