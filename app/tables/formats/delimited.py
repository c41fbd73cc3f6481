"""CSV, TSV and their like.

The `csv` module says what a file means. Blocks of plain lines go to polars, which is faster.
"""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import TextIO

import polars as pl

from ...errors import InvalidInputError
from ..source import Batch, Source
from .cells import to_batches
from .fields import SPACES, find_separator, first_lines, split_lines, whole_lines, with_every_name
from .header import Header, read_header
from .lines import Line
from .plain import count_plain_lines
from .remarks import FOOTER_LINES, Remarks

BLOCK_CHARACTERS = 2**23
_SAMPLE_CHARACTERS = 2**20
_FEW_RAGGED_LINES = 20
_SEPARATOR_LINE = re.compile(r'"?sep=([^\w\s"]|\t)"?[,;\t ]*\n', re.IGNORECASE)


def read_delimited(file: TextIO, source: Source) -> Iterator[Batch]:
    """The rows of a text file, as text."""
    start = file.tell()
    sample = whole_lines(file, _SAMPLE_CHARACTERS)
    declared = _SEPARATOR_LINE.match(sample)
    if declared:
        sample = "\n" + sample[declared.end() :]
    if not sample.isascii() or "\0" in sample:
        sample = sample.replace("\ufeff", "").replace("\0", "")
    separator = source.separator = find_separator(sample, declared and declared[1], source)
    lines = with_every_name(first_lines(sample, separator, source), sample, source)
    header = read_header(lines, source)
    file.seek(start)
    line = _skip_to(file, separator, header.line or int(bool(declared)))
    reader = _BlockReader(file, source, header, separator, line)
    while block := whole_lines(file, BLOCK_CHARACTERS):
        is_last = len(block) < BLOCK_CHARACTERS
        for batch in reader.read(reader.without_footer(block) if is_last else block):
            yield Batch(reader.remarks.without_flags(batch.frame), batch.lines)
    reader.finish()


class _BlockReader:
    """Reads the lines below the header, a block at a time, and counts them."""

    def __init__(
        self, file: TextIO, source: Source, header: Header, separator: str, line: int
    ) -> None:
        self.file, self.names, self.separator, self.line = file, header.names, separator, line
        self.skipped, self.remarks = set(source.options.skip_line), Remarks(header, source)
        self.least = max(
            (n for n, name in enumerate(self.names, 1) if name not in source.unnamed), default=0
        )
        self.has_rows = False
        """Whether some line has had a field for every name."""
        self.short: dict[int, list[int]] = {}
        """For each count of fields that is too low, the first two lines that have it."""

    def read(self, block: str) -> Iterator[Batch]:
        data, separator = block.encode(), self.separator
        n_lines = separator != SPACES and count_plain_lines(
            data, separator.encode(), len(self.names)
        )
        numbers = range(self.line + 1, self.line + 1 + (n_lines or 0))
        if not numbers or any(line in numbers for line in self.skipped):
            yield from to_batches(self._rows(block), self.names)
            return
        schema = dict.fromkeys(self.names, pl.String)
        self.line, self.has_rows = numbers[-1], True
        yield Batch(
            pl.read_csv(data, has_header=False, separator=separator, schema=schema), numbers
        )

    def finish(self) -> None:
        """Lines that leave off their empty last fields recur. A line that was cut off does not."""
        habit = min((n for n, lines in self.short.items() if len(lines) > 1), default=self.least)
        odd = {line: n for n in self.short for line in self.short[n] if n < habit}
        if self.short and (odd or not self.has_rows):
            raise self._ragged(odd or {line: n for n in self.short for line in self.short[n]})
        if self.short:
            first = min(min(self.short.values()))
            detail = f"Lines such as {first} leave off their last fields, which are missing."
            self.remarks.source.note("short_rows", detail)

    def without_footer(self, block: str) -> str:
        """The file's last block, up to any remarks below the table."""
        texts = block.rsplit("\n", FOOTER_LINES)
        above = texts.pop(0) + "\n" if len(texts) > FOOTER_LINES else ""
        before, lines = self.line + above.count("\n"), []
        if not any(text.count('"') % 2 for text in texts):  # Else a field may span these lines.
            with suppress(InvalidInputError):
                records = split_lines(texts, self.separator, before, self.skipped)
                lines = [Line(number, cells) for number, _, cells in records]
        start = self.remarks.footer_start([line for line in lines if line.filled])
        return block if start is None else above + "\n".join(texts[: start - before - 1])

    def _rows(self, block: str) -> Iterator[tuple[int, list[str]]]:
        """A quoted field that goes on past the block takes further lines from the file."""
        width, end = len(self.names), self.line + block.count("\n") + (not block.endswith("\n"))
        lines = chain(io.StringIO(block), iter(lambda: whole_lines(self.file, 0), ""))
        ragged: dict[int, int] = {}
        for number, last, cells in split_lines(lines, self.separator, self.line, self.skipped):
            self.line = last
            if self._is_data(number, cells):
                if self._is_ragged(number, cells):
                    ragged |= dict.fromkeys(range(number, last + 1), len(cells))
                else:
                    yield number, cells[:width] + [""] * (width - len(cells))
            if last >= end or len(ragged) > _FEW_RAGGED_LINES:
                break
        if ragged:
            raise self._ragged(ragged)

    def _is_ragged(self, number: int, cells: list[str]) -> bool:
        """A short line waits for `finish`, unless its fields may be in the wrong columns."""
        if len(cells) >= self.least:
            is_long = bool("".join(cells[len(self.names) :]).strip())
            self.has_rows |= not is_long
            return is_long
        lines = self.short.get(len(cells), [])
        if len(lines) < 2:
            is_shifted = Line(number, cells).words.keys() & self.remarks.number_places
            if is_shifted or len(cells) == 1 or self.separator == SPACES:
                return True
            self.short[len(cells)] = [*lines, number]
        return False

    def _is_data(self, number: int, cells: list[str]) -> bool:
        if len(cells) != len(self.names) and not "".join(cells).strip(" \t\0\x1a\xa0"):
            return False
        return not (cells[0].startswith("#") and self.remarks.is_comment(Line(number, cells)))

    def _ragged(self, n_fields: dict[int, int]) -> InvalidInputError:
        """To skip lines is a way out only if they are few, and leave some rows."""
        line, count = next(iter(n_fields.items()))
        fix = ", and it is not the only one. Mend the file"
        if len(n_fields) <= _FEW_RAGGED_LINES and self.has_rows:
            skips = "&".join(f"skip_line={number}" for number in n_fields)
            fix = f". Mend it, or upload with {skips} to leave such lines out"
        elif len(n_fields) == 1:
            fix = ". Mend the file"
        return InvalidInputError(
            "ragged_row",
            f"Line {line} has {count} field{'s' * (count != 1)} where the header has "
            f"{len(self.names)}{fix}. For another layout, separator= or header_line= may help.",
        )


def _skip_to(file: TextIO, separator: str, line: int) -> int:
    """Read past the record that starts on `line`, and return its last line."""
    if line == 0:
        return 0
    for _ in range(line - 1):
        file.readline()
    _, last, _ = next(split_lines(iter(file.readline, ""), separator, line - 1))
    return last
