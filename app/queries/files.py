"""`predict-file`: a table's file in, and the same table with predictions out. Nothing is kept."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import polars as pl
from pydantic import ConfigDict, Field, WithJsonSchema, field_validator

from ..context import Context
from ..datasets.service import FileFormat
from ..errors import InvalidInputError
from ..model_cache import LoadedModel
from ..schemas import Notice
from ..tables.export import to_csv
from ..tables.isolation import read_table_safely
from ..tables.options import Limits, ReadOptions
from ..tables.reader import Table
from .columns import TableScorer
from .limits import check_predictions, check_size
from .requests import MAX_LEVELS, Distinct, Level, TableQuery, Threshold, split_commas

_FORM = re.compile(rb"--.{1,70}\r\ncontent-disposition: form-data", re.IGNORECASE)


class FileOptions(ReadOptions, TableQuery):
    """The query string of `predict-file`."""

    model_config = ConfigDict(strict=False)

    levels: Annotated[list[Level], Distinct] = Field(
        default=[0.05, 0.5, 0.95], max_length=MAX_LEVELS
    )
    """The quantiles to predict, repeated or with commas between. `levels=` asks for none."""
    thresholds: Annotated[list[Threshold], Distinct] = Field(default=[], max_length=MAX_LEVELS)
    """The chance of a response above each, likewise."""
    times: Annotated[list[Threshold], Distinct] = Field(default=[], max_length=MAX_LEVELS)
    """The chance of having ended by each cause by each, likewise."""
    given_above: Annotated[Threshold | str | None, WithJsonSchema({"type": "string"})] = Field(
        default=None, union_mode="left_to_right"
    )
    """Answer given that the response exceeds this: a number, or a column of the table."""
    format: FileFormat = "csv"
    """Of the answer. In CSV, a text like a formula gets a leading `'`."""

    @field_validator("levels", "statistics", "thresholds", "times", mode="before")
    @classmethod
    def _split_commas(cls, values: list[object]) -> list[str]:
        return split_commas(values)


def predict_file(
    context: Context, loaded: LoadedModel, content: bytes, options: FileOptions
) -> tuple[bytes, list[Notice]]:
    """The answer's file, and its warnings."""
    if _FORM.match(content):
        detail = "Send the file as the raw body, as `curl --data-binary` does, and not in a form."
        raise InvalidInputError("invalid_request", detail)
    scorer, output = TableScorer(loaded, options), io.BytesIO()
    n_added = len(scorer.names)
    with context.storage.scratch() as folder:
        (folder / "upload").write_bytes(content)
        table = _read(context, loaded, folder, options)
        scorer.check([rule.name for rule in table.rules], context.settings.max_columns)
        check_size(context.settings, table.n_rows, n_added)
        check_predictions(context.settings, loaded, options.target, table.n_rows)
        size = scorer.part_rows(len(table.rules))
        parts = scorer.score(_parts(folder / "table.parquet", table.n_rows, size))
        if options.format == "parquet":
            pl.concat(parts).write_parquet(output)
        else:
            for number, part in enumerate(parts):
                output.write(to_csv(part, with_header=number == 0))
    return output.getvalue(), scorer.warnings


def _read(context: Context, loaded: LoadedModel, folder: Path, options: ReadOptions) -> Table:
    """The model's categories stay text, even if this file's happen to look like numbers."""
    given = options.types()
    categories = [r.name for r in loaded.rules if r.type == "category" and r.name not in given]
    fields = options.model_dump(include=set(ReadOptions.model_fields))
    read = ReadOptions(**fields | {"category": [*options.category, *categories]})
    settings = context.settings
    limits = Limits(max_bytes=settings.max_query_bytes, max_columns=settings.max_columns)
    try:
        return read_table_safely(folder / "upload", folder / "table.parquet", read, limits)
    except InvalidInputError as error:
        if error.code == "unknown_column" and error.column in categories:
            raise InvalidInputError("missing_feature", error.detail, error.column) from None
        raise


def _parts(path: Path, n_rows: int, size: int) -> Iterator[pl.DataFrame]:
    for start in range(0, n_rows, size):
        yield pl.scan_parquet(path, glob=False).slice(start, size).collect()
