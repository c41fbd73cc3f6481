"""Finds the column names among the first rows of a text file or a sheet."""

import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from ...errors import InvalidInputError
from ..source import Source, listed
from .lines import SAMPLE_ROWS, Line, number_columns
from .names import column_names

_FRACTION = re.compile(r"[-+]?\d*[.,]\d+(?:[eE][-+]?\d+)?")
_YEAR = re.compile(r"(?:1[89]|2[01])\d\d")


class Header(NamedTuple):
    """The columns' names, the last line before the data, and the first rows of data."""

    names: list[str]
    line: int
    body: Sequence[Line]


def find_header(lines: Sequence[Line]) -> Line:
    """The first line, unless it is a title: then the first line that is as full as the data."""
    widths = [len(line.filled) for line in lines]
    for index, line in enumerate(lines[1:-1], 1):
        is_full = widths[index] >= median_low(widths[index + 1 :]) - (not line.cells[0].strip())
        if is_full and _are_titles(lines[:index], line, lines[index + 1]):
            return line
        if is_full and not line.is_words and len(line.cells) >= len(lines[index + 1].cells):
            break  # The data has begun.
    return lines[0]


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
    first = last = lines.index(find_header(lines))
    if first and _are_halves(lines[first - 1], lines[first]):
        first -= 1
    elif _continues(lines[first], lines[first + 1 :]):
        last += 1
        first += not _are_halves(lines[first], lines[last])
    upper, lower, body = lines[first], lines[last], lines[last + 1 :]
    if first:
        detail = f"The column names are on line {upper.number}; the lines above were left out."
        source.note("title", detail)
    if first < last:
        detail = f"The column names were put together from lines {upper.number} and {lower.number}."
        source.note("two_line_header", detail)
        return _joined(upper, lower), lower.number
    _check_names(upper, body, source)
    if len(body) > 1 and _are_units(body[0], body[1:]):
        detail = (
            f"Left out line {body[0].number}, which has words such as units above the numbers. "
            f"If it is data, use header_line={upper.number}."
        )
        source.note("remark", detail)
        return upper.cells, body[0].number
    return upper.cells, upper.number


def _are_titles(above: Sequence[Line], header: Line, below: Line) -> bool:
    has_gap, width = header.number > above[-1].number + 1, len(header.filled)
    if not header.is_words:  # Names such as 2023 and 2024 need a plainer sign.
        if has_gap and width > 1 and all(len(title.filled) == 1 for title in above):
            return True
        are_short = all(len(t.cells) < width or 2 * len(t.filled) <= width for t in above)
        return are_short and _has_only_years(header) and (has_gap or len(header.numbers) > 1)
    tops_numbers = below.number == header.number + 1 and not below.is_words

    def is_title(line: Line) -> bool:
        count = len(line.filled)
        if tops_numbers and (has_gap or len(line.cells) < width):
            return True
        if line.cells[0].startswith("#") and not header.cells[0].startswith("#"):
            return count != width or tops_numbers
        if not line.cells[0].strip() and count == width - 1:
            return False  # the names that pandas writes, with none for the index
        if tops_numbers and count < width and below.numbers.keys() - line.by_place.keys():
            return True  # It has no name for a column of numbers, and the header has.
        return count < width if has_gap else 2 * count <= width

    return all(map(is_title, above))


def _has_only_years(line: Line) -> bool:
    """Whether the line's numbers are a series of years, as names are, and no birth and death."""
    if not line.numbers or not all(map(_YEAR.fullmatch, line.numbers.values())):
        return False
    return all(abs(int(a) - int(b)) <= 10 for a, b in pairwise(line.numbers.values()))


def _are_halves(upper: Line, lower: Line) -> bool:
    """Whether the upper line names groups of columns, and the lower cannot do without it."""
    needs_upper = upper.by_place.keys() - lower.by_place.keys() or _has_twins(lower)
    return _names_groups(upper, lower) and bool(needs_upper)


def _names_groups(upper: Line, lower: Line) -> bool:
    if lower.number != upper.number + 1 or len(upper.cells) != len(lower.cells):
        return False
    if min(len(upper.filled), len(lower.filled)) < 2 or upper.filled[0].startswith("#"):
        return False
    return bool(lower.by_place.keys() - upper.by_place.keys() - {0}) or _has_twins(upper)


def _has_twins(line: Line) -> bool:
    return len(set(line.filled)) < len(line.filled)


def _continues(header: Line, below: Sequence[Line]) -> bool:
    """Whether the next line holds names too."""
    if len(below) < 2 or not _names_groups(header, below[0]):
        return False
    if _has_only_years(below[0]):
        return 0 not in below[0].by_place and all(0 in line.by_place for line in below[1:])
    is_unlike_data = 0 not in below[0].by_place or below[0].words.keys() & number_columns(below[1:])
    return below[0].is_words and bool(is_unlike_data) and any(line.numbers for line in below[1:3])


def _joined(upper: Line, lower: Line) -> list[str]:
    """A group's name holds until the next one."""
    names, group = [], ""
    for place in range(len(upper.cells)):
        own = lower.by_place.get(place, "")
        group = upper.by_place.get(place, group if own else "")
        names.append(own if own == group else f"{group} {own}")
        group = group if own else ""
    return names


def _are_units(line: Line, body: Sequence[Line]) -> bool:
    """Words above columns of numbers, that are not a row's stray value or `absent, absent`."""
    places = number_columns(body) & line.words.keys()
    words = {line.words[place] for place in places}
    are_alone = 0 < len(places) == len(line.words) and len(line.cells) > 1
    if not line.is_words or not (len(words) > 1 or are_alone):
        return False
    return not any(other.words.get(place) in words for other in body for place in places)


def _check_names(header: Line, body: Sequence[Line], source: Source) -> None:
    """A file with no header would lose its first row."""
    if header.words.keys() & number_columns(body):
        return
    rows = [line for line in body if line.words != header.words or line.numbers != header.numbers]
    recurring = [
        {line.words.get(place) for line in rows} - {None}
        for place, word in header.words.items()
        if any(line.words.get(place) == word for line in rows)
    ]
    if header.numbers:
        is_data = bool(recurring) or any(map(_FRACTION.fullmatch, header.numbers.values()))
    else:  # A form's tick boxes hold their own name and nothing else.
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
