"""Picks and sorts the rows of a dataset."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from ..errors import InvalidInputError
from .schemas import Dataset

ISO_TIME = "%Y-%m-%dT%H:%M:%S%.fZ"


@dataclass(frozen=True)
class Selection:
    """The rows in which each column of `where` holds its value of `equals`, sorted."""

    order_by: str | None = None
    descending: bool = False
    where: Sequence[str] = ()
    equals: Sequence[str] = ()

    def apply(self, dataset: Dataset, rows: pl.LazyFrame) -> pl.LazyFrame:
        """Those of the dataset's rows. Ties keep the file's order, so that pages do not overlap."""
        if len(self.where) != len(self.equals):
            raise InvalidInputError("invalid_request", "Give one equals for each where.")
        if self.descending and self.order_by is None:
            raise InvalidInputError("invalid_request", "descending needs an order_by.")
        for name, text in zip(self.where, self.equals, strict=True):
            rows = rows.filter(_holds(_column(dataset, name), rows.collect_schema()[name], text))
        if self.order_by is None:
            return rows
        key = _column(dataset, self.order_by)
        return rows.sort(key, descending=self.descending, nulls_last=True, maintain_order=True)


def _column(dataset: Dataset, name: str) -> pl.Expr:
    """By its place, since polars would take a name such as `*` for a pattern."""
    dataset.rules([name])  # Refuses a column that is not there.
    return pl.nth([column.name for column in dataset.columns].index(name))


def _holds(column: pl.Expr, kind: pl.DataType, text: str) -> pl.Expr:
    if not text:
        return column.is_null()
    if kind.is_numeric():
        return column == pl.lit(text).cast(kind, strict=False)
    return (column.dt.to_string(ISO_TIME) if kind.is_temporal() else column.cast(pl.String)) == text
