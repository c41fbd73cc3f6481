"""How one column's values are read: in its file, and later in a query."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Literal, Protocol

from pydantic import BaseModel, ConfigDict, ValidationError
from typing_extensions import TypeAliasType

from app.tables.dates import DateOrder
from app.tables.numbers import DecimalMark
from app.tables.text import MISSING, MISSING_UNLESS_CATEGORY, tidy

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
    """None if the file did not show it."""
    serial_dates: bool = False
    """Whether a number is a spreadsheet's count of days."""
    missing: tuple[str, ...] = ()
    """Further values that mean missing."""
    keep: tuple[str, ...] = ()
    """Texts that are taken as they are, even if they usually mean missing."""

    @cached_property
    def missing_texts(self) -> frozenset[str]:
        """Every text that means missing, in lower case."""
        usual = MISSING if self.type == "category" else MISSING | MISSING_UNLESS_CATEGORY
        return usual | {tidy(text).lower() for text in self.missing}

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
        return ColumnRule.model_validate(self.model_dump() | changes)


class Feature(Protocol):
    """What a model knows of one of its columns."""

    @property
    def name(self) -> str: ...
    @property
    def type(self) -> str: ...
    @property
    def levels(self) -> Sequence[str]: ...


def dump_rules(rules: Iterable[ColumnRule]) -> list[dict[str, Any]]:
    """The rules as JSON, for a model's `metadata["columns"]`."""
    return [rule.model_dump(mode="json", exclude_defaults=True) for rule in rules]


def rules_for(
    features: Iterable[Feature], metadata: object, targets: Iterable[str] = ()
) -> list[ColumnRule]:
    """A rule for each feature, then for each target.

    An imported model's metadata may hold anything, so a rule that is absent, malformed or at odds
    with its feature gives way to the default for the feature's type.
    """
    stored = _stored_rules(metadata)
    rules = []
    for feature in features:
        rule = _matching_rule(stored, feature.name, feature.type)
        unusual = [level for level in feature.levels if _would_change(level, rule)]
        rules.append(rule.but(keep=(*rule.keep, *unusual)) if unusual else rule)
    return rules + [_matching_rule(stored, target, "number") for target in targets]


def _stored_rules(metadata: object) -> dict[str, ColumnRule]:
    columns = metadata.get("columns") if isinstance(metadata, Mapping) else None
    rules = {}
    for column in columns if isinstance(columns, list) else []:
        with suppress(ValidationError):
            rule = ColumnRule.model_validate(column)
            rules[rule.name] = rule
    return rules


def _matching_rule(stored: Mapping[str, ColumnRule], name: str, kind: str) -> ColumnRule:
    rule = stored.get(name)
    if rule is not None and rule.type == kind:
        return rule
    if rule is not None and (rule.type, kind) == ("number", "category"):
        return rule.but(type=kind, decimal=rule.decimal or "point")
    return ColumnRule(name=name, type=kind)


def _would_change(level: str, rule: ColumnRule) -> bool:
    """A model fitted in Python can have a level such as "NA", or one with a space at its end."""
    return tidy(level) != level or level.lower() in rule.missing_texts
