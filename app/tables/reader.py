"""Turns a file into Parquet in two passes: one to learn each column's rule, and one to apply it."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import polars as pl

from ..errors import InvalidInputError
from ..schemas import Notice, Schema
from .clocks import at_times
from .columns import DTYPES, read_column, unnamed
from .formats import read_batches
from .inference import Choice, choose_rules
from .options import Limits, ReadOptions
from .rows import data_batches
from .rules import Alternative, ColumnRule
from .sentinels import find_sentinels
from .source import Batch, Source, listed
from .survey import Survey
from .text import NUMBER_MARK, quote
from .totals import find_totals

_GROUP_CELLS = 1_000_000


class Table(Schema):
    """What a file turned out to hold."""

    n_rows: int
    rules: list[ColumnRule]
    n_missing: list[int]
    notes: list[Notice]
    alternatives: dict[str, Alternative]


def read_table(
    path: Path, output: Path, options: ReadOptions, limits: Limits, *, carefully: bool = False
) -> Table:
    """Write the table in `path` to `output` as Parquet, using `output`'s folder for scratch.

    Unless `carefully`, the first pass keeps the numbers and dates that it has read in place of
    their text. If such a column then turns out to be text after all, the file is read again.
    """
    source = Source(path, options, limits)
    first = _FirstPass(source, output.parent, carefully)
    last = first.run()
    if (totals := find_totals(last, first.surveys.values(), source)) and last.lines is not None:
        skip = options.model_copy(update={"skip_line": [*options.skip_line, last.lines[-1]]})
        source = Source(path, skip, limits, [totals])
        first = _FirstPass(source, output.parent, carefully)
        first.run()
    surveys, parts, types = first.surveys, first.parts, source.types
    if unknown := sorted(types.keys() - surveys.keys()):
        detail = f"There is no column {quote(unknown[0])}, only {listed(map(quote, surveys), 20)}."
        raise InvalidInputError("unknown_column", detail, unknown[0])
    choices = choose_rules(list(surveys.values()), source)
    if not first.read_as <= {(choice.rule.name, DTYPES[choice.rule.type]) for choice in choices}:
        return read_table(path, output, options, limits, carefully=True)
    n_rows, n_missing = _convert(parts, choices)
    kept = [
        choice
        for choice in choices
        if choice.rule.name in types
        or _is_kept(choice, n_missing[choice.rule.name], n_rows, source)
    ]
    if not kept:
        raise InvalidInputError("empty_table", "The table has no columns of data.")
    limits.check_columns(len(kept))
    names = [choice.rule.name for choice in kept]
    rows = pl.scan_ipc(parts, glob=False).select(pl.selectors.by_name(names))
    write_parquet(rows, output)
    source.notes += find_sentinels(rows, [c.rule.name for c in kept if c.rule.type == "number"])
    return Table(
        n_rows=n_rows,
        rules=[source.zones.marked(choice.rule) for choice in kept],
        n_missing=[n_missing[name] for name in names],
        notes=source.notes,
        alternatives={c.rule.name: c.alternative for c in kept if c.alternative is not None},
    )


def write_parquet(table: pl.LazyFrame, output: Path) -> None:
    """Write in groups of rows that are small enough to read one at a time."""
    rows = min(max(_GROUP_CELLS // len(table.collect_schema()), 1000), 100_000)
    table.sink_parquet(output, row_group_size=rows, statistics=False, compression_level=1)


class _FirstPass:
    """Shows each batch to the columns' surveys, and sets it aside as a part."""

    def __init__(self, source: Source, scratch: Path, carefully: bool) -> None:
        self.source, self.scratch, self.carefully = source, scratch, carefully
        self.surveys: dict[str, Survey] = {}
        self.parts: list[Path] = []
        self.read_as: set[tuple[str, pl.DataType]] = set()
        """The columns that some part holds as values in place of their text, and as which."""

    def run(self) -> Batch:
        """One thread surveys a batch while this one reads the next. Returns the last."""
        with ThreadPoolExecutor(1) as pool:
            pending = pool.submit(lambda: None)
            for batch in data_batches(read_batches(self.source, self.scratch), self.source):
                pending.result()
                pending = pool.submit(self._add, batch)
            pending.result()
        if not self.parts:
            raise InvalidInputError("empty_table", "The table has no rows of data.")
        return batch

    def _add(self, batch: Batch) -> None:
        columns, source = [], self.source
        for column in batch.frame:
            name = column.name
            if name not in self.surveys:
                given, has_nulls = source.types.get(name), batch.lines is None
                self.surveys[name] = Survey(name, source.options, given, has_nulls)
            source.zones.add(column)
            values = self.surveys[name].add(column, partial(batch.cell, name))
            if values is not None and not self.carefully:
                column = values.alias(name)
                self.read_as.add((name, values.dtype))
            columns.append(column)
        self.parts.append(self.scratch / f"part-{len(self.parts)}.arrow")
        pl.DataFrame(columns).write_ipc(self.parts[-1])


def _convert(parts: list[Path], choices: list[Choice]) -> tuple[int, dict[str, int]]:
    """Rewrite each part by the rules. Returns the count of rows, and of each column's gaps."""

    def rewrite(part: Path) -> tuple[int, ...]:
        frame = pl.read_ipc(part.read_bytes())
        columns = [_converted(frame, choice).alias(choice.rule.name) for choice in choices]
        pl.DataFrame(columns).write_ipc(part)
        return frame.height, *(column.null_count() for column in columns)

    with ThreadPoolExecutor(2) as pool:
        n_rows, *n_missing = map(sum, zip(*pool.map(rewrite, parts), strict=True))
    return n_rows, {choice.rule.name: n for choice, n in zip(choices, n_missing, strict=True)}


def _converted(frame: pl.DataFrame, choice: Choice) -> pl.Series:
    rule = choice.rule
    empty = pl.Series(rule.name, dtype=DTYPES[rule.type])
    column = frame[rule.name] if rule.name in frame else empty.extend_constant(None, frame.height)
    if choice.alternative is not None and choice.alternative.rule.decimal == "comma":
        column = _with_decimal_commas(unnamed(column))
    values = read_column(column, rule).values
    if rule.time_column and rule.time_column in frame:
        return at_times(values, frame[rule.time_column])
    if rule.type != "number" or not choice.is_whole:
        return values
    whole = values.cast(pl.Int64)
    if (values.abs() >= 2**53).any():  # An id keeps the digits that a float would lose.
        exact = unnamed(column).cast(pl.Int64, strict=False)
        return exact.zip_with(exact.is_not_null() & whole.is_not_null(), whole)
    return whole


def _with_decimal_commas(column: pl.Series) -> pl.Series:
    """True numbers spelled like the texts among them, so that one rule can later read both."""
    if column.dtype.is_float():
        return column.cast(pl.String).str.replace(".", ",", literal=True)
    if column.dtype == pl.String:
        return column.str.replace(f"^{NUMBER_MARK}([^.]*)[.]", "${1},")
    return column


def _is_kept(choice: Choice, n_missing: int, n_rows: int, source: Source) -> bool:
    name = choice.rule.name
    if name in source.unnamed and n_missing == n_rows:
        return False
    if name == source.index_column and choice.rule.type == "number" and choice.is_whole:
        detail = f"Left out an unnamed column of row numbers. To keep it, use number={name}."
        source.note("row_numbers", detail)
        return False
    if name in source.unnamed:
        source.note("renamed_column", f"A column with no name became {quote(name)}.", name)
    elif n_missing == n_rows:
        source.note("empty_column", f"Column {quote(name)} has no values.", name)
    return True
