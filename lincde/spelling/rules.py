"""How one column's values are read: in its file, and later in a query."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, Self, get_args

from .dates import LAST_YEAR, DateOrder
from .numbers import DecimalMark
from .text import MISSING, MISSING_UNLESS_CATEGORY, tidy

ColumnType = Literal["number", "category", "boolean", "datetime"]
_CHOICES = {
    "type": get_args(ColumnType),
    "decimal": (*get_args(DecimalMark), None),
    "date_order": (*get_args(DateOrder), None),
}


@dataclass(frozen=True)
class ColumnRule:
    """A column's type and spelling. Datasets and model files store it: only ever add fields."""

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
    time_zone: str | None = None
    """The zone that the file's times were in, whose clock a fit follows."""
    gaps: tuple[str, ...] = ()
    """Texts of the file that are not of this type, such as `?`, and were taken for missing."""
    missing: tuple[str, ...] = ()
    """Further values that mean missing."""
    keep: tuple[str, ...] = ()
    """Texts that are taken as they are, even if they usually mean missing."""
    levels_by_value: dict[str, str] = field(default_factory=dict)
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

    def but(self, **changes: Any) -> Self:
        """A rule that differs in these fields."""
        changes = {name: tuple(v) if type(v) is list else v for name, v in changes.items()}
        return replace(self, **changes)

    def as_json(self) -> dict[str, Any]:
        """The fields that are stored and differ from their defaults."""
        names = [f.name for f in fields(self) if getattr(self, f.name) != f.default]
        values = {name: getattr(self, name) for name in names if name != "levels_by_value"}
        return {name: list(v) if type(v) is tuple else v for name, v in values.items()}

    @classmethod
    def from_json(cls, stored: object) -> Self:
        """From `as_json`, whose keys may have others among them. Raises `ValueError`."""
        if not (isinstance(stored, Mapping) and {"name", "type"} <= stored.keys()):
            raise ValueError("A rule needs a name and a type.")
        defaults = {f.name: f.default for f in fields(cls) if f.name != "levels_by_value"}
        given = {name: stored[name] for name in defaults if name in stored}
        for name, value in given.items():
            if not _is_valid(name, value, defaults[name]):
                raise ValueError(f"A rule's {name} cannot be {value!r:.60}.")
        return cls(given["name"], given["type"]).but(**given)


def _is_valid(name: str, value: object, default: object) -> bool:
    if name in _CHOICES:
        return value in _CHOICES[name]
    if isinstance(default, tuple):
        return isinstance(value, list) and all(isinstance(each, str) for each in value)
    if isinstance(default, int):
        return type(value) is type(default)
    return isinstance(value, str) or value is default
