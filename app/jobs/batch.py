"""Scores a stored dataset as a job."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from ..context import Context
from ..datasets import service as datasets
from ..models.service import load_model
from ..queries.columns import TableScorer
from ..queries.requests import BatchQuery
from ..schemas import LONGEST_NAME
from ..store.records import DatasetRecord
from ..tables import frame_to_arrays

CHECKED_ROWS = 1000


class BatchTask(BatchQuery):
    """What a batch job stores. `name` is that of the dataset that it makes."""

    model_id: str
    name: str | None = None


def plan_batch(context: Context, reference: str, query: BatchQuery) -> BatchTask:
    """Check now what would otherwise fail the job later."""
    loaded = load_model(context, reference)
    dataset = datasets.get_dataset(context, query.dataset_id)
    present = {column.name for column in dataset.columns}
    TableScorer(loaded, query).check(present, context.settings.max_columns)
    if changed := dataset.retyped(loaded.rules):
        with closing(datasets.read_batches(context, dataset, CHECKED_ROWS)) as frames:
            frame_to_arrays(next(frames), changed)
    name = f"{dataset.name} scored"[:LONGEST_NAME] if dataset.name else None
    return BatchTask(**query.model_dump(), model_id=loaded.id, name=name)


def score_dataset(
    context: Context, task: BatchTask, *, progress: Callable[[float], None]
) -> DatasetRecord:
    """Store the input's rows in order with their predictions. The caller adds the record."""
    scorer = TableScorer(load_model(context, task.model_id), task)
    dataset = datasets.get_dataset(context, task.dataset_id)
    frames = datasets.read_batches(context, dataset, scorer.part_rows(len(dataset.columns)))
    parts: list[Path] = []
    with context.storage.scratch() as folder:
        for frame in scorer.score(frames):
            parts.append(folder / f"{len(parts)}.parquet")
            frame.write_parquet(parts[-1], compression="lz4")
            progress(scorer.n_done / dataset.n_rows)
        record = datasets.stage_dataset(context, parts, name=task.name, like=dataset)
    record.notes = [notice.model_dump() for notice in scorer.warnings]
    return record
