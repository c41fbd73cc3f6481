"""Refuses a query that asks too much, before any of it is worked out."""

from ..errors import InvalidInputError
from ..settings import Settings


def check_size(settings: Settings, n_rows: int, values_per_row: int, of: str = "values") -> None:
    """Raise if there are too many rows, or too many values to work out for them."""
    if n_rows > settings.max_query_rows:
        raise InvalidInputError(
            "too_many_rows",
            f"The query has more rows than the limit of {settings.max_query_rows:,}. "
            "Send fewer at a time, or score a dataset with batch.",
        )
    if n_rows * values_per_row > settings.max_query_values:
        raise InvalidInputError(
            "too_many_values",
            f"The query needs {values_per_row:,} {of} for each of {n_rows:,} rows, "
            f"and the limit is {settings.max_query_values:,} in all. Ask for less at a time.",
        )
