"""Finds what separates a text file's fields, and splits its lines by that."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TextIO

from lincde.spelling import unit_of

from ...errors import InvalidInputError
from ..source import Source
from ..text import quote
from .lines import SAMPLE_ROWS, Line, number_columns
from .titles import below_titles

LONGEST_LINE = 2**22
SPACES = " "
"""Stands for any run of spaces and tabs."""
# Where two fit equally well, the earlier wins: it is less likely to be there by chance.
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": SPACES}
_DECIMAL_COMMAS = re.compile(r"[^\n]*(\n+-?\d+(,\d+)?)+\s*")
_COMMENT = re.compile(r"#(?:[# ]|$)")
_QUOTED_NUMBER = re.compile(r'."-?[\d.]+"')  # R quotes no number but a row's label.
_SPLIT_NUMBER = re.compile(r"^\d{1,3},\d{3}\b|^[^.]*\d,\d+(?:,[^.]*)?$")  # 1,200 or 2,5
_MAYBE_SEPARATOR = re.compile(r"[\t;|,:~^ ]")

csv.field_size_limit(LONGEST_LINE)


def find_separator(sample: str, declared: str | None, source: Source) -> str:
    """The separator that the options or the file declare, or else the one that fits best."""
    if source.options.separator is not None:
        return SEPARATORS[source.options.separator]
    fits = {mark: _fit(sample, mark, source) for mark in SEPARATORS.values()}
    separator = declared or max(fits, key=fits.__getitem__)
    if not declared and not fits[separator]:
        _note_one_column(first_lines(sample, ",", source), source)
        # A comma in the one column is a decimal comma, or else a sign of a broken file.
        return ";" if _DECIMAL_COMMAS.fullmatch(sample) else ","
    if separator != ",":
        shown = "spaces" if separator == SPACES else repr(separator)
        source.note("separator", f"Fields are separated by {shown}.")
    return separator


def whole_lines(file: TextIO, size: int) -> str:
    """That many characters, and the rest of the line that they end in."""
    text, rest = file.read(size), file.readline(LONGEST_LINE)
    if len(rest) == LONGEST_LINE:
        detail = f"A line is longer than {LONGEST_LINE:,} characters."
        raise InvalidInputError("line_too_long", detail)
    return text + rest


def first_lines(sample: str, separator: str, source: Source) -> list[Line]:
    """The first rows that are not empty. Of comments, the last one at the top may be the header."""
    lines: list[Line] = []
    is_top = True
    try:
        for number, _, cells in split_lines(
            io.StringIO(sample), separator, skipped=source.options.skip_line
        ):
            if _COMMENT.match(separator.join(cells[:2])) and number != source.options.header_line:
                if is_top and any(map(str.isalnum, "".join(cells))):
                    lines = [Line(number, cells)]
            elif "".join(cells).strip():
                lines.append(Line(number, cells))
                is_top = False
            if len(lines) == SAMPLE_ROWS:
                break
    except InvalidInputError:  # The sample may end inside a field.
        if not lines:
            raise
    if len(lines) > 2 and lines[0].cells[0] == "#" and _surplus(lines) == {-1}:
        lines[0] = Line(lines[0].number, lines[0].cells[1:])  # NumPy writes `#` before the names.
    return lines


def split_lines(
    lines: Iterable[str], separator: str, before: int = 0, skipped: Iterable[int] = ()
) -> Iterator[tuple[int, int, list[str]]]:
    """Each record's first line, last line and fields."""
    skip, ended = set(skipped), False

    def feed() -> Iterator[str]:
        nonlocal ended
        for number, line in enumerate(lines, before + 1):
            if number in skip:
                yield "\n"
            else:
                yield line.replace("\t", " ").rstrip() + "\n" if separator == SPACES else line
        ended = True

    reader, first = csv.reader(feed(), delimiter=separator, skipinitialspace=True), before + 1
    with suppress(csv.Error):  # A field has outgrown its limit.
        for cells in reader:
            if ended:
                break
            yield first, before + reader.line_num, cells
            first = before + reader.line_num + 1
        else:
            return
    detail = f"A quote opens on line {first} and never closes. Mend it, or use skip_line={first}."
    raise InvalidInputError("unclosed_quote", detail)


