"""Finds the row of column names among the first rows of a text file or a sheet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

from app.errors import InvalidInputError
from app.tables.source import Source, listed
from app.tables.text import quote, tidy

SAMPLE_ROWS = 100
_NUMBER = re.compile(r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?|\d{4}-\d\d-\d\d[\d :T]*")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d+(?:[eE][-+]?\d+)?")
_LONGEST_NAME = 500


@dataclass(frozen=True)
class Line:
    """A row of the file that is not empty."""

    number: int
    cells: Sequence[str]

    @property
    def filled(self) -> list[str]:
        """The cells that hold something."""
        return [cell.strip() for cell in self.cells if cell.strip()]

    @property
    def is_words(self) -> bool:
        """Whether no cell looks like data."""
        return not any(map(_NUMBER.fullmatch, self.filled))


def find_header(lines: Sequence[Line]) -> Line:
    """The first line, unless it is a title: then the first line that is as full as the data."""
    for index, line in enumerate(lines[1:-1], 1):
        width, above = len(line.filled), lines[:index]
        usual = median_low(len(below.filled) for below in lines[index + 1 :])
        has_gap = line.number > above[-1].number + 1
        if (
            width >= usual - (not line.cells[0].strip())
            and (line.is_words or (has_gap and all(len(title.filled) == 1 for title in above)))
            and all(_is_title(title, line, has_gap) for title in above)
        ):
            return line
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
        _check_names(header, source)
    elif found := [line for line in lines if line.number == wanted]:
        header = found[0]
    else:
        detail = f"header_line={wanted} is empty, or not among the first {SAMPLE_ROWS} rows."
        raise InvalidInputError("no_header", detail)
    if header is not lines[0] and wanted is None:
        detail = f"The column names are on line {header.number}; the lines above were left out."
        source.note("title", detail)
    return column_names(header.cells, source), header.number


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


def _is_title(line: Line, header: Line, has_gap: bool) -> bool:
    if line.cells[0].startswith("#") and not header.cells[0].startswith("#"):
        return len(line.filled) != len(header.filled)
    if not line.cells[0].strip() and len(line.filled) == len(header.filled) - 1:
        return False  # the names that pandas writes, with none for the index
    if len(line.cells) == len(line.filled) == len(header.filled) - 1 > 1:
        return has_gap  # the same from R
    return (
        len(line.filled) < len(header.filled)
        if has_gap
        else (2 * len(line.filled) <= len(header.filled))
    )


def _check_names(header: Line, source: Source) -> None:
    cells = header.filled
    if not all(map(_NUMBER.fullmatch, cells)):
        return
    if any(map(_FRACTION.fullmatch, cells)):
        raise InvalidInputError(
            "no_header",
            f"Line {header.number} holds numbers, not column names. Upload with header_line=0 to "
            f"have the columns numbered, or with header_line={header.number} if they are names.",
        )
    detail = f"Took {listed(cells)} for column names. If they are data, use header_line=0."
    source.note("numbers_as_names", detail)
