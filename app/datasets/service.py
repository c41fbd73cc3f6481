"""Stores, reads and deletes datasets."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

import polars as pl
import sqlalchemy as sa
from sqlalchemy.orm import Session

from .. import caller
from ..context import Context
from ..errors import DamagedFileError, DiskFullError, InvalidInputError, NotFoundError
from ..ids import is_id, new_id
from ..store.database import lock
from ..store.files import dataset_key
from ..store.idempotency import Idempotency
from ..store.in_use import refuse_if_needed
from ..store.pagination import PageRequest, paginate
from ..store.records import DatasetRecord, now
from ..store.search import matching
from ..tables import ColumnRule, Value, dump_rules, frame_to_arrays
from ..tables.arrays import Arrays
from ..tables.columns import DTYPES
from ..tables.export import to_csv
from ..tables.isolation import read_table_safely
from ..tables.options import Limits, ReadOptions
from ..tables.reader import Table, write_parquet
from ..tables.text import quote
from .schemas import Dataset, DatasetPage, RowPage
from .selection import ISO_TIME, Selection

FileFormat = Literal["csv", "parquet"]

_ISO_TIMES = pl.selectors.datetime().dt.to_string(ISO_TIME)
_DOWNLOAD_CELLS = 200_000
_DOWNLOAD_BYTES = 2**20


def create_dataset(
    context: Context,
    path: Path,
    *,
    name: str | None,
    options: ReadOptions | None = None,
    idempotency_key: str | None = None,
) -> Dataset:
    """Store the table that is in a file. A repeated key gives the first dataset."""
    once = Idempotency.of(idempotency_key, path, name, options)
    with context.database.read() as session:
        if first := once.first(session, DatasetRecord):
            return Dataset.of(first)
    settings = context.settings
    limits = Limits(max_bytes=settings.max_upload_bytes, max_columns=settings.max_columns)
    with context.storage.scratch() as folder:
        output = folder / "table.parquet"
        table = read_table_safely(path, output, options or ReadOptions(), limits)
        record = _stage(context, output, table, name)
    try:
        with context.database.write() as session:
            lock(session, f"upload {once.key}")  # A retry may have overtaken this request.
            if not (first := once.first(session, DatasetRecord)):
                session.add(once.mark(record))
    except (DiskFullError, InvalidInputError):
        # After any other error the record may exist, so the sweep decides.
        context.storage.discard(dataset_key(record.id))
        raise
    if first:
        context.storage.discard(dataset_key(record.id))
    return Dataset.of(first or record)


def stage_dataset(
    context: Context, parts: Sequence[Path], *, name: str | None, like: Dataset
) -> DatasetRecord:
    """Store Parquet files that hold the columns of `like` and further numbers, joined in order.

    The caller adds the record, which makes the dataset appear.
    """
    known = {rule.name: rule for rule in like.rules()}
    rows = pl.scan_parquet(list(parts), glob=False)
    missing = rows.null_count().collect(engine="streaming")
    table = Table(
        n_rows=rows.select(pl.len()).collect().item(),
        rules=[known.get(n) or ColumnRule(name=n, type="number") for n in missing.columns],
        n_missing=list(missing.row(0)),
        notes=[],
        alternatives={n: other for n in known if (other := like.alternative(n))},
    )
    with context.storage.scratch() as folder:
        write_parquet(rows, folder / "table.parquet")
        return _stage(context, folder / "table.parquet", table, name)


def stage_arrays(
    context: Context, arrays: Arrays, rules: Sequence[ColumnRule], *, name: str | None
) -> DatasetRecord:
    """Store columns that these rules have read, and will read again. The caller adds the record."""
    columns, plain = {}, {rule.name: ColumnRule(rule.name, rule.type) for rule in rules}
    for rule in rules:
        array = arrays[rule.name]
        values = array.tolist() if array.dtype.kind == "O" else array
        column = pl.Series(values=values, dtype=DTYPES[rule.type], nan_to_null=True)
        if rule.type == "category" and rule.decimal == "comma":  # Its level 1.5 is no text to it.
            with suppress(pl.exceptions.InvalidOperationError):
                column, plain[rule.name] = column.cast(pl.Float64), ColumnRule(rule.name, "number")
        columns[rule.name] = column
    frame = pl.DataFrame(columns)
    n_missing = list(frame.null_count().row(0))
    table = Table(
        n_rows=frame.height,
        rules=list(plain.values()),
        n_missing=n_missing,
        notes=[],
        alternatives={},
    )
    with context.storage.scratch() as folder:
        write_parquet(frame.lazy(), folder / "table.parquet")
        return _stage(context, folder / "table.parquet", table, name)


def get_dataset(context: Context, dataset_id: str) -> Dataset:
    """The dataset with this id."""
    with context.database.read() as session:
        return Dataset.of(_find(session, dataset_id))


def list_datasets(
    context: Context, page: PageRequest, name: str | None = None, search: str | None = None
) -> DatasetPage:
    """A page of datasets, newest first."""
    with context.database.read() as session:
        found = matching(DatasetRecord, search)
        records, cursor = paginate(session, DatasetRecord, page, found, name=name)
        return DatasetPage(items=list(map(Dataset.of, records)), next_cursor=cursor)


def delete_dataset(context: Context, dataset_id: str) -> None:
    """Delete a dataset that no job needs. Models that were fitted on it stay."""
    with context.database.write(frees=True) as session:
        refuse_if_needed(session, dataset_id)
        session.delete(_find(session, dataset_id))
    context.storage.remove(dataset_key(dataset_id))


def read_arrays(context: Context, dataset: Dataset, rules: Sequence[ColumnRule]) -> Arrays:
    """The columns that the rules name, as the core takes them."""
    names = {rule.name for rule in rules}
    present = [n for n, column in enumerate(dataset.columns) if column.name in names]
    with _opened(context, dataset) as path:
        frame = _scan(path).select(pl.nth(present)).collect() if present else pl.DataFrame()
    return frame_to_arrays(frame, rules)


def read_values(context: Context, dataset: Dataset, name: str) -> list[Value]:
    """One column as JSON values."""
    dataset.rules([name])  # Refuses a column that is not there.
    place = [column.name for column in dataset.columns].index(name)
    with _opened(context, dataset) as path:
        return _scan(path).select(pl.nth(place)).with_columns(_ISO_TIMES).collect()[:, 0].to_list()


def read_batches(context: Context, dataset: Dataset, batch_rows: int) -> Generator[pl.DataFrame]:
    """All rows in order, a few at a time."""
    with _opened(context, dataset) as path:
        for start in range(0, dataset.n_rows, batch_rows):
            yield _scan(path).slice(start, batch_rows).collect()


def read_rows(
    context: Context, dataset_id: str, page: PageRequest, selection: Selection
) -> RowPage:
    """Some rows as JSON values."""
    dataset = get_dataset(context, dataset_id)
    start = min(int(page.cursor or 0), dataset.n_rows)
    with _opened(context, dataset) as path:
        frame = selection.apply(dataset, _scan(path)).slice(start, page.limit + 1).collect()
    cursor = str(start + page.limit) if frame.height > page.limit else None
    items = frame.head(page.limit).with_columns(_ISO_TIMES).to_dicts()
    return RowPage.model_construct(items=items, next_cursor=cursor)


def download(context: Context, dataset: Dataset, file_format: FileFormat) -> Iterator[bytes]:
    """The whole table as a file, a piece at a time."""
    if file_format == "csv":
        rows = max(_DOWNLOAD_CELLS // len(dataset.columns), 1000)
        for number, frame in enumerate(read_batches(context, dataset, rows)):
            yield to_csv(frame, with_header=number == 0)
        return
    with _opened(context, dataset) as path, path.open("rb") as file:
        _scan(path).collect_schema()  # A file that was cut short fails here.
        yield from iter(lambda: file.read(_DOWNLOAD_BYTES), b"")


def _stage(context: Context, path: Path, table: Table, name: str | None) -> DatasetRecord:
    columns = dump_rules(table.rules)
    for column, n_missing in zip(columns, table.n_missing, strict=True):
        column["n_missing"] = n_missing
        if alternative := table.alternatives.get(column["name"]):
            column["alternative"] = alternative.model_dump(mode="json", exclude_defaults=True)
    record = DatasetRecord(
        id=new_id("dataset"),
        name=name,
        created_at=now(),
        n_rows=table.n_rows,
        size_bytes=path.stat().st_size,
        columns=columns,
        notes=[note.model_dump() for note in table.notes],
    )
    context.storage.put(dataset_key(record.id), path)
    return record


def _find(session: Session, dataset_id: str) -> DatasetRecord:
    caller.require("fit", "to read a dataset")  # also one that a query or a report names
    query = sa.select(DatasetRecord).filter_by(id=dataset_id)
    record = session.scalar(query) if is_id(dataset_id, "dataset") else None
    if record is None:
        raise NotFoundError("dataset_not_found", f"There is no dataset {quote(dataset_id)}.")
    return record


def _scan(path: Path) -> pl.LazyFrame:
    return pl.scan_parquet(path, glob=False)


@contextmanager
def _opened(context: Context, dataset: Dataset) -> Iterator[Path]:
    try:
        with context.storage.local_path(dataset_key(dataset.id)) as path:
            try:
                yield path
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
                detail = f"The file of {dataset.id} cannot be read. Upload the table again."
                raise DamagedFileError("file_damaged", detail) from error
    except DamagedFileError:
        get_dataset(context, dataset.id)  # One deleted a moment ago is absent, not damaged.
        raise
