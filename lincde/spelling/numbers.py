"""Numbers as people write them."""

import re
import unicodedata
from typing import Literal

from .dates import read_hours
from .text import UnreadableError

DecimalMark = Literal["point", "comma"]
CLOCK = "h:mm"
"""The unit of times of day, which are read as hours: 14:30 is 14.5."""


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    group = f"[{thousands} ']"
    # The third form is the Indian 12,34,567.
    whole = (
        rf"\d*|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+{group}\d{{3}}"
        if thousands == ","
        else rf"\d*|[1-9]\d{{0,2}}(?:{group}\d{{3}})+"
    )
    return re.compile(rf"({whole})(?:[{decimal}](\d*))?([eE][+-]?\d+)?", re.ASCII)


_GRAMMARS = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}
_NO_GROUPS = str.maketrans("", "", ".,' ")
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u2019", "--'")
_CURRENCY = "[A-Z]{0,2}[$€£¥₹₽₩₺]"
_UNIT = re.compile(
    rf"[-(]?({_CURRENCY}) ?-?[\d.,' ]+\)?"
    rf"|[-+(]?[\d.,' ]*\d(?: ?({_CURRENCY}|%|°[CF]?)| ([^\W\d][^\s\d]{{0,7}}))\)?"
)
_LONGEST = 400


def read_number(text: str, decimal: DecimalMark | None, unit: str | None = None) -> float:
    """The number that `text` spells. With no decimal mark given, `1.234` has a decimal point."""
    text = _plain(text)
    if unit == CLOCK and (hours := read_hours(text)) is not None:
        return hours
    if unit is not None:
        text = text.replace(unit, "", 1).strip()
    marks = ["point", "comma"] if decimal is None and "," in text else [decimal or "point"]
    readings = {number for mark in marks if (number := _parse(text, mark)) is not None}
    if len(readings) > 1:
        raise UnreadableError(f"could be {min(readings):g} or {max(readings):g}")
    if not readings:
        raise UnreadableError("is not a number" + " with a decimal comma" * (decimal == "comma"))
    return readings.pop()


def unit_of(text: str) -> str | None:
    """The currency sign or the unit in a text such as `$12`, `12%` or `12 kg`."""
    match = _UNIT.fullmatch(_plain(text)) if len(text) <= _LONGEST else None
    return match and (match[1] or match[2] or match[3])


def is_currency(unit: str | None) -> bool:
    """Whether the unit is a sign such as `$`, which changes nothing when it is left off."""
    return re.fullmatch(_CURRENCY, unit or "") is not None


def spell_number(number: float) -> str:
    """One text for each number, so that 3 and 3.0 are one category."""
    whole = isinstance(number, int) or number.is_integer()
    return str(int(number)) if whole else repr(number)


def _plain(text: str) -> str:
    """Full-width digits, no-break spaces and typographic signs become their plain forms."""
    if text.isascii():
        return text
    # NFKC is not applied to the whole: it would turn ten squared into 102.
    return "".join(
        unicodedata.normalize("NFKC", c) if c.isspace() or "\uff01" <= c <= "\uff5e" else c
        for c in text[: _LONGEST + 1]
    ).translate(_PLAIN_SIGNS)


def _parse(text: str, decimal: str) -> float | None:
    if len(text) > _LONGEST:
        return None
    sign, digits = _split_sign(text)
    match = _GRAMMARS[decimal].fullmatch(digits)
    if match is None or not (match[1] or match[2]):
        return None
    return float(f"{sign}{match[1].translate(_NO_GROUPS)}.{match[2] or ''}{match[3] or ''}")


def _split_sign(text: str) -> tuple[str, str]:
    """Accounts write minus five as (5) or as 5-."""
    if text.startswith(("-", "+")):
        return text[0], text[1:].lstrip()
    if text.startswith("(") and text.endswith(")"):
        return "-", text[1:-1].strip()
    if text.endswith("-"):
        return "-", text[:-1]
    return "", text
