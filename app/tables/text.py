"""The marks that files have in their gaps, and how messages quote texts and options."""

import re
import urllib.parse

from lincde.spelling import MISSING, NUMBER_MARK, UnreadableError, quote, tidy, well_formed

__all__ = [
    "GAP_MARKS",
    "MISSING",
    "NUMBER_MARK",
    "UnreadableError",
    "option",
    "quote",
    "tidy",
    "well_formed",
]

# These mean missing only among numbers, dates or booleans, and only if the file had them there.
GAP_MARKS = frozenset(
    {sign * count for sign in ".?:*-_#/\u2013\u2014\u2026" for count in range(1, 7)}
    | {"n.a", "n.d.", "n/d", "#n/d", "#nv", "#n/b", "(na)", "missing", "unavailable", "no data"}
    | {f"not {what}" for what in ("available", "applicable", "known", "measured", "recorded")}
    | {f"not {what}" for what in ("reported", "provided", "specified", "stated", "given")}
)


def option(name: str, value: str) -> str:
    """An upload option as it goes in a query string. The console makes a button of it."""
    escaped = urllib.parse.quote(value, safe="")
    return f"{name}={re.sub(r'[.]$', '%2E', escaped)}"  # A last dot would pass for the sentence's.
