"""Finds the row of column names among the first rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median_low

from ...errors import InvalidInputError
from ..source import Source, listed
from ..text import MISSING, quote, tidy

SAMPLE_ROWS = 100
_NUMBER = re.compile(r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?|\d{4}-\d\d-\d\d[\d :T]*")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d+(?:[eE][-+]?\d+)?")
_LONGEST_NAME = 500


@dataclass(frozen=True)
class Line:
    """A row of the file that is not empty."""

    number: int
    cells: Sequence[str]

    @cached_property
    def filled(self) -> list[str]:
        """The cells that hold something."""
        return [cell.strip() for cell in self.cells if cell.strip()]

    @property
    def is_words(self) -> bool:
        """Whether no cell looks like data."""
        return not any(_NUMBER.fullmatch(cell) or cell.lower() in MISSING for cell in self.filled)


def find_header(lines: Sequence[Line]) -> Line:
    """The first line, unless it is a title: then the first line that is as full as the data."""
    widths = [len(line.filled) for line in lines]
    for index, line in enumerate(lines[1:-1], 1):
        is_full = widths[index] >= median_low(widths[index + 1 :]) - (not line.cells[0].strip())
        if is_full and _are_titles(lines[:index], line, lines[index + 1]):
            return line
        if is_full and not line.is_words:
            break  # The data has begun.
    return lines[0]


def read_header(lines: Sequence[Line], source: Source) -> tuple[list[str], int]:
    """The columns' names, and the last line before the data."""
    wanted = source.options.header_line
    if not lines:
        raise InvalidInputError("empty_table", "The file is empty.")
    if wanted == 0:
        source.limits.check_columns(len(lines[0].cells))
        return [f"column_{number}" for number in range(1, len(lines[0].cells) + 1)], 0
    if wanted is None:
        header = find_header(lines)
        _check_names(header, lines[lines.index(header) + 1 :], source)
    elif found := [line for line in lines if line.number == wanted]:
        header = found[0]
    else:
        detail = f"header_line={wanted} is empty, or not among the first {SAMPLE_ROWS} rows."
        raise InvalidInputError("no_header", detail)
    if header is not lines[0] and wanted is None:
        detail = f"The column names are on line {header.number}; the lines above were left out."
        source.note("title", detail)
    return column_names(header.cells, source), header.number


def number_columns(lines: Sequence[Line]) -> set[int]:
    """The places at which most of the values are numbers."""
    votes: Counter[int] = Counter()
    for line in lines:
        for place, cell in enumerate(map(str.strip, line.cells)):
            if not _is_gap(cell):
                votes[place] += 1 if _NUMBER.fullmatch(cell) else -1
    return set(+votes)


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


def _are_titles(above: Sequence[Line], header: Line, below: Line) -> bool:
    has_gap, width = header.number > above[-1].number + 1, len(header.filled)
    if not header.is_words:  # Names such as 2023 and 2024 need a plainer sign.
        return has_gap and width > 1 and all(len(title.filled) == 1 for title in above)
    tops_numbers = below.number == header.number + 1 and not below.is_words

    def is_title(line: Line) -> bool:
        count = len(line.filled)
        if tops_numbers and (has_gap or len(line.cells) < width):
            return True
        if line.cells[0].startswith("#") and not header.cells[0].startswith("#"):
            return count != width
        if not line.cells[0].strip() and count == width - 1:
            return False  # the names that pandas writes, with none for the index
        return count < width if has_gap else 2 * count <= width

    return all(map(is_title, above))


def _check_names(header: Line, body: Sequence[Line], source: Source) -> None:
    """A file with no header would lose its first row."""
    cells = dict(enumerate(cell.strip() for cell in header.cells))
    numbers = {place: cell for place, cell in cells.items() if _NUMBER.fullmatch(cell)}
    words = {p: cell for p, cell in cells.items() if p not in numbers and not _is_gap(cell)}
    if not numbers or words.keys() & number_columns(body):
        return
    recurs = any(words.get(p) == cell.strip() for line in body for p, cell in enumerate(line.cells))
    if recurs or any(map(_FRACTION.fullmatch, numbers.values())):
        raise InvalidInputError(
            "no_header",
            f"Line {header.number} looks like data, not column names. Upload with header_line=0 to "
            f"have the columns numbered, or with header_line={header.number} if they are names.",
        )
    detail = f"Took {listed(header.filled)} for column names. If they are data, use header_line=0."
    source.note("numbers_as_names", detail)


def _is_gap(cell: str) -> bool:
    return cell.lower() in MISSING or cell in ("?", "-", ".")
