"""Reads one value by its column's rule. Files and queries both come through here."""

import math
from contextlib import suppress
from datetime import date, datetime

from .dates import read_datetime, read_serial_date, to_utc
from .numbers import read_number, spell_number
from .rules import ColumnRule
from .text import NUMBER_MARK, UnreadableError, tidy

BOOLEAN_PAIRS = [
    *[("true", "false"), ("yes", "no"), ("t", "f"), ("y", "n"), ("1", "0"), ("on", "off")],
    *[("wahr", "falsch"), ("ja", "nein"), ("vrai", "faux"), ("oui", "non"), ("sí", "no")],
    *[("verdadero", "falso"), ("vero", "falso"), ("waar", "onwaar")],
]
_BOOLEANS = {word: word == pair[0] for pair in BOOLEAN_PAIRS for word in pair}


def read_value(value: object, rule: ColumnRule) -> float | str | bool | datetime | None:
    """`value` as the rule's type, or None if it is missing. Raises `UnreadableError`."""
    if isinstance(value, str) and value.startswith(NUMBER_MARK):
        with suppress(ValueError):
            value = float(value[1:])
    if isinstance(value, str):
        if rule.type == "category" and value in rule.keep:
            return value
        value = tidy(value)
        if value in rule.gap_texts:
            return None
        if value.lower() in rule.missing_texts and value not in rule.keep:
            return None
    elif value is None or value != value or _is_missing_number(value, rule):
        return None
    match rule.type:
        case "number":
            return _number(value, rule)
        case "category":
            return _category(value, rule)
        case "boolean":
            return _boolean(value)
        case "datetime":
            return _datetime(value, rule)


def _is_missing_number(value: object, rule: ColumnRule) -> bool:
    return isinstance(value, int | float) and value in rule.missing_numbers


def _number(value: object, rule: ColumnRule) -> float | None:
    if isinstance(value, str):
        number = read_number(value, rule.decimal, rule.unit)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = float(value) if abs(value) < 2**1023 or isinstance(value, float) else math.inf
    else:
        raise UnreadableError("is not a number")
    if number in rule.missing_numbers:
        return None
    if math.isinf(number):
        raise UnreadableError("is not a finite number")
    return number


def _category(value: object, rule: ColumnRule) -> str | None:
    if isinstance(value, str) and rule.decimal is not None:
        with suppress(UnreadableError):
            value = _number(value, rule)
    if isinstance(value, str) and rule.date_order is not None:
        with suppress(UnreadableError):
            value = _datetime(value, rule)
    if value is None or isinstance(value, str):
        return value
    text = _spell(value)
    return rule.levels_by_value.get(text, text)


def _spell(value: object) -> str:
    match value:
        case bool():
            return str(value).lower()
        case int() | float():
            return spell_number(value)
        case date():
            return to_utc(value).isoformat(" ").removesuffix(" 00:00:00")
    raise UnreadableError("is not a text or a number")


def _boolean(value: object) -> bool:
    if isinstance(value, int | float) and value in (0, 1):
        return bool(value)
    if isinstance(value, str) and (word := value.lower().removesuffix(".0")) in _BOOLEANS:
        return _BOOLEANS[word]
    raise UnreadableError("is not true or false")


def _datetime(value: object, rule: ColumnRule) -> datetime:
    if isinstance(value, date):
        return to_utc(value)
    if rule.serial_dates and (moment := read_serial_date(str(value))):
        return moment
    if isinstance(value, int | float):
        value = spell_number(value)  # 20240131
    if not isinstance(value, str):
        raise UnreadableError("is not a date")
    return read_datetime(value, rule.date_order, rule.last_year, rule.month_years)
