"""Scores a stored dataset a part at a time, so that memory does not grow with its rows."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from pydantic import BaseModel

import lincde

from ..context import Context
from ..datasets import service as datasets
from ..errors import InvalidInputError
from ..models.service import load_model
from ..queries.columns import add_columns, check_columns, quantile_columns
from ..queries.requests import BatchQuery
from ..schemas import LONGEST_NAME, Notice
from ..store.records import DatasetRecord
from ..tables import frame_to_arrays

CHECKED_ROWS = 1000
MAX_PART_ROWS = 50_000
MAX_PART_VALUES = 2_000_000


class BatchTask(BaseModel):
    """What a batch job stores. `name` is that of the dataset that it makes."""

    model_id: str
    dataset_id: str
    levels: list[float]
    target: str
    name: str | None = None


def plan_batch(context: Context, reference: str, query: BatchQuery) -> BatchTask:
    """Check now what would otherwise fail the job later."""
    loaded = load_model(context, reference)
    dataset = datasets.get_dataset(context, query.dataset_id)
    task = BatchTask(
        model_id=loaded.id,
        dataset_id=dataset.id,
        levels=list(dict.fromkeys(query.levels)),
        target=loaded.model.marginal(query.target).target,
        name=f"{dataset.name} scored"[:LONGEST_NAME] if dataset.name else None,
    )
    present = {column.name for column in dataset.columns}
    features = (rule.name for rule in loaded.rules)
    check_columns(present, features, quantile_columns(task.target, task.levels))
    if (count := len(present) + len(task.levels)) > context.settings.max_columns:
        raise InvalidInputError(
            "too_many_columns",
            f"The result would have {count:,} columns, "
            f"and the limit is {context.settings.max_columns:,}.",
        )
    if changed := dataset.retyped(loaded.rules):
        with closing(datasets.read_batches(context, dataset, CHECKED_ROWS)) as frames:
            frame_to_arrays(next(frames), changed)
    return task


def score_dataset(
    context: Context, task: BatchTask, *, progress: Callable[[float], None]
) -> DatasetRecord:
    """Store the input's rows in order with their quantiles. The caller adds the record."""
    loaded = load_model(context, task.model_id)
    predictor = loaded.model.marginal(task.target)
    dataset = datasets.get_dataset(context, task.dataset_id)
    names = quantile_columns(task.target, task.levels)
    part_rows = min(MAX_PART_ROWS, MAX_PART_VALUES // (len(dataset.columns) + len(names)) + 1)
    notices: dict[tuple[str, str | None], Notice] = {}
    parts: list[Path] = []
    done = 0
    with context.storage.scratch() as folder:
        for frame in datasets.read_batches(context, dataset, part_rows):
            columns = frame_to_arrays(frame, loaded.rules, first_row=done)
            for notice in predictor.notices(columns):
                notices.setdefault((notice.code, notice.column), _note(notice, done))
            quantiles = predictor.predict(columns, n_rows=frame.height).quantiles(task.levels)
            parts.append(folder / f"{len(parts)}.parquet")
            add_columns(frame, names, quantiles).write_parquet(parts[-1], compression="lz4")
            done += frame.height
            progress(done / dataset.n_rows)
        record = datasets.stage_dataset(context, parts, name=task.name, like=dataset)
    record.notes = [notice.model_dump() for notice in notices.values()]
    return record


def _note(notice: lincde.Notice, first_row: int) -> Notice:
    """A part's warning, in terms of the whole dataset."""
    row = None if notice.row is None else first_row + notice.row
    return Notice(code=notice.code, detail=notice.detail, column=notice.column, row=row)
