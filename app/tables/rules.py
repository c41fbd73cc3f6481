"""How one column's values are read: in its file, and later in a query."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field
from typing_extensions import TypeAliasType

from ..schemas import Notice
from .dates import LAST_YEAR, DateOrder
from .numbers import DecimalMark
from .text import MISSING, MISSING_UNLESS_CATEGORY, tidy

ColumnType = Literal["number", "category", "boolean", "datetime"]
Value = TypeAliasType("Value", float | str | bool | None)
Row = TypeAliasType("Row", dict[str, Value])


class ColumnRule(BaseModel):
    """A column's type and spelling. Datasets and model files store it: only ever add fields."""

    model_config = ConfigDict(frozen=True)

    name: str
    type: ColumnType
    decimal: DecimalMark | None = None
    """None if the file did not show it. On a category, its levels are numbers."""
    unit: str | None = None
    """A currency sign or a unit that may stand beside a number."""
    date_order: DateOrder | None = None
    """None if the file did not show it. On a category, its levels are dates."""
    serial_dates: bool = False
    """Whether a number is a spreadsheet's count of days, or Unix seconds or milliseconds."""
    last_year: int = LAST_YEAR
    """A year of two digits lies in the hundred years that end with this one."""
    month_years: bool = False
    """Whether `Oct-21` is October 2021, though it could be a day."""
    time_column: str | None = None
    """The column whose time of day is added to a date that has none."""
    gaps: tuple[str, ...] = ()
    """Texts of the file that are not of this type, such as `?`, and were taken for missing."""
    missing: tuple[str, ...] = ()
    """Further values that mean missing."""
    keep: tuple[str, ...] = ()
    """Texts that are taken as they are, even if they usually mean missing."""
    levels_by_value: dict[str, str] = Field(default={}, exclude=True)
    """A model's levels by the value that each spells, such as `yes` by `true`. Never stored."""

    @cached_property
    def missing_texts(self) -> frozenset[str]:
        """Every text that means missing, in lower case."""
        usual = MISSING if self.type == "category" else MISSING | MISSING_UNLESS_CATEGORY
        return usual | {tidy(text).lower() for text in self.missing}

    @cached_property
    def gap_texts(self) -> frozenset[str]:
        """`gaps`, to look a text up in."""
        return frozenset(self.gaps)

    @cached_property
    def missing_numbers(self) -> frozenset[float]:
        """The numbers that mean missing, such as -999."""
        numbers = set()
        for text in self.missing:
            with suppress(ValueError):
                numbers.add(float(text))
        return frozenset(numbers)

    def but(self, **changes: object) -> "ColumnRule":
        """A rule that differs in these fields."""
        return ColumnRule.model_validate(
            {n: getattr(self, n) for n in ColumnRule.model_fields} | changes
        )


class Alternative(BaseModel):
    """How a column that is stored as text could be read as numbers or dates. Datasets store it."""

    rule: ColumnRule
    doubt: Notice | None = None
    """The first value that this rule fails on, if a fit must say which reading it wants."""


def dump_rules(rules: Iterable[ColumnRule]) -> list[dict[str, Any]]:
    """The rules as JSON, for a model's `metadata["columns"]`."""
    return [rule.model_dump(mode="json", exclude_defaults=True) for rule in rules]
