"""Picks the rows of data out of a file's batches, whatever its format."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import polars as pl

from ..errors import InvalidInputError
from .columns import unnamed
from .source import Batch, Source
from .text import option, tidy

_TOTAL = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|average|mean|summe|gesamt|totale|totaal):?", re.IGNORECASE
)


def data_batches(batches: Iterable[Batch], source: Source) -> Iterator[Batch]:
    """Batches that are not empty and know their first row, while the table is within its limit."""
    n_rows, size, last = 0, 0, None
    for batch in batches:
        size += _text_size(batch.frame)
        source.limits.check_bytes(size)
        batch = _data_rows(batch, source)
        if not batch.frame.is_empty():
            last = replace(batch, first_row=n_rows)
            n_rows += batch.frame.height
            yield last
    if last is not None:
        _check_last_row(last, source)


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


def _check_last_row(batch: Batch, source: Source) -> None:
    """A row of totals would pass for one enormous observation."""
    column = next((c for c in batch.frame if c[-1] not in (None, "")), None)
    if batch.lines is None or column is None or not isinstance(label := column[-1], str):
        return
    is_label = _TOTAL.fullmatch(tidy(label)) and tidy(label) not in source.options.keep
    if is_label and batch.frame.width > 1 and (unnamed(column) == label).sum() == 1:
        cell = batch.cell(column.name, len(column) - 1)
        raise InvalidInputError(
            "totals_row",
            f"{cell} looks like the start of a row of totals. Upload with skip_line={cell.line} "
            f"to leave it out, or with {option('keep', tidy(label))} if it is data.",
            cell.column,
            cell.row,
        )
