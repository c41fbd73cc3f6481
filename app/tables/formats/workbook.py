"""Excel and OpenDocument workbooks."""

import zipfile
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from ...errors import InvalidInputError
from ..source import Batch, Source, listed
from ..text import option, quote
from .cells import Row, to_batches, to_line
from .header import read_header
from .lines import SAMPLE_ROWS, Line, number_columns
from .packing import DAMAGE, ZIP
from .remarks import FOOTER_LINES, Remarks
from .signatures import unsupported
from .titles import below_titles


def read_workbook(source: Source) -> Iterator[Batch]:
    """The rows of one sheet. A formula gives its stored result, and an error a missing value."""
    sheet = _open_sheet(source)
    source.limits.check_bytes(sheet.height * sheet.width)
    rows = _rows(sheet, set(source.options.skip_line))
    first = list(islice(rows, SAMPLE_ROWS))
    header = read_header(list(map(to_line, first)), source)
    rows = chain((row for row in first if row[0] > header.line), rows)
    yield from to_batches(_without_footer(rows, Remarks(header, source)), header.names)


def _open_sheet(source: Source) -> CalamineSheet:
    is_zip = source.head().startswith(ZIP)
    try:
        if is_zip:
            _check_archive(source)
        with source.path.open("rb") as file:
            return _choose_sheet(CalamineWorkbook.from_filelike(file), source)
    except (CalamineError, *DAMAGE) as error:
        if "limit exceeded" in str(error):
            raise source.limits.too_large() from None
        if not is_zip:  # Many programs of that age shared this container.
            raise unsupported(
                "an Office file that has a password, is damaged, or is no workbook"
            ) from None
        raise InvalidInputError("damaged_file", f"The workbook cannot be read: {error}.") from None


def _check_archive(source: Source) -> None:
    with zipfile.ZipFile(source.path) as archive:
        source.limits.check_bytes(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():  # A member that is larger than it says fails here.
            with archive.open(member) as content:
                while content.read(2**20):
                    pass


def _choose_sheet(workbook: CalamineWorkbook, source: Source) -> CalamineSheet:
    """The sheet asked for, or the first that holds a table and does not describe a later one."""
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if (wanted := source.options.sheet) is not None:
        if wanted not in [sheet.name for sheet in sheets]:
            detail = f"There is no sheet {quote(wanted)}, only {listed(map(quote, names), 20)}."
            raise InvalidInputError("unknown_sheet", detail)
        return workbook.get_sheet_by_name(wanted)
    chosen = None
    for sheet in map(workbook.get_sheet_by_name, names):
        if chosen is None or _gives_way(chosen, sheet):
            chosen = sheet
        lines = _first_lines(chosen)[1:]
        if _is_table(chosen) and sum(len(x.numbers) - len(x.words) for x in lines) >= 0:
            break  # Notes are mostly words, so the other sheets need not be loaded.
    if chosen is None:
        raise InvalidInputError("empty_table", "The workbook has no visible sheet.")
    others = [name for name in names if name != chosen.name]
    hint = ""
    if others:
        hint = f" It also has {listed(map(quote, others))}: use, say, {option('sheet', others[0])}."
    source.note("format", f"Read the sheet {quote(chosen.name)} of a workbook.{hint}")
    return chosen


def _gives_way(sheet: CalamineSheet, later: CalamineSheet) -> bool:
    """Whether the sheet is no table, or is a smaller one that reads as notes on the later."""
    if not (_is_table(sheet) and _is_table(later)):
        return not _is_table(sheet) and (_is_table(later) or later.height > sheet.height)
    own, other = _first_lines(sheet), _first_lines(later)
    if not number_columns(other) or sheet.height * sheet.width >= later.height * later.width:
        return False
    names = set(other[below_titles(other)].filled)
    listing = [line for line in own if names.intersection(line.filled)]
    return not number_columns(own) or len(listing) > max(len(names) / 2, 1)


def _is_table(sheet: CalamineSheet) -> bool:
    return sheet.height > 1 and sheet.width > 1


def _first_lines(sheet: CalamineSheet) -> list[Line]:
    return list(map(to_line, islice(_rows(sheet, set()), SAMPLE_ROWS)))


def _rows(sheet: CalamineSheet, skipped: set[int]) -> Iterator[Row]:
    if sheet.height == 0:
        return
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number not in skipped and cells.count("") < len(cells):
            yield number, cells


def _without_footer(rows: Iterable[Row], remarks: Remarks) -> Iterator[Row]:
    last: deque[Row] = deque()
    for row in rows:
        last.append(row)
        if len(last) > FOOTER_LINES:
            yield last.popleft()
    start = remarks.footer_start([line for line in map(to_line, last) if line.filled])
    yield from (row for row in last if start is None or row[0] < start)
