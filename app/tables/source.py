"""What the reader of every format is given, and what it yields."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from ..schemas import Notice
from .options import Limits, ReadOptions
from .rules import ColumnType
from .text import NUMBER_MARK, quote
from .zones import Zones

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
    zones: Zones = field(default_factory=Zones)
    types: dict[str, ColumnType] = field(init=False)
    """The types that the options give, or else the file itself."""

    def __post_init__(self) -> None:
        self.types = self.options.types()

    def head(self) -> bytes:
        """The first bytes, by which a format is known."""
        with self.path.open("rb") as file:
            return file.read(4096)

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
    first_row: int = 0
    """How many rows of data come before it, once that is known."""

    def cell(self, name: str, row: int) -> Cell:
        """The value in a column and one of these rows, with its place in the file."""
        value = self.frame[name][row]
        value = value.removeprefix(NUMBER_MARK) if isinstance(value, str) else value
        return Cell(
            name, self.first_row + row, None if self.lines is None else self.lines[row], value
        )


def listed(names: Iterable[object], most: int = 5) -> str:
    """The first few names, for a message."""
    shown = [str(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")
