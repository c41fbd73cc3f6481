"""The rules by which a stored model reads the values that it is asked about."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Protocol

from .rules import ColumnRule, ColumnType
from .text import UnreadableError, tidy
from .values import read_value

_MOST_RESPELLED_LEVELS = 1000  # More are identifiers, and would slow the loading of the model.


class Feature(Protocol):
    """What a model knows of one of its columns."""

    @property
    def name(self) -> str: ...
    @property
    def type(self) -> ColumnType: ...
    @property
    def levels(self) -> Sequence[str]: ...


def rules_for(
    features: Iterable[Feature], metadata: object, targets: Iterable[str] = ()
) -> list[ColumnRule]:
    """A rule for each feature, then for each target.

    An imported model's metadata may hold anything, so a rule that is absent, malformed or at odds
    with its feature gives way to the default for the feature's type.
    """
    stored = stored_rules(metadata)
    rules = [feature_rule(feature, stored.get(feature.name)) for feature in features]
    return rules + [_matching_rule(stored.get(target), target, "number") for target in targets]


def feature_rule(feature: Feature, stored: ColumnRule | None) -> ColumnRule:
    """The stored rule, or the default, with what the feature's levels add to it."""
    rule = _matching_rule(stored, feature.name, feature.type)
    unusual = [level for level in feature.levels if _would_change(level, rule)]
    by_value = _levels_by_value(feature.levels, rule) if rule.type == "category" else {}
    return rule.but(keep=(*rule.keep, *unusual), levels_by_value=by_value)


def stored_rules(metadata: object) -> dict[str, ColumnRule]:
    """The rules that the service left in a model's metadata, by their columns' names."""
    columns = metadata.get("columns") if isinstance(metadata, Mapping) else None
    rules = {}
    for column in columns if isinstance(columns, list) else []:
        with suppress(ValueError):
            rule = ColumnRule.from_json(column)
            rules[rule.name] = rule
    return rules


def _matching_rule(rule: ColumnRule | None, name: str, kind: ColumnType) -> ColumnRule:
    if rule is not None and rule.type == kind:
        return rule
    if rule is not None and (rule.type, kind) == ("number", "category"):
        return rule.but(type=kind, decimal=rule.decimal or "point")
    return ColumnRule(name=name, type=kind)


def _would_change(level: str, rule: ColumnRule) -> bool:
    """A model fitted in Python can have a level such as "NA", or one with a space at its end."""
    return tidy(level) != level or level.lower() in rule.missing_texts


def _levels_by_value(levels: Sequence[str], rule: ColumnRule) -> dict[str, str]:
    """Each level by the value that another reader makes of it, where no other level has that value.

    pandas reads the postcode `01234` as 1234, and a table with only the `yes` and `no` of `yes`,
    `no` and `maybe` stores them as booleans.
    """
    plain, spellings = ColumnRule(rule.name, "category"), defaultdict(list)
    readers = [plain.but(type=kind, month_years=True) for kind in ("boolean", "number", "datetime")]
    for level in levels:
        if level.startswith("0") and level.isascii() and level.isdigit() and level != "0":
            spellings[level.lstrip("0") or "0"].append(level)
        elif len(levels) <= _MOST_RESPELLED_LEVELS:
            for reader in readers if any(map(str.isdigit, level)) else readers[:1]:
                with suppress(UnreadableError):
                    if isinstance(value := read_value(read_value(level, reader), plain), str):
                        spellings[value].append(level)
    known = set(levels)
    return {v: found[0] for v, found in spellings.items() if len(found) == 1 and v not in known}
