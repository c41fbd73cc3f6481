"""Finds records by a part of their name, in either case of any alphabet.

SQLite knows the cases of ASCII alone, and so does a PostgreSQL whose locale is C. So the search
spells out each letter's cases in a regular expression, which both read alike.
"""

import re
import unicodedata
from collections import defaultdict
from functools import cache

import sqlalchemy as sa

from .records import Resource

_CASED_BELOW = 0x20000  # No later character of Unicode has a case.


def matching(table: type[Resource], search: str | None) -> sa.ColumnElement[bool]:
    """The records whose name holds this text, in either case, or whose id it is."""
    if not search:
        return sa.true()
    # A file's name from macOS has its accents apart from their letters.
    forms = {unicodedata.normalize("NFC", search), unicodedata.normalize("NFD", search)}
    pattern = "|".join([re.escape(search), *(_any_case(form.casefold()) for form in forms)])
    return table.name.regexp_match(pattern) | (table.id == search)


def _any_case(folded: str) -> str:
    cases = _cases()
    pattern = ""
    while folded:
        # Some letters fold to two or three, as ß does to ss.
        part = next((folded[:n] for n in (3, 2) if folded[:n] in cases), folded[0])
        ways = [re.escape(each) for each in cases.get(part, [])]
        ways.append(re.escape(part) if len(part) == 1 else "".join(map(_any_case, part)))
        pattern += f"(?:{'|'.join(ways)})"
        folded = folded[len(part) :]
    return pattern


@cache
def _cases() -> dict[str, list[str]]:
    """The other characters that fold to each text."""
    found = defaultdict(list)
    for character in map(chr, range(_CASED_BELOW)):
        if (folded := character.casefold()) != character:
            found[folded].append(character)
    return dict(found)
