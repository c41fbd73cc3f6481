"""The rules by which a stored model reads the values that it is asked about."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Protocol

from pydantic import ValidationError

from .rules import ColumnRule
from .text import UnreadableError, tidy
from .values import read_value

_MOST_RESPELLED_LEVELS = 1000  # More are identifiers, and would slow the loading of the model.


class Feature(Protocol):
    """What a model knows of one of its columns."""

    @property
    def name(self) -> str: ...
    @property
    def type(self) -> str: ...
    @property
    def levels(self) -> Sequence[str]: ...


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
        is_few = rule.type == "category" and len(feature.levels) <= _MOST_RESPELLED_LEVELS
        by_value = _levels_by_value(feature.levels, rule) if is_few else {}
        rules.append(rule.but(keep=(*rule.keep, *unusual), levels_by_value=by_value))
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


def _levels_by_value(levels: Sequence[str], rule: ColumnRule) -> dict[str, str]:
    """A table with only the `yes` and `no` of `yes`, `no` and `maybe` stores them as booleans."""
    readers = [ColumnRule(name=rule.name, type=kind) for kind in ("boolean", "number", "datetime")]
    readers[-1] = readers[-1].but(month_years=True)
    plain, spellings = ColumnRule(name=rule.name, type="category"), defaultdict(list)
    for level in levels:
        if level.startswith("0") and level.isdigit() and level != "0":
            continue  # A code is not the number that it looks like.
        for reader in readers if any(map(str.isdigit, level)) else readers[:1]:
            with suppress(UnreadableError):
                spellings[read_value(read_value(level, reader), plain)].append(level)
    known = set(levels)
    return {
        value: found[0]
        for value, found in spellings.items()
        if isinstance(value, str) and len(found) == 1 and value not in known
    }
