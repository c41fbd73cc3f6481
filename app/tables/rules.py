"""The rules by which columns are read, as datasets and models store them."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel
from typing_extensions import TypeAliasType

from lincde.spelling import ColumnRule, ColumnType

from ..schemas import Notice

__all__ = ["Alternative", "ColumnRule", "ColumnType", "Row", "Value", "dump_rules"]

Value = TypeAliasType("Value", float | str | bool | None)
Row = TypeAliasType("Row", dict[str, Value])


class Alternative(BaseModel):
    """How a column that is stored as text could be read as numbers or dates. Datasets store it."""

    rule: ColumnRule
    doubt: Notice | None = None
    """The first value that this rule fails on, if a fit must say which reading it wants."""


def dump_rules(rules: Iterable[ColumnRule]) -> list[dict[str, Any]]:
    """The rules as JSON, for a model's `metadata["columns"]`."""
    return [rule.as_json() for rule in rules]
