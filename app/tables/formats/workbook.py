"""Excel workbooks."""

import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import polars as pl
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from ...errors import InvalidInputError
from ..source import BATCH_CELLS, Batch, Source, listed
from ..text import quote
from .cells import to_series, to_text
from .header import SAMPLE_ROWS, Line, read_header


def read_workbook(source: Source) -> Iterator[Batch]:
    """The rows of one sheet. A formula gives its stored result, and an error a missing value."""
    try:
        _check_archive(source)
        with source.path.open("rb") as file:
            sheet = _choose_sheet(CalamineWorkbook.from_filelike(file), source)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        if "limit exceeded" in str(error):
            raise source.limits.too_large() from None
        raise InvalidInputError("damaged_file", f"The workbook cannot be read: {error}.") from None
    source.limits.check_bytes(sheet.height * sheet.width)
    rows = _rows(sheet, set(source.options.skip_line))
    first = list(islice(rows, SAMPLE_ROWS))
    lines = [Line(number, [to_text(cell) for cell in cells]) for number, cells in first]
    names, header = read_header(lines, source)
    rows = chain((row for row in first if row[0] > header), rows)
    while part := list(islice(rows, max(BATCH_CELLS // len(names), 1))):
        columns = zip(*(cells for _, cells in part), strict=True)
        series = [
            to_series(name, [None if cell == "" else cell for cell in cells])
            for name, cells in zip(names, columns, strict=True)
        ]
        yield Batch(pl.DataFrame(series), [number for number, _ in part])


def _check_archive(source: Source) -> None:
    with zipfile.ZipFile(source.path) as archive:
        source.limits.check_bytes(sum(member.file_size for member in archive.infolist()))
        if "xl/workbook.xml" not in archive.namelist():
            detail = "The file is a zip archive but no xlsx workbook. Send the table that is in it."
            raise InvalidInputError("unsupported_format", detail)
        for member in archive.infolist():  # A member that is larger than it says fails here.
            with archive.open(member) as content:
                while content.read(2**20):
                    pass


def _choose_sheet(workbook: CalamineWorkbook, source: Source) -> CalamineSheet:
    """The sheet asked for, or the first that holds a table."""
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if (wanted := source.options.sheet) is not None:
        if wanted not in [sheet.name for sheet in sheets]:
            detail = f"There is no sheet {quote(wanted)}, only {listed(map(quote, names), 20)}."
            raise InvalidInputError("unknown_sheet", detail)
        return workbook.get_sheet_by_name(wanted)
    chosen = None
    for sheet in map(workbook.get_sheet_by_name, names):
        is_table = sheet.height > 1 and sheet.width > 1
        if chosen is None or is_table or sheet.height > chosen.height:
            chosen = sheet
        if is_table:
            break
    if chosen is None:
        raise InvalidInputError("empty_table", "The workbook has no visible sheet.")
    others = listed(quote(name) for name in names if name != chosen.name)
    hint = f" To read {others}, use sheet=." if others else ""
    source.note("format", f"Read the sheet {quote(chosen.name)} of a workbook.{hint}")
    return chosen


def _rows(sheet: CalamineSheet, skipped: set[int]) -> Iterator[tuple[int, Sequence[object]]]:
    if sheet.height == 0:
        return
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number not in skipped and cells.count("") < len(cells):
            yield number, cells
