"""Reads files in process, and writes them as other programs do."""

import io
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import openpyxl
import polars as pl
import pytest

from app.errors import ServiceError
from app.tables.options import Limits, ReadOptions
from app.tables.reader import read_table


class Result(NamedTuple):
    columns: dict
    rules: dict
    notes: dict
    alternatives: dict

    @property
    def types(self):
        return {name: rule.type for name, rule in self.rules.items()}


def read(content, limits=None, carefully=False, **options):
    with tempfile.TemporaryDirectory() as folder:
        path, output = Path(folder, "file"), Path(folder, "table.parquet")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_table(
            path, output, ReadOptions(**options), limits or Limits(), carefully=carefully
        )
        frame = pl.read_parquet(output)
    assert (table.n_rows, tuple(table.n_missing)) == (frame.height, frame.null_count().row(0))
    return Result(
        frame.to_dict(as_series=False),
        {rule.name: rule for rule in table.rules},
        {note.code: note for note in table.notes},
        table.alternatives,
    )


def refusal(content, code, limits=None, **options):
    with pytest.raises(ServiceError) as caught:
        read(content, limits, **options)
    assert caught.value.code == code, caught.value
    return caught.value


def sheet_rows(columns):
    """A mapping of columns as the rows of a sheet, with the names first."""
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def parquet(frame):
    file = io.BytesIO()
    frame.write_parquet(file)
    return file.getvalue()


def feature(name, kind, levels=()):
    """As much of a model's feature as its rule is made from."""
    return SimpleNamespace(name=name, type=kind, levels=levels)
