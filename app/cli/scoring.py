"""Reads a local table and has it scored a part at a time.

Nothing is uploaded or queued, so a query key is enough and no fit has to end first.
"""

import argparse
import math
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol
from zipfile import is_zipfile

import polars as pl
from pydantic import ValidationError

from ..client.frames import Frame
from ..client.parts import PartedQuery, cost_factor, part_rows
from ..client.transport import Json, Transport, address_of, given
from ..tables.export import to_csv
from ..tables.options import Limits, ReadOptions
from ..tables.reader import read_table
from .client import CommandError, print_json, tell


class Scorer(Protocol):
    """A model, in a service or in a file, that predicts for a table a part at a time."""

    @property
    def model(self) -> Json:
        """Its `id`, `targets` and `features`, as the service describes them."""

    @property
    def warnings(self) -> list[Json]:
        """The first of each kind so far."""

    def columns(self, frame: pl.DataFrame) -> dict[str, list[float]]:
        """The predictions for the next part."""


class _ServiceScorer:
    def __init__(self, service: Transport, reference: str, asked: Json) -> None:
        self.model = service.call("GET", address_of("model", reference))
        self._query = PartedQuery(service, self.model["id"], "predict", asked)
        self._sent = [feature["name"] for feature in self.model["features"]]
        self._sent += [asked["id"]] if "id" in asked else []
        self._above = asked.get("given_above")

    @property
    def warnings(self) -> list[Json]:
        return self._query.warnings

    def columns(self, frame: pl.DataFrame) -> dict[str, list[float]]:
        table, is_column = Frame(frame), isinstance(self._above, str)
        own = {"given_above": table.column(str(self._above))} if is_column else {}
        return dict(self._query.ask(table.rows(self._sent), **own)["columns"])


def _scorer(service: Transport, model: str, asked: Json) -> Scorer:
    """A file that only shares a model's name, such as `price`, does not stand in its way."""
    if (path := Path(model)).is_file() and (path.suffix or is_zipfile(path)):
        from .model_file import FileScorer  # It loads much of the service.

        if "id" in asked:
            raise CommandError("--id needs a model in a service, which records the rows.")
        return FileScorer(path, asked)
    return _ServiceScorer(service, model, asked)


def print_predictions(service: Transport, options: argparse.Namespace) -> None:
    """Print CSV as the answers come, or with `--json` one answer for all the rows."""
    levels = list(dict.fromkeys(options.levels))
    if not all(0 < level < 1 for level in levels):
        raise CommandError("Each of --levels must be between 0 and 1.")
    for name in ("thresholds", "times"):
        if not all(map(math.isfinite, getattr(options, name))):
            raise CommandError(f"Each of --{name} must be a finite number.")
    if options.remaining and options.given_above is None:
        raise CommandError("--remaining counts from --given-above, so give that too.")
    asked = {"levels": levels, "statistics": options.statistics, "thresholds": options.thresholds}
    asked |= {"times": options.times} if options.times else {}
    more = given(given_above=options.given_above, remaining=options.remaining or None)
    more |= given(target=options.target, id=options.id)
    query = _scorer(service, options.model, asked | more)
    model = query.model
    features = [feature["name"] for feature in model["features"]]
    features += [options.given_above] if isinstance(options.given_above, str) else []
    width = sum(map(len, asked.values())) * cost_factor(model, options.target)
    whole: dict[str, list[float]] = {}
    parts = _read_parts(options.file, _read_options(options, model), width)
    for number, frame in enumerate(parts):
        for name in (name for name in features if name not in frame.columns):
            raise CommandError(f"The table has no column {name!r}.")
        columns = query.columns(frame)
        for name in (name for name in columns if name in frame.columns):
            raise CommandError(f"The table already has a column {name!r}.")
        if options.json:
            for name, values in columns.items():
                whole.setdefault(name, []).extend(values)
        else:
            scored = frame.hstack(pl.DataFrame(columns, dict.fromkeys(columns, pl.Float64)))
            sys.stdout.buffer.write(to_csv(scored, with_header=number == 0))
    for warning in query.warnings:
        tell("warning", warning["detail"])
    if options.json:
        quantiles = list(zip(*list(whole.values())[: len(levels)], strict=True))
        answer = {"model_id": model["id"], "warnings": query.warnings, "levels": levels}
        print_json(answer | {"quantiles": quantiles, "columns": whole})


def read_rows(options: argparse.Namespace, model: Json) -> list[Json]:
    """A whole table. With `--id` it need not hold the model's features."""
    read = _read_options(options, model | {"features": []} if options.id else model)
    return [row for part in _read_parts(options.file, read, 0) for row in Frame(part).rows()]


def _read_options(options: argparse.Namespace, model: dict[str, Any]) -> ReadOptions:
    """Ids and the model's categories stay text, even if this file's happen to look like numbers."""
    categories = [feature["name"] for feature in model["features"] if feature["type"] == "category"]
    chosen: dict[str, Any] = {"category": [*categories, *filter(None, [options.id])]}
    for key, value in options.read:
        repeats = isinstance(getattr(ReadOptions(), key, None), list)
        chosen[key] = [*chosen.get(key, []), value] if repeats else value
    try:
        return ReadOptions.model_validate(chosen, extra="forbid")
    except ValidationError as error:
        first = error.errors()[0]
        raise CommandError(f"--read {first['loc'][0]}: {first['msg']}.") from error


def _read_parts(path: Path, options: ReadOptions, width: int) -> Iterator[pl.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        copy, parquet = Path(folder, "input"), Path(folder, "table.parquet")
        with path.open("rb") as source, copy.open("wb") as target:  # It may be a pipe.
            shutil.copyfileobj(source, target)
        unlimited = Limits(max_bytes=sys.maxsize // 2, max_columns=100_000)
        table = read_table(copy, parquet, options, unlimited)
        for note in table.notes:
            tell("note", note.detail)
        size = part_rows(len(table.rules) + width)
        for start in range(0, table.n_rows, size):
            yield pl.scan_parquet(parquet, glob=False).slice(start, size).collect()
