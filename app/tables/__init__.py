"""Tables as people save them, and values as they spell them. Nothing here knows the web."""

from lincde.spelling import rules_for

from .arrays import frame_to_arrays, rows_to_arrays
from .censoring import Censoring
from .rules import Alternative, ColumnRule, ColumnType, Row, Value, dump_rules

__all__ = [
    "Alternative",
    "Censoring",
    "ColumnRule",
    "ColumnType",
    "Row",
    "Value",
    "dump_rules",
    "frame_to_arrays",
    "rows_to_arrays",
    "rules_for",
]
