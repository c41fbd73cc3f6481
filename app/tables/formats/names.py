"""Makes column names of what a file has for them."""

from collections.abc import Sequence

from ...errors import InvalidInputError
from ..source import Source
from ..text import quote, tidy

_LONGEST_NAME = 500


def column_names(cells: Sequence[str], source: Source) -> list[str]:
    """Names that are tidy, distinct and not empty."""
    given = [tidy_name(cell) for cell in cells]
    source.limits.check_columns(max((n for n, name in enumerate(given, 1) if name), default=0))
    source.limits.check_columns(len(given) // 10)  # Empty columns at the end get some room.
    names: dict[str, None] = {}
    taken = set(given)
    for number, name in enumerate(given, 1):
        unique = name
        if not name or name in names:
            unique = _unused(f"{name or 'column'}_{number}", taken)
            taken.add(unique)
        if not name:
            source.unnamed.add(unique)
        elif unique != name:
            detail = f"A second column named {quote(name)} became {quote(unique)}."
            source.note("renamed_column", detail, unique)
        names[unique] = None
    if len(given) > 1 and given[0] in ("", "Unnamed: 0"):
        source.index_column = next(iter(names))
    return list(names)


def tidy_name(cell: str) -> str:
    """A name on one line, with no padding."""
    name = " ".join(tidy(cell.replace("\0", " ")).split())
    if len(name) > _LONGEST_NAME:
        detail = f"The column name {quote(name)} is longer than {_LONGEST_NAME} characters."
        raise InvalidInputError("no_header", detail)
    return name


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name
