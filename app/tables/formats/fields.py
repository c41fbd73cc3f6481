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
from .header import find_header
from .lines import SAMPLE_ROWS, Line, number_columns

LONGEST_LINE = 2**22
SPACES = " "
"""Stands for any run of spaces and tabs."""
# Where two fit equally well, the earlier wins: it is less likely to be there by chance.
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": SPACES}
_DECIMAL_COMMAS = re.compile(r"[^\n]*(\n+-?\d+(,\d+)?)+\s*")
_COMMENT = re.compile("#[# ]")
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
                lines = [Line(number, cells)] if is_top else lines
            elif "".join(cells).strip():
                lines.append(Line(number, cells))
                is_top = False
            if len(lines) == SAMPLE_ROWS:
                break
    except InvalidInputError:  # The sample may end inside a field.
        if not lines:
            raise
    return _aligned(lines, sample, separator)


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


def _aligned(lines: list[Line], sample: str, separator: str) -> list[Line]:
    """NumPy writes `#` before the names. R and pandas write none above the rows' labels."""
    if len(lines) < 3:
        return lines
    header, *body = lines
    widths = {len(line.cells) for line in body}
    if widths == {len(header.cells) - 1} and header.cells[0] == "#":
        return [Line(header.number, header.cells[1:]), *body]
    if (
        widths == {len(header.cells) + 1}
        and header.is_words
        and _are_labelled(body, sample, separator)
    ):
        return [Line(header.number, ["", *header.cells]), *body]
    return lines


def _are_labelled(body: Sequence[Line], sample: str, separator: str) -> bool:
    """Whether each line starts with its row's number or date, or its own name in quotes."""
    labels = [line.cells[0] for line in body]
    if len(set(labels)) < len(labels) or body[0].is_words or not any(x.cells[-1] for x in body):
        return False
    texts = sample.split("\n", body[-1].number)
    if all(texts[line.number - 1].startswith('"') for line in body):
        return True
    if separator == "," and labels[0] != "0" and _may_have_split_numbers(body):
        return False
    return all(re.fullmatch(r"\d+|\d{4}-[-\d :T]+", label) for label in labels)


def _may_have_split_numbers(body: Sequence[Line]) -> bool:
    """Whether a field too many could be part of a number, as in `2,5` or `1,200`."""
    texts = [",".join(line.cells) for line in body]
    pattern = r"\d,\d+(?:,|$)"
    are_thousands = all(re.match(r"\d{1,3},\d{3}\b", text) for text in texts)
    return are_thousands or all(re.search(pattern, text) and "." not in text for text in texts)


def _fit(sample: str, separator: str, source: Source) -> float:
    """The share of rows that are as wide as the header; 0 if the header is one field."""
    try:
        lines = first_lines(sample, separator, source) if separator in sample else []
    except InvalidInputError:
        return 0
    if not lines:
        return 0
    given = [line for line in lines if line.number == source.options.header_line]
    header = given[0] if given else find_header(lines)
    body = lines[lines.index(header) + 1 :]
    alike = [line for line in body if len(line.cells) == len(header.cells)]
    if len(header.cells) < 2:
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
