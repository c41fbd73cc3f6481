"""Picks the rows of data out of a file's batches, whatever its format."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import polars as pl

from .columns import unnamed
from .source import Batch, Source


def data_batches(batches: Iterable[Batch], source: Source) -> Iterator[Batch]:
    """Batches that are not empty and know their first row, while the table is within its limit."""
    n_rows, size = 0, 0
    for batch in batches:
        size += _text_size(batch.frame)
        source.limits.check_bytes(size)
        batch = _data_rows(batch, source)
        if not batch.frame.is_empty():
            yield replace(batch, first_row=n_rows)
            n_rows += batch.frame.height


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
        cells = unnamed(column) if len(rows) == frame.height else unnamed(column).gather(rows)
        if column.dtype == pl.String:
            cells = cells.str.strip_prefix("\ufeff").str.strip_chars()
            rows = rows.filter(cells.fill_null("") == text)
        else:
            rows = rows.clear() if text else rows.filter(cells.is_null())
        if rows.is_empty():
            break
    return rows
