"""Submitting, reading, cancelling and deleting jobs."""

import logging
from dataclasses import asdict

import sqlalchemy as sa
from sqlalchemy.orm import Session

from .. import caller
from ..context import Context
from ..datasets.service import get_dataset
from ..errors import ConflictError, NotFoundError
from ..ids import new_id
from ..models.references import is_visible
from ..queries.requests import BatchQuery
from ..store.database import lock
from ..store.files import dataset_key
from ..store.idempotency import Idempotency
from ..store.pagination import PageRequest, paginate
from ..store.records import (
    ACTIVE_STATUSES,
    DatasetRecord,
    JobKind,
    JobRecord,
    JobStatus,
    ModelRecord,
)
from ..store.search import matching
from . import fitting, lifecycle, turns
from .advance import AdvanceRequest, plan_advance
from .batch import plan_batch
from .cost import cost_of_batch, cost_of_fit
from .schemas import Job, JobPage, JobRequest
from .waiting import show_jobs

logger = logging.getLogger(__name__)


def submit_fit(context: Context, request: JobRequest, idempotency_key: str | None = None) -> Job:
    """Check a fit and queue it. A repeated key gives the first job."""
    caller.require_own_name(request.name)
    once = Idempotency.of(idempotency_key, request)
    if first := _admit_early(context, once):
        return first
    task = fitting.plan(context, request)
    record = JobRecord(
        kind="fit",
        name=request.name,
        dataset_id=task.dataset_id,
        input_model_id=task.base_model_id,
        request=task.model_dump(mode="json", exclude_none=True),
        cost=asdict(cost_of_fit(task, get_dataset(context, task.dataset_id))),
    )
    return _submit(context, record, once)


def submit_batch(
    context: Context, model: str, query: BatchQuery, idempotency_key: str | None = None
) -> Job:
    """Check the scoring of a dataset and queue it. A repeated key gives the first job."""
    once = Idempotency.of(idempotency_key, model, query)
    if first := _admit_early(context, once):
        return first
    task = plan_batch(context, model, query)
    record = JobRecord(
        kind="batch",
        name=task.name,
        dataset_id=task.dataset_id,
        input_model_id=task.model_id,
        request=task.model_dump(mode="json"),
        cost=asdict(cost_of_batch(get_dataset(context, task.dataset_id))),
    )
    return _submit(context, record, once)


def submit_advance(
    context: Context, model: str, request: AdvanceRequest, idempotency_key: str | None = None
) -> Job:
    """Check later rows for a model and queue their job. A repeated key gives the first job."""
    once = Idempotency.of(idempotency_key, "advance", model, request)  # A batch may read alike.
    if first := _admit_early(context, once):
        return first
    task, rows = plan_advance(context, model, request)
    record = JobRecord(
        kind="advance",
        name=task.name,
        dataset_id=task.dataset_id,
        input_model_id=task.model_id,
        request=task.model_dump(mode="json", exclude_none=True),
    )
    job = _submit(context, record, once, rows)
    if rows and job.dataset_id != rows.id:  # A retry has overtaken this request.
        context.storage.discard(dataset_key(rows.id))
    return job


def get_job(context: Context, job_id: str) -> Job:
    """One job."""
    with context.database.read() as session:
        return show_jobs(context, session, [_existing(session, job_id)])[0]


def list_jobs(
    context: Context,
    page: PageRequest,
    *,
    name: str | None = None,
    status: JobStatus | None = None,
    kind: JobKind | None = None,
    dataset_id: str | None = None,
    search: str | None = None,
) -> JobPage:
    """A page of the jobs that match the filters given."""
    found = matching(JobRecord, search)
    with context.database.read() as session:
        records, cursor = paginate(
            session,
            JobRecord,
            page,
            found,
            _is_visible(),
            name=name,
            status=status,
            kind=kind,
            dataset_id=dataset_id,
        )
        return JobPage(items=show_jobs(context, session, records), next_cursor=cursor)


def cancel_job(context: Context, job_id: str) -> Job:
    """End a job as cancelled. Its worker notices, and nothing that it makes is kept."""
    with context.database.write(frees=True) as session:
        job = _existing(session, job_id, for_update=True)
        was_queued = job.status == "queued"
        if job.status in ACTIVE_STATUSES:
            lifecycle.end(session, job, "cancelled")
        elif job.status != "cancelled":
            raise ConflictError("job_ended", f"{job_id} has already {job.status}.")
    if was_queued:
        context.queue.withdraw(job_id)
    return Job.model_validate(job)


def delete_job(context: Context, job_id: str) -> None:
    """Forget a job that has ended. What it made stays."""
    with context.database.write(frees=True) as session:
        job = _existing(session, job_id, for_update=True)
        if job.status in ACTIVE_STATUSES:
            raise ConflictError("job_active", f"{job_id} is {job.status}. Cancel it first.")
        session.delete(job)


def _submit(
    context: Context, job: JobRecord, once: Idempotency, rows: DatasetRecord | None = None
) -> Job:
    job.id, job.status, job.key_name = new_id("job"), "queued", caller.current.get().name
    with context.database.write() as session:
        lock(session, "submit")
        if first := _admit(context, session, once):
            return first
        if rows:
            session.add(rows)
            session.flush()
        _require_inputs(session, job)
        job.lane, job.round = lane, priority = turns.place(session, job)
        session.add(once.mark(job))
        context.queue.add(session, job.id, lane, priority)
    logger.info("Job queued.", extra={"job_id": job.id, "kind": job.kind})
    return Job.model_validate(job)


def _admit_early(context: Context, once: Idempotency) -> Job | None:
    """As `_admit`, before the work of checking a request. `_submit` asks again, under its lock."""
    with context.database.read() as session:
        return _admit(context, session, once)


def _admit(context: Context, session: Session, once: Idempotency) -> Job | None:
    """The job that already has this key; or else None, if the queue has room for another."""
    # Counted first, so that a twin request which fills the queue meanwhile is found by its key.
    waiting = turns.count_waiting(session)
    if first := once.first(session, JobRecord):
        return Job.model_validate(_existing(session, first.id))
    turns.check_room(waiting, caller.current.get().name, context.settings.max_queued_jobs)
    return None


def _require_inputs(session: Session, job: JobRecord) -> None:
    """Catch a delete that came after the request was checked."""
    for kind, column, wanted in (
        ("dataset", DatasetRecord.id, job.dataset_id),
        ("model", ModelRecord.id, job.input_model_id),
    ):
        if wanted and session.scalar(sa.select(column).where(column == wanted)) is None:
            raise NotFoundError(f"{kind}_not_found", f"{wanted} has just been deleted.")


def _is_visible() -> sa.ColumnElement[bool]:
    """The jobs that make one of the caller's models, and the batches that score with one."""
    names = caller.current.get().models
    if names is None:
        return sa.true()
    scores_with_one = JobRecord.input_model_id.in_(sa.select(ModelRecord.id).where(is_visible()))
    return sa.case((JobRecord.kind == "batch", scores_with_one), else_=JobRecord.name.in_(names))


def _existing(session: Session, job_id: str, *, for_update: bool = False) -> JobRecord:
    query = sa.select(JobRecord).filter_by(id=job_id).where(_is_visible())
    job = session.scalar(query.with_for_update(of=JobRecord) if for_update else query)
    if job is None:
        raise NotFoundError("job_not_found", f"There is no job {job_id!r}.")
    return job
