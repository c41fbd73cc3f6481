"""Values as people spell them: the rules that the library and the service both read by.

Not a public interface. It loads no numerics, so that the reader of an upload starts quickly.
"""

from .dates import (
    LAST_YEAR,
    DateOrder,
    describe_order,
    full_year,
    read_datetime,
    read_hours,
    read_serial_date,
    to_utc,
)
from .model_rules import rules_for
from .numbers import CLOCK, DecimalMark, is_currency, unit_of
from .rules import ColumnRule, ColumnType
from .text import MISSING, NUMBER_MARK, UnreadableError, quote, single_spaced, tidy, well_formed
from .values import BOOLEAN_PAIRS, read_value
from .zones import zone_with_offsets

__all__ = [
    "BOOLEAN_PAIRS",
    "CLOCK",
    "LAST_YEAR",
    "MISSING",
    "NUMBER_MARK",
    "ColumnRule",
    "ColumnType",
    "DateOrder",
    "DecimalMark",
    "UnreadableError",
    "describe_order",
    "full_year",
    "is_currency",
    "quote",
    "read_datetime",
    "read_hours",
    "read_serial_date",
    "read_value",
    "rules_for",
    "single_spaced",
    "tidy",
    "to_utc",
    "unit_of",
    "well_formed",
    "zone_with_offsets",
]
