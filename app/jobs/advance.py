"""Shows a model later rows, as a job that makes its next version."""

import time
from typing import Any

import sqlalchemy as sa
from pydantic import ConfigDict

import lincde

from ..context import Context
from ..datasets import service as datasets
from ..errors import ConflictError, InvalidInputError
from ..model_cache import LoadedModel
from ..models.references import find_record
from ..models.service import load_model
from ..queries.limits import check_size
from ..queries.observed import read_observed
from ..queries.reading import Source
from ..queries.requests import ScoreQuery
from ..schemas import LONGEST_NAME
from ..store.records import DatasetRecord, JobRecord
from ..tables import ColumnRule

CHECKED_VALUES = 200_000  # So few are taken in at once, to refuse now what would fail the job.
POLL_SECONDS = 0.1
PATIENCE_SECONDS = 120  # An earlier advance whose worker died may be waiting for this one's.


class AdvanceRequest(ScoreQuery):
    """Later rows, with their responses, for a model that was fitted on dated rows."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"rows": [{"day": "2025-03-01", "shop": "a", "sold": 31}]}]}
    )


class AdvanceTask(ScoreQuery):
    """What an advance job stores. Rows that came in the request have become its dataset."""

    model_id: str
    name: str | None = None
    follows_name: bool  # It goes on from the name's latest version, which may be yet to be made.


def plan_advance(
    context: Context, reference: str, request: AdvanceRequest
) -> tuple[AdvanceTask, DatasetRecord | None]:
    """The task, and the dataset of the request's rows, which the caller adds with the job."""
    loaded = load_model(context, reference)
    with context.database.read() as session:
        name = find_record(session, loaded.id).name
    source = _source(context, request)
    if request.rows:
        check_size(context.settings, len(source), len(loaded.rules))
    if request.rows or len(source) * len(loaded.rules) <= CHECKED_VALUES:
        _advanced(loaded, source, request)
    staged = _stage(context, loaded, source, request, name) if request.rows else None
    fields: dict[str, Any] = request.model_dump(exclude={"rows"})
    fields |= {"dataset_id": staged.id} if staged else {}
    task = AdvanceTask(**fields, model_id=loaded.id, name=name, follows_name=reference == name)
    return task, staged


def advance(context: Context, job: JobRecord, task: AdvanceTask) -> tuple[bytes, str]:
    """The new model's file, and the id of the model that it goes on from."""
    give_up = time.monotonic() + PATIENCE_SECONDS
    while task.follows_name and _is_behind_another(context, job):
        if time.monotonic() > give_up:
            detail = f"An earlier advance of {task.name} has not ended. Ask again once it has."
            raise ConflictError("in_use", detail)
        time.sleep(POLL_SECONDS)
    loaded = load_model(context, task.name if task.name and task.follows_name else task.model_id)
    return lincde.dumps(_advanced(loaded, _source(context, task), task)), loaded.id


def _is_behind_another(context: Context, job: JobRecord) -> bool:
    """Two that went on from one version would each lack the other's rows."""
    others = sa.select(JobRecord.id).filter_by(kind="advance", name=job.name, status="running")
    with context.database.read() as session:
        return session.scalar(others.where(JobRecord.created_at < job.created_at)) is not None


def _source(context: Context, request: ScoreQuery) -> Source:
    rows = request.rows or datasets.get_dataset(context, request.dataset_id or "")
    return Source(context, rows, is_limited=False)


def _advanced(loaded: LoadedModel, source: Source, request: ScoreQuery) -> lincde.Model:
    model = loaded.model
    if not isinstance(model, lincde.Model):
        raise InvalidInputError("not_a_forecast", "advance takes a model of one target.")
    observed = read_observed(source, request, model.marginal(request.target).target, loaded)
    columns = {name: each[observed.rows] for name, each in source.read(loaded.rules).items()}
    options: dict[str, Any] = {"weights": observed.weights(request.weight)}
    options |= observed.marks.keywords(model)
    try:
        return model.advance(columns, observed.y, **options)
    except lincde.DataError as error:  # The core counts only the rows that have a response.
        if error.row is None or (row := int(observed.rows[error.row])) == error.row:
            raise
        detail = error.detail.replace(f"row {error.row}", f"row {row}")
        raise InvalidInputError(error.code, detail, error.column, row) from None


def _stage(
    context: Context, loaded: LoadedModel, source: Source, request: ScoreQuery, name: str | None
) -> DatasetRecord:
    """The columns that the job reads, as the model has read them."""
    (target,) = loaded.model.targets
    rules = [*loaded.rules, loaded.target_rules[target]]
    marks = read_observed(source, request, target, loaded).marks
    rules += filter(None, [marks.censoring.rule if marks.censoring else None, marks.entry_rule])
    if request.weight:
        rules.append(ColumnRule(name=request.weight, type="number"))
    label = f"{name} advanced"[:LONGEST_NAME] if name else None
    return datasets.stage_arrays(context, source.read(rules), rules, name=label)
