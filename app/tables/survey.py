"""Tries each way of reading a column on all of its rows, a batch at a time."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import polars as pl

from lincde.spelling import (
    CLOCK,
    LAST_YEAR,
    DateOrder,
    DecimalMark,
    is_currency,
    read_hours,
    read_value,
    unit_of,
)

from .calendars import are_month_years, are_seasons, may_be_year_first
from .columns import Reading, read_column, unnamed
from .options import ReadOptions
from .rules import ColumnRule, ColumnType
from .source import Cell
from .text import GAP_MARKS, MISSING, UnreadableError, tidy

FEW_WORDS = 3
MANY_VALUES = 20
_SAMPLE = 40
_MANY_DAYS = 1000
# Leading zeros, or more digits than a number keeps.
_CODE = r"^[ \t]*(?:0[0-9]+|9[0-9]{18}|[0-9]{20,})[ \t]*$"
_FULL_YEAR = r"^[^:]*\d{4}"
# People and sodium are spelled so. Programs write NaN, nan, NA, NULL or null for a gap.
_NAMES = ["Na", "Nan", "Null"]


@dataclass
class Trial:
    """How one rule has fared."""

    rule: ColumnRule
    n_read: int = 0
    n_failed: int = 0
    failure: tuple[Cell, UnreadableError] | None = None
    some_failed: dict[object, None] = field(default_factory=dict)
    some_numbers: set[float] = field(default_factory=set)
    is_whole: bool = True
    total: float = 0
    last: float | None = None
    """The number in the latest row."""
    has_times: bool = False
    some_days: set[datetime] = field(default_factory=set)
    short_years: set[int] = field(default_factory=set)
    full_years: set[int] = field(default_factory=set)

    def add(self, column: pl.Series, reading: Reading, cell: Callable[[int], Cell]) -> None:
        """Count a batch."""
        self.n_read += reading.values.count()
        self.n_failed += len(reading.failed_rows)
        if reading.errors and self.failure is None:
            self.failure = cell(reading.failed_rows[0]), next(iter(reading.errors.values()))
        if len(self.some_failed) <= FEW_WORDS:
            self.some_failed |= dict.fromkeys(list(reading.errors)[: FEW_WORDS + 1])
        if self.rule.type == "number":
            self._add_numbers(reading.values)
        elif self.rule.type == "datetime":
            self.has_times |= (reading.values != reading.values.dt.truncate("1d")).any()
            if column.dtype == pl.String:
                firsts = column.arg_unique()
                self._add_dates(column.gather(firsts), reading.values.gather(firsts))

    @property
    def is_mostly_read(self) -> bool:
        """Whether more values fit the rule than not."""
        return self.n_read > self.n_failed

    @property
    def is_hopeless(self) -> bool:
        """Whether the column is plainly something else."""
        return len(self.some_failed) > FEW_WORDS and self.n_failed > max(self.n_read, _SAMPLE)

    def _add_numbers(self, values: pl.Series) -> None:
        numbers = (values.drop_nulls() if values.has_nulls() else values).to_numpy()
        self.total, self.last = self.total + float(values.sum()), values[-1]
        if self.is_whole:
            self.is_whole = bool(((numbers == numbers.round()) & (abs(numbers) < 9e18)).all())
        if len(self.some_numbers) <= MANY_VALUES:
            distinct = np.unique(numbers)
            self.some_numbers.update(distinct[:: len(distinct) // 200 + 1].tolist())

    def _add_dates(self, texts: pl.Series, moments: pl.Series) -> None:
        if len(self.some_days) < _MANY_DAYS:
            days = moments.drop_nulls().dt.truncate("1d").unique(maintain_order=True)
            self.some_days.update(days.head(_MANY_DAYS))
        years, is_full = moments.dt.year(), texts.str.contains(_FULL_YEAR)
        if not is_full.all():
            self.short_years.update(years.filter(~is_full).drop_nulls().unique())
        self.full_years.update(years.filter(is_full).drop_nulls().unique())


class Survey:
    """What the rows so far say about one column."""

    def __init__(
        self,
        name: str,
        options: ReadOptions,
        given_type: ColumnType | None,
        has_nulls: bool = False,
    ) -> None:
        self.name, self.given_type, self.has_nulls = name, given_type, has_nulls
        self.as_category = ColumnRule(
            name=name, type="category", missing=tuple(options.missing), keep=tuple(options.keep)
        )
        self.trials = [
            Trial(rule)
            for rule in _candidates(self.as_category, options, given_type)
            if given_type in (None, rule.type)
        ]
        self.is_narrowed = False
        self.is_clock: bool | None = None
        """Whether its first values are times of day."""
        self.code: Cell | None = None
        """The first value that is made of digits and is no quantity."""
        self.disputed: dict[ColumnType, Cell] = {}
        """The first value that two rules of one type read differently."""
        self.words: set[str] = set()
        """Some of the texts, in lower case."""
        self.gaps: tuple[str, ...] = ()
        """The usual marks for a gap that the column has. The trials read them as missing."""
        self.names: set[str] = set()
        """The names that the column has, of those that would mean missing in another case."""

    @property
    def as_numbers(self) -> Trial | None:
        """The trial of numbers that fails least, if it reads most of the column."""
        trials = [t for t in self.trials if t.rule.type == "number" and t.is_mostly_read]
        return min(trials, key=lambda trial: trial.n_failed, default=None)

    def add(self, column: pl.Series, cell: Callable[[int], Cell]) -> pl.Series | None:
        """Take in a batch. `cell` locates one of its rows.

        Returns its numbers or dates, if they stay right as long as the column keeps that type.
        """
        if column.null_count() == len(column):
            return None
        column = unnamed(column)
        if self.is_clock is None:
            first = [str(value).strip() for value in column.drop_nulls().head(_SAMPLE)]
            hours = [read_hours(text) for text in first if text[:1].isdigit()]
            self.is_clock = None not in hours if hours else None
        if self.trials and not self.is_narrowed:
            self._look_at_sample(column)
        readings = [read_column(column, trial.rule) for trial in self.trials]
        if readings and self._learn_from(readings[0].errors):
            readings = [read_column(column, trial.rule) for trial in self.trials]
        for trial, reading in zip(self.trials, readings, strict=True):
            trial.add(column, reading, cell)
        self._find_disputes(readings, cell)
        if column.dtype == pl.String:
            self._look_at_text(column, readings, cell)
        values = self._agreed_values(readings) if column.dtype == pl.String else None
        if self.given_type is None:
            self.trials = [trial for trial in self.trials if not trial.is_hopeless]
        return values

    def _look_at_sample(self, column: pl.Series) -> None:
        """Drop the rules that the first values rule out, to save trying them on all."""
        sample = list(dict.fromkeys(column.drop_nulls().head(1000).to_list()))[:_SAMPLE]
        self._learn_from(sample)
        texts = [tidy(str(value)).removesuffix(".0") for value in sample]
        self._adapt_trials([text for text in texts if any(map(str.isdigit, text[:20]))])
        fitting = [t for t in self.trials if all(_reads(value, t.rule) for value in sample)]
        if any(_has_value(value, t.rule) for t in fitting for value in sample):
            self.trials, self.is_narrowed = fitting, True
        elif self.given_type is None and len(sample) == _SAMPLE:
            self.trials = [t for t in self.trials if any(_has_value(v, t.rule) for v in sample)]

    def _adapt_trials(self, texts: list[str]) -> None:
        """Allow for the spellings that only several values together can show."""
        dates = [trial for trial in self.trials if trial.rule.type == "datetime"]
        plain = [trial.rule.but(serial_dates=False) for trial in dates]
        if any(all(_reads(text, rule) for text in texts) for rule in plain):
            if any(text.isdigit() and len(text) > 8 for text in texts):
                self._change_rules("datetime", serial_dates=False)  # 2024030112 is no Unix time.
        elif self.is_clock and self.trials[0].rule.type == "number":
            self.trials = [Trial(self.trials[0].rule.but(unit=CLOCK))]
            return
        if unit := _usual_unit(texts):
            self._change_rules("number", unit=unit)
        elif are_month_years(texts):
            self._change_rules("datetime", month_years=True)
        elif are_seasons(texts) and self.given_type is None:
            self.trials = [trial for trial in self.trials if trial.rule.type != "datetime"]
        elif len(dates) == 2 and not any(t.n_read for t in dates) and may_be_year_first(texts):
            self.trials.append(Trial(dates[0].rule.but(date_order="ymd")))

    def _change_rules(self, kind: ColumnType | None, **changes: object) -> None:
        for trial in self.trials:
            if kind in (None, trial.rule.type):
                trial.rule = trial.rule.but(**changes)

    def _learn_from(self, values: Iterable[object]) -> bool:
        """Allow for what any one value may show: a mark for a gap, or a currency. Was any new?"""
        texts = {tidy(value) for value in values if isinstance(value, str)}
        marks = {text for text in texts if text.lower() in GAP_MARKS}
        marks -= {*self.gaps, *self.as_category.keep, *self.as_category.missing}
        if marks:
            self.gaps = tuple(sorted({*self.gaps, *marks}))
            self._change_rules(None, gaps=self.gaps)
        signs: list[str | None] = []
        if any(trial.rule.type == "number" and not trial.rule.unit for trial in self.trials):
            signs = list(filter(is_currency, map(unit_of, sorted(texts))))
        if signs:
            self._change_rules("number", unit=signs[0])
        return bool(marks or signs)

    def _find_disputes(self, readings: list[Reading], cell: Callable[[int], Cell]) -> None:
        for index in range(1, len(readings)):
            kind = self.trials[index].rule.type
            if kind == self.trials[index - 1].rule.type and kind not in self.disputed:
                differs = readings[index].values != readings[index - 1].values
                if differs.any():
                    self.disputed[kind] = cell(differs.arg_true()[0])

    def _look_at_text(
        self, column: pl.Series, readings: list[Reading], cell: Callable[[int], Cell]
    ) -> None:
        kinds = {trial.rule.type for trial in self.trials if trial.n_read}
        if not any(reading.values.null_count() == column.null_count() for reading in readings):
            texts = column.unique().str.strip_chars()
            is_name = texts.is_in(_NAMES)
            # A format that has nulls needs no text for a gap, so there NA is Namibia.
            if self.has_nulls and self.given_type == "category":
                is_name = texts.str.to_lowercase().is_in(list(MISSING - {""}))
            elif self.has_nulls:
                is_name |= texts == "NA"
            self.names.update(texts.filter(is_name).unique())
        if "number" in kinds and self.code is None:
            numbers = readings[0].values.to_numpy()
            whole = np.flatnonzero(numbers == numbers.round())
            if len(whole) and len(codes := column.gather(whole).str.contains(_CODE).arg_true()):
                self.code = cell(int(whole[codes[0]]))
        if "boolean" in kinds and len(self.words) <= MANY_VALUES:
            texts = column.drop_nulls().unique().head(5 * MANY_VALUES)
            self.words.update(tidy(text).lower() for text in texts)

    def _agreed_values(self, readings: list[Reading]) -> pl.Series | None:
        flawless = [(t, r) for t, r in zip(self.trials, readings, strict=True) if not t.n_failed]
        if not flawless or not self.is_narrowed or self.code or self.trials[0].rule.unit == CLOCK:
            return None
        trial, values = flawless[0][0], flawless[0][1].values
        if any(
            r.values.dtype == values.dtype and not r.values.equals(values) for _, r in flawless[1:]
        ):
            return None
        if trial.rule.type == "number":  # An id may need the digits that a float loses.
            return None if trial.is_whole and (values.abs() >= 2**53).any() else values
        return values if trial.rule.type == "datetime" and not trial.short_years else None


def _candidates(
    base: ColumnRule, options: ReadOptions, given_type: ColumnType | None
) -> list[ColumnRule]:
    """In order of preference."""
    marks: list[DecimalMark] = [options.decimal] if options.decimal else ["point", "comma"]
    orders: list[DateOrder] = [options.date_order] if options.date_order else ["dmy", "mdy"]
    are_dates = given_type == "datetime"
    dates = base.but(
        type="datetime",
        serial_dates=are_dates,
        last_year=options.last_year or LAST_YEAR,
        month_years=are_dates,
    )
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


def _has_value(value: object, rule: ColumnRule) -> bool:
    return _reads(value, rule) and read_value(value, rule) is not None
