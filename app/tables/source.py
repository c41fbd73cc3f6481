"""What the reader of every format is given, and what it yields."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from ..schemas import Notice
from .options import Limits, ReadOptions
from .text import quote

BATCH_CELLS = 500_000
_NOTES_OF_ONE_KIND = 20


@dataclass
class Source:
    """A file, and what has been learnt about it so far."""

    path: Path
    options: ReadOptions
    limits: Limits
    notes: list[Notice] = field(default_factory=list)
    separator: str | None = None
    index_column: str | None = None
    """A first column with no name, where pandas and R write row numbers."""
    unnamed: set[str] = field(default_factory=set)
    """The columns whose names were made up."""

    def note(
        self, code: str, detail: str, column: str | None = None, row: int | None = None
    ) -> None:
        """Tell the user what was inferred, without saying the same of a thousand columns."""
        earlier = sum(note.code == code for note in self.notes)
        if earlier < _NOTES_OF_ONE_KIND:
            self.notes.append(Notice(code=code, detail=detail, column=column, row=row))
        elif earlier == _NOTES_OF_ONE_KIND:
            self.notes.append(Notice(code=code, detail="The same holds for further columns."))


@dataclass(frozen=True)
class Cell:
    """One value of the file, and where it is."""

    column: str
    row: int
    line: int | None
    value: object

    def __str__(self) -> str:
        line = "" if self.line is None else f" (line {self.line})"
        return f"Column {quote(self.column)}, row {self.row}{line}: {quote(self.value)}"

    @property
    def place(self) -> tuple[str, int]:
        """The column and the row, as errors and notes take them."""
        return self.column, self.row


@dataclass(frozen=True)
class Batch:
    """Some rows as the file has them. Columns are String, Float64, Int64, Boolean or Datetime."""

    frame: pl.DataFrame
    lines: Sequence[int] | pl.Series | None = None
    """Each row's line in the file, from 1, if the format has lines."""


def listed(names: Iterable[object], most: int = 5) -> str:
    """The first few names, for a message."""
    shown = [str(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")
