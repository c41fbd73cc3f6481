"""Tries each way of reading a column on all of its rows, a batch at a time."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from .columns import Reading, read_column, unnamed
from .dates import DateOrder
from .numbers import DecimalMark, unit_of
from .options import ReadOptions
from .rules import ColumnRule, ColumnType
from .text import UnreadableError, quote, tidy
from .values import read_value

FEW_WORDS = 3
MANY_VALUES = 20
_SAMPLE = 40
# Leading zeros, or more digits than a number keeps.
_CODE = r"^[ \t]*(?:0[0-9]+|9[0-9]{18}|[0-9]{20,})[ \t]*$"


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


@dataclass
class Trial:
    """How one rule has fared."""

    rule: ColumnRule
    n_read: int = 0
    n_failed: int = 0
    failure: tuple[Cell, UnreadableError] | None = None
    some_failed: set[object] = field(default_factory=set)
    some_read: set[float] = field(default_factory=set)
    is_whole: bool = True

    def add(self, reading: Reading, cell: Callable[[int], Cell]) -> None:
        """Count a batch."""
        values = reading.values
        self.n_read += values.count()
        self.n_failed += len(reading.failed_rows)
        if reading.errors and self.failure is None:
            self.failure = cell(reading.failed_rows[0]), next(iter(reading.errors.values()))
        if len(self.some_failed) <= FEW_WORDS:
            self.some_failed.update(list(reading.errors)[: FEW_WORDS + 1])
        if self.rule.type == "number":
            numbers = values.drop_nulls().to_numpy()
            self.is_whole &= bool(((numbers == numbers.round()) & (abs(numbers) < 9e18)).all())
            if len(self.some_read) <= MANY_VALUES:
                self.some_read.update(numbers[:: len(numbers) // 200 + 1].tolist())

    @property
    def is_hopeless(self) -> bool:
        """Whether the column is plainly something else."""
        return len(self.some_failed) > FEW_WORDS and self.n_failed > max(self.n_read, _SAMPLE)


class Survey:
    """What the rows so far say about one column."""

    def __init__(self, name: str, options: ReadOptions, given_type: ColumnType | None) -> None:
        self.name, self.given_type = name, given_type
        self.as_category = ColumnRule(
            name=name, type="category", missing=tuple(options.missing), keep=tuple(options.keep)
        )
        self.trials = [
            Trial(rule)
            for rule in _candidates(self.as_category, options, given_type)
            if given_type in (None, rule.type)
        ]
        self.is_narrowed = False
        self.code: Cell | None = None
        """The first value that is made of digits and is no quantity."""
        self.disputed: dict[ColumnType, Cell] = {}
        """The first value that two rules of one type read differently."""
        self.words: set[str] = set()
        """Some of the texts, in lower case."""

    def add(self, column: pl.Series, cell: Callable[[int], Cell]) -> None:
        """Take in a batch. `cell` locates one of its rows."""
        if not self.trials or column.null_count() == len(column):
            return
        column = unnamed(column)
        if not self.is_narrowed:
            self._look_at_sample(column)
        readings = [read_column(column, trial.rule) for trial in self.trials]
        for trial, reading in zip(self.trials, readings, strict=True):
            trial.add(reading, cell)
        self._find_disputes(readings, cell)
        if column.dtype == pl.String:
            self._look_at_text(column, cell)
        if self.given_type is None:
            self.trials = [trial for trial in self.trials if not trial.is_hopeless]

    def _look_at_sample(self, column: pl.Series) -> None:
        """Drop the rules that the first values rule out, to save trying them on all."""
        sample = list(dict.fromkeys(column.drop_nulls().head(1000).to_list()))[:_SAMPLE]
        texts = [tidy(value) for value in sample if isinstance(value, str)]
        if unit := _usual_unit([text for text in texts if any(map(str.isdigit, text[:20]))]):
            for trial in self.trials:
                if trial.rule.type == "number":
                    trial.rule = trial.rule.but(unit=unit)
        fitting = [t for t in self.trials if all(_reads(value, t.rule) for value in sample)]
        if any(read_value(value, t.rule) is not None for t in fitting for value in sample):
            self.trials, self.is_narrowed = fitting, True
        elif self.given_type is None and len(sample) == _SAMPLE:
            self.trials = [t for t in self.trials if any(_reads(v, t.rule) for v in sample)]

    def _find_disputes(self, readings: list[Reading], cell: Callable[[int], Cell]) -> None:
        for index in range(1, len(readings)):
            kind = self.trials[index].rule.type
            if kind == self.trials[index - 1].rule.type and kind not in self.disputed:
                differs = readings[index].values != readings[index - 1].values
                if differs.any():
                    self.disputed[kind] = cell(differs.arg_true()[0])

    def _look_at_text(self, column: pl.Series, cell: Callable[[int], Cell]) -> None:
        kinds = {trial.rule.type for trial in self.trials if trial.n_read}
        if "number" in kinds and self.code is None:
            is_code = column.str.contains(_CODE)
            self.code = cell(is_code.arg_true()[0]) if is_code.any() else None
        if "boolean" in kinds and len(self.words) <= MANY_VALUES:
            texts = column.drop_nulls().unique().head(5 * MANY_VALUES)
            self.words.update(tidy(text).lower() for text in texts)


def _candidates(
    base: ColumnRule, options: ReadOptions, given_type: ColumnType | None
) -> list[ColumnRule]:
    """In order of preference."""
    marks: list[DecimalMark] = [options.decimal] if options.decimal else ["point", "comma"]
    orders: list[DateOrder] = [options.date_order] if options.date_order else ["dmy", "mdy"]
    dates = base.but(type="datetime", serial_dates=given_type == "datetime")
    return [
        *(base.but(type="number", decimal=mark) for mark in marks),
        base.but(type="boolean"),
        *(dates.but(date_order=order) for order in orders),
    ]


def _usual_unit(texts: list[str]) -> str | None:
    """A unit counts if nearly every value has it: one `5 k` among plain numbers is a stray."""
    unit, count = next(iter(Counter(map(unit_of, texts)).most_common(1)), (None, 0))
    return unit if count >= 0.75 * len(texts) else None


def _reads(value: object, rule: ColumnRule) -> bool:
    try:
        read_value(value, rule)
    except UnreadableError:
        return False
    return True
