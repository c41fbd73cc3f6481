"""Refuses a time limit that a large dated table cannot keep, before the time is spent."""

import math

from ..common.errors import ParameterError

_LARGE = 50_000  # rows; a smaller table overruns by a few seconds at most, which is not worth a no
_TIMES_THE_READING = 9  # the steps that cannot be cut short, beside reading the table and its ties
_LEEWAY = 1.5


def require_time(limit: float | None, n_rows: int, reading: float) -> None:
    """`reading` is the seconds that the rows took so far, which tells this machine's speed."""
    needed = math.ceil(_TIMES_THE_READING * reading)
    if limit and n_rows >= _LARGE and needed > _LEEWAY * limit:
        detail = (
            f"A forecast of these {n_rows:,} rows needs at least {needed} seconds here, and "
            f"time_limit is {limit:g}. Raise it, or fit on fewer dates or series."
        )
        raise ParameterError("invalid_parameter", detail)
