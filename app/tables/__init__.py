"""Tables as people save them, and values as they spell them. Nothing here knows the web."""

from app.tables.arrays import frame_to_arrays, rows_to_arrays
from app.tables.model_rules import rules_for
from app.tables.rules import ColumnRule, ColumnType, Row, Value, dump_rules

__all__ = [
    "ColumnRule",
    "ColumnType",
    "Row",
    "Value",
    "dump_rules",
    "frame_to_arrays",
    "rows_to_arrays",
    "rules_for",
]
