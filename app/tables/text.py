"""What every text goes through first, and how messages quote it."""

import re
import unicodedata
import urllib.parse

SPREADSHEET_ERRORS = {"#n/a", "#na", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
MISSING = frozenset({"", "na", "n/a", "nan", "null", "<na>", "\\n"} | SPREADSHEET_ERRORS)
MISSING_UNLESS_CATEGORY = frozenset({"none", "nat", "-nan", "n.a."})
# These mean missing only among numbers, dates or booleans, and only if the file had them there.
GAP_MARKS = frozenset(
    {sign * count for sign in ".?:*-_#/\u2013\u2014\u2026" for count in range(1, 7)}
    | {"n.a", "n.d.", "n/d", "#n/d", "#nv", "#n/b", "(na)", "missing", "unavailable", "no data"}
    | {f"not {what}" for what in ("available", "applicable", "known", "measured", "recorded")}
    | {f"not {what}" for what in ("reported", "provided", "specified", "stated", "given")}
)
# A noncharacter that leads a true number in a column of texts, which no decimal mark applies to.
NUMBER_MARK = "\ufdd0"

_INVISIBLE = "\0\ufeff\u200b"
_SURROGATE = re.compile("[\ud800-\udfff]")
_QUOTED_LENGTH = 60


class UnreadableError(ValueError):
    """A value does not fit its column. The message continues "<the value> ..."."""


def tidy(text: str) -> str:
    """`text` with no padding round it, and with one spelling for each accented letter."""
    text = text.strip().strip(_INVISIBLE).strip()
    return text if text.isascii() else unicodedata.normalize("NFC", well_formed(text))


def well_formed(text: str) -> str:
    """`text` without the halves of characters that JSON can spell and UTF-8 cannot."""
    return _SURROGATE.sub("\ufffd", text)


def quote(value: object) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, str) and len(value) > _QUOTED_LENGTH:
        return repr(value[:_QUOTED_LENGTH] + "...")
    return repr(value) if isinstance(value, str) else str(value)[:_QUOTED_LENGTH]


def option(name: str, value: str) -> str:
    """An upload option as it goes in a query string. The console makes a button of it."""
    escaped = urllib.parse.quote(value, safe="")
    return f"{name}={re.sub(r'[.]$', '%2E', escaped)}"  # A last dot would pass for the sentence's.
