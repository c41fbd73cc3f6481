"""Predicted quantiles as further columns of a table, for `batch` and `lincde predict`."""

from collections.abc import Collection, Iterable

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from ..errors import InvalidInputError


def quantile_columns(target: str, levels: Iterable[float]) -> list[str]:
    """The names of the predicted columns, such as `price_q0.05`."""
    return [f"{target}_q{level}" for level in levels]


def check_columns(present: Collection[str], features: Iterable[str], added: Iterable[str]) -> None:
    """Refuse a table that lacks a feature, or already has a column that would be added."""
    for name in features:
        if name not in present:
            raise InvalidInputError("missing_feature", f"The table has no column {name!r}.", name)
    for name in added:
        if name in present:
            detail = f"The table already has a column {name!r}."
            raise InvalidInputError("duplicate_column", detail, name)


def add_columns(frame: pl.DataFrame, names: list[str], quantiles: ArrayLike) -> pl.DataFrame:
    """`frame` followed by `quantiles`, of shape (rows, names)."""
    return frame.hstack(pl.from_numpy(np.asarray(quantiles, float), names, orient="row"))
