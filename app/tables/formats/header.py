"""Finds the column names among the first rows of a text file or a sheet.

    Sales in 2024       a title, which `titles` knows
    shop,Sales,         the names,
    ,home,away          perhaps on two lines
    ,kg,kg              units
    Ely,12,7            the data

Each line but the names and the data may be absent.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InvalidInputError
from ..source import Source, listed
from .lines import SAMPLE_ROWS, Line, number_columns
from .names import column_names
from .titles import below_titles

_FRACTION = re.compile(r"[-+]?\d*[.,]\d+(?:[eE][-+]?\d+)?")
_NUMBERS_AS_UNITS = {"1", "100", "1000"}


class Header(NamedTuple):
    """The columns' names, the last line before the data, and the first rows of data."""

    names: list[str]
    line: int
    body: Sequence[Line]


def read_header(lines: Sequence[Line], source: Source) -> Header:
    """The header on the line that the options give, or else the one that the lines show."""
    wanted = source.options.header_line
    if not lines:
        raise InvalidInputError("empty_table", "The file is empty.")
    if wanted == 0:
        source.limits.check_columns(len(lines[0].cells))
        return Header([f"column_{n}" for n in range(1, len(lines[0].cells) + 1)], 0, lines)
    if wanted is None:
        cells, last = _infer_names(lines, source)
    elif found := [line for line in lines if line.number == wanted]:
        cells, last = found[0].cells, wanted
    else:
        detail = f"Line {wanted} is empty, or not among the first {SAMPLE_ROWS} rows."
        raise InvalidInputError("no_header", f"{detail} It cannot be the header_line.")
    return Header(column_names(cells, source), last, [x for x in lines if x.number > last])


def _infer_names(lines: Sequence[Line], source: Source) -> tuple[Sequence[str], int]:
    """The names, and the last line before the data."""
    upper, lower = _name_lines(lines)
    body = [line for line in lines if line.number > lower.number]
    if upper is not lines[0]:
        detail = f"The column names are on line {upper.number}; the lines above were left out."
        source.note("title", detail)
    if upper is lower:
        _check_not_data(upper, body, source)
    else:
        detail = f"The column names were put together from lines {upper.number} and {lower.number}."
        source.note("two_line_header", detail)
    last = lower.number
    while len(body) > 1 and _is_units(body[0], body[1:]):
        last = body.pop(0).number
        detail = f"Left out line {last}, which has words such as units above the numbers. "
        source.note("remark", f"{detail}If it is data, use header_line={lower.number}.")
    return upper.cells if upper is lower else _joined(upper, lower), last


def _name_lines(lines: Sequence[Line]) -> tuple[Line, Line]:
    """The upper and the lower line of names, which most often are one and the same."""
    index = below_titles(lines)
    line, below = lines[index], lines[index + 1 :]
    if index and _names_groups(lines[index - 1], line) and _needs(line, lines[index - 1]):
        return lines[index - 1], line
    if len(below) > 1 and _names_groups(line, below[0]) and _is_names(below[0], below[1:]):
        return line if _needs(below[0], line) else below[0], below[0]
    return line, line


def _names_groups(upper: Line, lower: Line) -> bool:
    """Whether a name of the upper line spans several columns: `Sales,` or `Sales,Sales`."""
    if lower.number != upper.number + 1 or len(upper.cells) != len(lower.cells):
        return False
    if min(len(upper.filled), len(lower.filled)) < 2 or upper.filled[0].startswith("#"):
        return False
    return bool(lower.by_place.keys() - upper.by_place.keys() - {0}) or upper.has_twins


def _needs(lower: Line, upper: Line) -> bool:
    """Whether the lower line alone would leave a column with no name, or two with the same."""
    return bool(upper.by_place.keys() - lower.by_place.keys()) or lower.has_twins


def _is_names(line: Line, body: Sequence[Line]) -> bool:
    """Whether a line below the first names holds more names, and is not the first row."""
    has_no_label = 0 not in line.by_place
    if line.has_only_years:
        return has_no_label and all(0 in row.by_place for row in body)
    is_unlike_rows = has_no_label or bool(line.words.keys() & number_columns(body))
    return line.is_words and is_unlike_rows and any(row.numbers for row in body[:2])


def _joined(upper: Line, lower: Line) -> list[str]:
    """A group's name holds until the next one."""
    names, group = [], ""
    for place in range(len(upper.cells)):
        own = lower.by_place.get(place, "")
        group = upper.by_place.get(place, group if own else "")
        names.append(own if own == group else f"{group} {own}")
        group = group if own else ""
    return names


def _is_units(line: Line, body: Sequence[Line]) -> bool:
    """Whether the line has words above columns of numbers, as `UTC,m/s,1` and `,kg,` have."""
    if len(line.cells) > 1 and not "".join(line.filled).strip("-="):
        return True  # no unit at all, or a rule under the names
    places = number_columns(body) & line.words.keys()
    words = {line.words[place] for place in places}
    if line.has_gap or not _NUMBERS_AS_UNITS.issuperset(line.numbers.values()):
        return False
    if any(row.words.get(place) in words for row in body for place in places):
        return False  # A word that recurs in its column is a value.
    # One word beside a row's label or number, as in `Ely,unknown`, is a stray value.
    stands_alone = len(places) == len(line.words) and not line.numbers and len(line.cells) > 1
    return len(words) > 1 or (bool(words) and stands_alone)


def _check_not_data(header: Line, body: Sequence[Line], source: Source) -> None:
    """A file with no header would lose its first row."""
    if header.words.keys() & number_columns(body):
        return  # A word above numbers is surely a name.
    rows = [line for line in body if line.words != header.words or line.numbers != header.numbers]
    columns = {place: {row.words.get(place) for row in rows} - {None} for place in header.words}
    recurring = [words for place, words in columns.items() if header.words[place] in words]
    if header.numbers:
        is_data = bool(recurring) or any(map(_FRACTION.fullmatch, header.numbers.values()))
    else:  # A form's tick box holds its own name and nothing else, so it does not count.
        is_data = 3 * sum(len(words) > 1 for words in recurring) >= max(len(header.words), 1)
    if is_data:
        raise InvalidInputError(
            "no_header",
            f"Line {header.number} looks like data, not column names. Upload with header_line=0 to "
            f"have the columns numbered, or with header_line={header.number} if they are names.",
        )
    if header.numbers:
        detail = f"Took {listed(header.filled)} for column names. If they are data, use "
        source.note("numbers_as_names", f"{detail}header_line=0.")
