"""Reads a local table and has it scored a part at a time.

Nothing is uploaded or queued, so a query key is enough and no fit has to end first.
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ValidationError

from ..queries.columns import add_columns, check_columns, quantile_columns
from ..tables.export import to_csv
from ..tables.options import Limits, ReadOptions
from ..tables.reader import read_table
from .client import CommandError, Service, model_path, print_json, tell

MAX_PART_ROWS = 10_000
MAX_PART_CELLS = 200_000


def print_predictions(service: Service, options: argparse.Namespace) -> None:
    """Print CSV as the answers come, or with `--json` one answer for all the rows."""
    model = service.call("GET", model_path(options.model))
    levels = list(dict.fromkeys(options.levels))
    if not all(0 < level < 1 for level in levels):
        raise CommandError("Each of --levels must be between 0 and 1.")
    features = [feature["name"] for feature in model["features"]]
    names = quantile_columns(options.target or model["target"], levels)
    query = {"levels": levels, "target": options.target}
    warnings: dict[tuple[str, str | None], dict[str, Any]] = {}
    quantiles, done = [], 0
    for frame in _read_parts(options.file, _read_options(options.read, model), len(levels)):
        check_columns(frame.columns, features, names)
        answer = _ask(service, model["id"], query | {"rows": _rows(frame, features)}, done)
        for warning in answer["warnings"]:
            place = {"row": warning["row"] + done} if "row" in warning else {}
            warnings.setdefault((warning["code"], warning.get("column")), warning | place)
        if options.json:
            quantiles += answer["quantiles"]
        else:
            scored = add_columns(frame, names, answer["quantiles"])
            sys.stdout.buffer.write(to_csv(scored, with_header=done == 0))
        done += frame.height
    for warning in warnings.values():
        tell("warning", warning["detail"])
    if options.json:
        whole = {"model_id": model["id"], "warnings": list(warnings.values())}
        print_json(whole | {"levels": levels, "quantiles": quantiles})


def _read_options(pairs: list[tuple[str, str]], model: dict[str, Any]) -> ReadOptions:
    """The model's categories stay text, even if this file's happen to look like numbers."""
    categories = [feature["name"] for feature in model["features"] if feature["type"] == "category"]
    given: dict[str, Any] = {"category": categories}
    for key, value in pairs:
        repeats = isinstance(getattr(ReadOptions(), key, None), list)
        given[key] = [*given.get(key, []), value] if repeats else value
    try:
        return ReadOptions.model_validate(given, extra="forbid")
    except ValidationError as error:
        first = error.errors()[0]
        raise CommandError(f"--read {first['loc'][0]}: {first['msg']}.") from error


def _read_parts(path: Path, options: ReadOptions, n_levels: int) -> Iterator[pl.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        copy, parquet = Path(folder, "input"), Path(folder, "table.parquet")
        with path.open("rb") as source, copy.open("wb") as target:  # It may be a pipe.
            shutil.copyfileobj(source, target)
        unlimited = Limits(max_bytes=sys.maxsize // 2, max_columns=100_000)
        table = read_table(copy, parquet, options, unlimited)
        for note in table.notes:
            tell("note", note.detail)
        size = min(MAX_PART_ROWS, MAX_PART_CELLS // (len(table.rules) + n_levels) + 1)
        for start in range(0, table.n_rows, size):
            yield pl.scan_parquet(parquet, glob=False).slice(start, size).collect()


def _rows(frame: pl.DataFrame, features: list[str]) -> list[dict[str, Any]]:
    if not features:
        return [{}] * frame.height
    dates_as_text = pl.selectors.datetime().dt.to_string("iso:strict")
    return frame.select(pl.selectors.by_name(features)).with_columns(dates_as_text).to_dicts()


def _ask(service: Service, model_id: str, query: dict[str, Any], first_row: int) -> Any:
    try:
        return service.call("POST", f"{model_path(model_id)}/quantiles", json=query)
    except CommandError as error:
        if first_row == 0:
            raise
        raise CommandError(f"After the first {first_row:,} rows: {error}") from error
