"""Finds what is written among and below a table's rows and is not data."""

import re
from collections.abc import Sequence

import polars as pl

from ..source import Source
from ..text import MISSING, quote
from .header import Header
from .lines import Line, number_columns

FOOTER_LINES = 30
_OPENING = re.compile(
    r"(?:data )?(?:source|note|footnote|quelle)s? ?:|©|```|\*+ ?\w+ \w", re.IGNORECASE
)
_FLAGS = "[bcdefinprsuz]{1,3}"
_FLAGGED = re.compile(rf"(?:-?[\d.]+|:) (?:{_FLAGS})?")


class Remarks:
    """What a table's first rows say about how a row of data looks."""

    def __init__(self, header: Header, source: Source) -> None:
        self.source, self.width = source, len(header.names)
        self.number_places = number_columns(header.body)
        self.flagged = [header.names[place] for place in _flagged_places(header, source)]
        hashed = [line for line in header.body if line.cells[0].startswith("#")]
        self.has_hashed_rows = sum(len(line.cells) == self.width for line in hashed) > 1
        self.noted: set[str] = set()

    def is_comment(self, line: Line) -> bool:
        """Whether the line starts with `#`, and not as `#N/A` or a colour does."""
        first = line.cells[0].strip()
        if not first.startswith("#") or first.lower() in MISSING or self.has_hashed_rows:
            return False
        text = (self.source.separator or "").join(line.cells)
        is_prose = text.startswith("# ") and not line.numbers and bool(self.number_places)
        if is_prose or len(line.cells) != self.width:
            self._note_once("remark", f"Left out line {line.number} and any other # comments.")
            return True
        return False

    def footer_start(self, last_lines: Sequence[Line]) -> int | None:
        """The first line of the remarks below the table, if there are any."""
        start = None
        for index in range(len(last_lines) - 1, 0, -1) if self.width > 1 else ():
            line, above = last_lines[index], last_lines[index - 1]
            if line.filled[0] in self.source.options.keep:
                break
            if self._opens_footer(line, is_apart=line.number > above.number + 1):
                start = line
            elif not self._is_sparse(line):
                break
        if start is None:
            return None
        detail = (
            f"Left out the remarks from line {start.number} on: {quote(' '.join(start.filled))}."
        )
        self.source.note("remark", detail)
        return start.number

    def without_flags(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Eurostat writes a space after each number, and then any flags, as in `15 p`."""
        for name in self.flagged:
            texts = frame[name].alias("")
            plain = texts.str.replace(rf"([\d:]) {_FLAGS} *$", "${1}")
            if not plain.equals(texts):
                detail = f"Left out the flags, such as p for provisional, in {quote(name)}."
                self._note_once("remark", detail, name)
                frame = frame.with_columns(plain.alias(name))
        return frame

    def _opens_footer(self, line: Line, *, is_apart: bool) -> bool:
        if _OPENING.match(line.filled[0]) and (
            self._is_sparse(line) or len(line.cells) < self.width
        ):
            return True
        if line.is_words and len({line.words.get(p) for p in self.number_places} - {None}) > 1:
            return True
        is_out_of_place = is_apart or len(line.cells) == 1 or 0 in self.number_places
        return self._is_sparse(line) and " " in line.filled[0] and is_out_of_place

    def _is_sparse(self, line: Line) -> bool:
        is_short = len(line.cells) < self.width
        return not line.numbers and (is_short or line.words.keys() == line.by_place.keys() == {0})

    def _note_once(self, code: str, detail: str, column: str | None = None) -> None:
        if (topic := column or "") not in self.noted:
            self.noted.add(topic)
            self.source.note(code, detail, column)


def _flagged_places(header: Header, source: Source) -> list[int]:
    """The columns that are written in Eurostat's way. `12 s` alone could be seconds."""
    rows = [line.cells for line in header.body if len(line.cells) == len(header.names)]
    columns = dict(enumerate(zip(*rows, strict=True)))
    places = [place for place, cells in columns.items() if all(map(_FLAGGED.fullmatch, cells))]
    cells = [cell for place in places for cell in columns[place]]
    has_sign = source.separator == "\t" or any(cell.startswith(":") for cell in cells)
    return places if has_sign and any(cell.endswith(" ") for cell in cells) else []
