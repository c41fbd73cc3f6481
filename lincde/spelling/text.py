"""What every text goes through first, and how messages quote it."""

import re
import unicodedata

SPREADSHEET_ERRORS = {"#n/a", "#na", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
MISSING = frozenset({"", "na", "n/a", "nan", "null", "<na>", "\\n"} | SPREADSHEET_ERRORS)
MISSING_UNLESS_CATEGORY = frozenset({"none", "nat", "-nan", "n.a."})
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


def single_spaced(name: str) -> str:
    """A column's name as an upload stores it: on one line, with single spaces."""
    return " ".join(tidy(name).split())


def well_formed(text: str) -> str:
    """`text` without the halves of characters that JSON can spell and UTF-8 cannot."""
    return _SURROGATE.sub("\ufffd", text)


def quote(value: object) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, str) and len(value) > _QUOTED_LENGTH:
        return repr(value[:_QUOTED_LENGTH] + "...")
    return repr(value) if isinstance(value, str) else str(value)[:_QUOTED_LENGTH]