def with_every_name(lines: list[Line], sample: str, source: Source) -> list[Line]:
    """The lines, with an empty name put in where the header is one field short of every row."""
    if not _lacks_a_name(lines):
        return lines
    header, row = lines[:2]
    which = source.options.unnamed
    if which is None:
        name, first, second = map(quote, [header.cells[0], *row.cells[:2]])
        last = f"unnamed=last if {name} is {first}."
        fault = f"Line {row.number} has {len(row.cells)} fields where the header has "
        fault += f"{len(header.cells)}, as have the others."
        if not _has_labels(lines, sample):
            commas = "Put quotes round any number with a comma. Else u" if "," in sample else "U"
            detail = f"{fault} {commas}pload with unnamed=first if {name} is {second}, or {last}"
            raise InvalidInputError("ragged_row", detail)
        source.note("row_numbers", f"{fault} The first field labels the row. Use {last}")
    names = [*header.cells, ""] if which == "last" else ["", *header.cells]
    return [Line(header.number, names), *lines[1:]]


def _surplus(lines: Sequence[Line]) -> set[int]:
    """How many more fields the rows have than the first line."""
    return {len(line.cells) - len(lines[0].cells) for line in lines[1:]}


def _lacks_a_name(lines: Sequence[Line]) -> bool:
    """A separator at the end of each row is no further column, and a line of words may be names."""
    if len(lines) < 3 or _surplus(lines) != {1} or not lines[0].is_words or lines[1].is_words:
        return False
    return any(line.cells[-1] for line in lines[1:]) and below_titles(lines) == 0


def _has_labels(lines: Sequence[Line], sample: str) -> bool:
    """Whether the rows start with 0, 1, 2... or 1, 2, 3..., or with names in quotes as R's do."""
    labels, texts = [line.cells[0] for line in lines[1:]], sample.split("\n", lines[-1].number)
    rows = [texts[line.number - 1] for line in lines[1:]]
    if all(row.startswith('"') and not _QUOTED_NUMBER.search(row) for row in rows):
        return len(set(labels)) == len(labels)
    first = 0 if labels[0] == "0" else 1
    is_counted = labels == [str(first + index) for index in range(len(labels))]
    return is_counted and not (first == 1 and all(map(_SPLIT_NUMBER.search, rows)))


def _fit(sample: str, separator: str, source: Source) -> float:
    """The share of rows that are as wide as the header; 0 if the header is one field."""
    try:
        lines = first_lines(sample, separator, source) if separator in sample else []
    except InvalidInputError:
        return 0
    if not lines:
        return 0
    given = [line for line in lines if line.number == source.options.header_line]
    header = given[0] if given else lines[below_titles(lines)]
    body = lines[lines.index(header) + 1 :]
    is_short = _lacks_a_name(lines) and (len(header.cells) > 1 or _has_labels(lines, sample))
    alike = [line for line in body if len(line.cells) == len(header.cells) + is_short]
    if len(header.cells) + is_short < 2:
        return 0
    if separator == SPACES:
        names = sample.split("\n", header.number)[header.number - 1]
        if re.search("[\t;|,]", names) or 2 * len(alike) <= len(body) or not _are_fields(alike):
            return 0
    return (1 + len(alike)) / len(lines)


def _are_fields(lines: Sequence[Line]) -> bool:
    """Spaces are as common within one column, as in `New York` and `12 kg`."""
    units = {unit_of(" ".join(line.cells)) for line in lines}
    return bool(number_columns(lines)) and (None in units or len(units) > 1)


def _note_one_column(lines: Sequence[Line], source: Source) -> None:
    texts = [",".join(line.cells).strip() for line in lines]
    if len(texts) > 1 and set.intersection(*(set(_MAYBE_SEPARATOR.findall(t)) for t in texts)):
        detail = (
            f"Lines such as {quote(texts[1])} were read as one column. If they hold several, "
            "set separator=, or save the file with commas between the fields."
        )
        source.note("one_column", detail)
