"""Checks of the arguments that risks, decisions, totals and scores share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats, Indices
from ..common.errors import ParameterError
from ..data.columns import as_columns


def as_list(values: ArrayLike, name: str) -> Floats:
    """One finite number or a list of them, as a vector."""
    try:
        numbers = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if numbers.ndim != 1 or not np.isfinite(numbers).all():
        raise ParameterError("invalid_parameter", f"{name} must be one list of finite numbers.")
    return numbers


def as_levels(values: ArrayLike) -> Floats:
    """Probabilities, as a vector."""
    levels = as_list(values, "levels")
    if not ((levels > 0) & (levels < 1)).all():
        raise ParameterError("invalid_parameter", "levels must lie strictly between 0 and 1.")
    return levels


def group_rows(keys: Any) -> list[tuple[Any, Indices]]:
    """Each distinct key with the numbers of its rows, in the order in which keys first appear.

    All missing keys are one group, whose key is None.
    """
    column = as_columns({"keys": keys})[0]["keys"]
    if column.dtype.kind == "M":  # Finer times would become integers.
        column = column.astype("datetime64[us]")
    groups: dict[tuple[Any, bool], list[int]] = {}
    for row, key in enumerate(column.tolist()):
        if type(key).__name__ == "NAType" or key != key:
            key = None
        groups.setdefault((key, isinstance(key, bool)), []).append(row)  # To Python, True is 1.
    return [(key, np.array(rows)) for (key, _), rows in groups.items()]
