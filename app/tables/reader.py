"""Turns a file into Parquet in two passes: one to learn each column's rule, and one to apply it."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import polars as pl

from ..errors import InvalidInputError
from ..schemas import Notice, Schema
from .columns import DTYPES, read_column, unnamed
from .formats import read_batches
from .inference import Choice, choose_rules
from .options import Limits, ReadOptions
from .rules import Alternative, ColumnRule
from .source import Batch, Cell, Source, listed
from .survey import Survey
from .text import NUMBER_MARK, option, quote, tidy

_GROUP_CELLS = 1_000_000
_TOTAL = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|average|mean|summe|gesamt|totale|totaal):?", re.IGNORECASE
)


class Table(Schema):
    """What a file turned out to hold."""

    n_rows: int
    rules: list[ColumnRule]
    n_missing: list[int]
    notes: list[Notice]
    alternatives: dict[str, Alternative]


def read_table(path: Path, output: Path, options: ReadOptions, limits: Limits) -> Table:
    """Write the table in `path` to `output` as Parquet, using `output`'s folder for scratch."""
    source, scratch = Source(path, options, limits), output.parent
    surveys: dict[str, Survey] = {}
    types, parts = options.types(), []
    for number, frame in enumerate(_surveyed(read_batches(source, scratch), source, surveys)):
        parts.append(scratch / f"part-{number}.arrow")
        frame.write_ipc(parts[-1], compression="lz4")
    if not parts:
        raise InvalidInputError("empty_table", "The table has no rows of data.")
    if unknown := sorted(types.keys() - surveys.keys()):
        detail = f"There is no column {quote(unknown[0])}, only {listed(map(quote, surveys), 20)}."
        raise InvalidInputError("unknown_column", detail, unknown[0])
    choices = choose_rules(list(surveys.values()), source)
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
    write_parquet(pl.scan_ipc(parts, glob=False).select(pl.selectors.by_name(names)), output)
    return Table(
        n_rows=n_rows,
        rules=[choice.rule for choice in kept],
        n_missing=[n_missing[name] for name in names],
        notes=source.notes,
        alternatives={c.rule.name: c.alternative for c in kept if c.alternative is not None},
    )


def write_parquet(table: pl.LazyFrame, output: Path) -> None:
    """Write in groups of rows that are small enough to read one at a time."""
    rows = min(max(_GROUP_CELLS // len(table.collect_schema()), 1000), 100_000)
    table.sink_parquet(output, row_group_size=rows, statistics=False)


def _surveyed(
    batches: Iterable[Batch], source: Source, surveys: dict[str, Survey]
) -> Iterator[pl.DataFrame]:
    """Each batch's rows of data, once `surveys` has seen them."""
    types, first_row, size, last = source.options.types(), 0, 0, None
    for batch in batches:
        size += _text_size(batch.frame)
        source.limits.check_bytes(size)
        batch = _data_rows(batch, source)
        if batch.frame.is_empty():
            continue
        for column in batch.frame:
            if column.name not in surveys:
                surveys[column.name] = Survey(column.name, source.options, types.get(column.name))
            surveys[column.name].add(column, partial(_cell, column, batch, first_row))
        last = batch, first_row
        first_row += batch.frame.height
        yield batch.frame
    if last is not None:
        _check_last_row(*last, source)


def _text_size(frame: pl.DataFrame) -> int:
    """The least that these rows would take as CSV."""
    texts = frame.select(pl.selectors.string().str.len_bytes().cast(pl.Int64).sum())
    return frame.height * frame.width + (sum(texts.row(0)) if texts.width else 0)


def _data_rows(batch: Batch, source: Source) -> Batch:
    """Only a format with lines has empty rows, or repeats its header where files were joined."""
    if batch.lines is None:
        return batch
    names = ["" if name in source.unnamed else name for name in batch.frame.columns]
    rows = _rows_of(batch.frame, [""] * len(names))
    if sum(map(bool, names)) > 1 and len(headers := _rows_of(batch.frame, names)):
        detail = (
            f"Line {batch.lines[headers[0]]} repeats the column names. Such lines were left out."
        )
        source.note("repeated_header", detail)
        rows.extend(headers)
    if rows.is_empty():
        return batch
    keep = ~pl.int_range(batch.frame.height, eager=True).is_in(rows.implode())
    return Batch(batch.frame.filter(keep), pl.Series(batch.lines).filter(keep))


def _rows_of(frame: pl.DataFrame, texts: list[str]) -> pl.Series:
    """The rows that hold just these texts."""
    rows = pl.int_range(frame.height, eager=True)
    for column, text in zip(frame, texts, strict=True):
        cells = unnamed(column).gather(rows)
        if column.dtype == pl.String:
            cells = cells.str.strip_prefix("\ufeff").str.strip_chars()
            rows = rows.filter(cells.fill_null("") == text)
        else:
            rows = rows.clear() if text else rows.filter(cells.is_null())
        if rows.is_empty():
            break
    return rows


def _cell(column: pl.Series, batch: Batch, first_row: int, row: int) -> Cell:
    line = None if batch.lines is None else batch.lines[row]
    value = column[row].removeprefix(NUMBER_MARK) if column.dtype == pl.String else column[row]
    return Cell(column.name, first_row + row, line, value)


def _check_last_row(batch: Batch, first_row: int, source: Source) -> None:
    """A row of totals would pass for one enormous observation."""
    column = next((c for c in batch.frame if c[-1] not in (None, "")), None)
    if batch.lines is None or column is None or not isinstance(label := column[-1], str):
        return
    is_label = _TOTAL.fullmatch(tidy(label)) and tidy(label) not in source.options.keep
    if is_label and batch.frame.width > 1 and (unnamed(column) == label).sum() == 1:
        cell = _cell(column, batch, first_row, len(column) - 1)
        raise InvalidInputError(
            "totals_row",
            f"{cell} looks like the start of a row of totals. Upload with skip_line={cell.line} "
            f"to leave it out, or with {option('keep', tidy(label))} if it is data.",
            cell.column,
            cell.row,
        )


def _convert(parts: list[Path], choices: list[Choice]) -> tuple[int, dict[str, int]]:
    """Rewrite each part by the rules. Returns the count of rows, and of each column's gaps."""
    n_rows, n_missing = 0, {choice.rule.name: 0 for choice in choices}
    for part in parts:
        frame = pl.read_ipc(part.read_bytes())
        columns = [_converted(frame, choice).alias(choice.rule.name) for choice in choices]
        pl.DataFrame(columns).write_ipc(part, compression="lz4")
        n_rows += frame.height
        for column in columns:
            n_missing[column.name] += column.null_count()
    return n_rows, n_missing


def _converted(frame: pl.DataFrame, choice: Choice) -> pl.Series:
    rule = choice.rule
    empty = pl.Series(rule.name, dtype=DTYPES[rule.type])
    column = frame[rule.name] if rule.name in frame else empty.extend_constant(None, frame.height)
    if choice.alternative is not None and choice.alternative.rule.decimal == "comma":
        column = _with_decimal_commas(unnamed(column))
    values = read_column(column, rule).values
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
