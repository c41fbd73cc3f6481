"""CSV, TSV and their like.

The `csv` module says what a file means. Blocks of plain lines go to polars, which is faster.
"""

import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import TextIO

import polars as pl

from ...errors import InvalidInputError
from ..source import BATCH_CELLS, Batch, Source
from .fields import LONGEST_LINE, SPACES, find_separator, first_lines, split_lines
from .header import read_header

BLOCK_CHARACTERS = 2**23
_SAMPLE_CHARACTERS = 2**20
_SEPARATOR_LINE = re.compile(r'"?sep=([^\w\s"]|\t)"?[,;\t ]*\n', re.IGNORECASE)


def read_delimited(file: TextIO, source: Source) -> Iterator[Batch]:
    """The rows of a text file, as text."""
    start = file.tell()
    sample = _whole_lines(file, _SAMPLE_CHARACTERS)
    declared = _SEPARATOR_LINE.match(sample)
    if declared:
        sample = "\n" + sample[declared.end() :]
    if not sample.isascii() or "\0" in sample:
        sample = sample.replace("\ufeff", "").replace("\0", "")
    separator = source.separator = find_separator(sample, declared and declared[1], source)
    names, line = read_header(first_lines(sample, separator, source), source)
    file.seek(start)
    line = _skip_to(file, separator, line or int(bool(declared)))
    reader = _BlockReader(file, source, names, separator, line)
    while block := _whole_lines(file, BLOCK_CHARACTERS):
        yield from reader.read(block)


class _BlockReader:
    """Reads the lines below the header, a block at a time, and counts them."""

    def __init__(
        self, file: TextIO, source: Source, names: list[str], separator: str, line: int
    ) -> None:
        self.file, self.names, self.separator, self.line = file, names, separator, line
        self.skipped = set(source.options.skip_line)
        self.least = max(
            (n for n, name in enumerate(names, 1) if name not in source.unnamed), default=0
        )

    def read(self, block: str) -> Iterator[Batch]:
        lines = pl.Series([block.removesuffix("\n")]).str.split("\n").explode()
        numbers = range(self.line + 1, self.line + 1 + len(lines))
        if any(line in numbers for line in self.skipped) or not self._is_plain(block, lines):
            yield from self._read_slowly(block, len(lines))
            return
        frame = pl.read_csv(
            block.encode(),
            has_header=False,
            separator=self.separator,
            schema=dict.fromkeys(self.names, pl.String),
        )
        self.line = numbers[-1]
        yield Batch(frame, numbers)

    def _is_plain(self, block: str, lines: pl.Series) -> bool:
        """Whether each line has every field, and quotes only round whole fields."""
        if (
            self.separator == SPACES
            or block[0] == "\n"
            or "\n\n" in block
            or not block[0].isascii()
        ):
            return False
        if '"' in block:
            separator = f"\\x{{{ord(self.separator):x}}}"
            field = f'(?:(?:"[^"]*")+|[^"{separator}]*)'
            if not lines.str.contains(f"^{field}(?:{separator}{field})*$").all():
                return False
            lines = lines.str.replace_all('"[^"]*"', "")
        counts = lines.str.count_matches(self.separator, literal=True)
        return self.separator.isascii() and (counts == len(self.names) - 1).all()

    def _read_slowly(self, block: str, n_lines: int) -> Iterator[Batch]:
        rows = self._rows(block, n_lines)
        while part := list(islice(rows, max(BATCH_CELLS // len(self.names), 1))):
            columns = zip(*(cells for _, cells in part), strict=True)
            series = [pl.Series(n, c, pl.String) for n, c in zip(self.names, columns, strict=True)]
            yield Batch(pl.DataFrame(series), [number for number, _ in part])

    def _rows(self, block: str, n_lines: int) -> Iterator[tuple[int, list[str]]]:
        """A quoted field that goes on past the block takes further lines from the file."""
        before, width = self.line, len(self.names)
        lines = chain(io.StringIO(block), iter(lambda: _whole_lines(self.file, 0), ""))
        for number, last, cells in split_lines(lines, self.separator, before, self.skipped):
            self.line = last
            if len(cells) == width:
                yield number, cells
            elif "".join(cells).strip(" \t\0\x1a\xa0"):
                if len(cells) < self.least or "".join(cells[width:]).strip():
                    raise self._ragged(number, len(cells))
                yield number, cells[:width] + [""] * (width - len(cells))
            if last >= before + n_lines:
                return

    def _ragged(self, line: int, count: int) -> InvalidInputError:
        return InvalidInputError(
            "ragged_row",
            f"Line {line} has {count} field{'s' * (count != 1)} where the header has "
            f"{len(self.names)}. Mend the line or leave it out with skip_line={line}; if the "
            "layout was misread, set separator= or header_line=.",
        )


def _whole_lines(file: TextIO, size: int) -> str:
    text, rest = file.read(size), file.readline(LONGEST_LINE)
    if len(rest) == LONGEST_LINE:
        detail = f"A line is longer than {LONGEST_LINE:,} characters."
        raise InvalidInputError("line_too_long", detail)
    return text + rest


def _skip_to(file: TextIO, separator: str, line: int) -> int:
    """Read past the record that starts on `line`, and return its last line."""
    if line == 0:
        return 0
    for _ in range(line - 1):
        file.readline()
    _, last, _ = next(split_lines(iter(file.readline, ""), separator, line - 1))
    return last
