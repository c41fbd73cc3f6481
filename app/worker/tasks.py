"""One attempt at a job, in the child process: do the work, then publish it in one transaction."""

from collections.abc import Callable
from functools import partial

import sqlalchemy as sa

import lincde

from ..context import Context
from ..errors import ServiceError
from ..jobs import fitting, lifecycle
from ..jobs.advance import AdvanceTask, advance
from ..jobs.batch import BatchTask, score_dataset
from ..jobs.fit_task import FitTask
from ..jobs.lifecycle import Attempt
from ..models.service import register_model, stage_model
from ..store.files import dataset_key, model_key
from ..store.records import DatasetRecord, JobKind, JobRecord, ModelRecord
from .patience import patiently

Progress = Callable[[float], None]
Output = ModelRecord | DatasetRecord


def run_attempt(context: Context, attempt: Attempt, progress: Progress) -> None:
    """Make the job's model or dataset, and end the job, unless it has ended meanwhile."""
    patience = context.settings.storage_patience_seconds
    job = patiently(partial(_owned_job, context, attempt), patience)
    if job is None:
        return
    if job.kind not in KINDS:
        detail = f"This worker cannot run a job of the kind {job.kind!r}. Upgrade it."
        raise ServiceError("internal_error", detail)
    output = KINDS[job.kind](context, job, progress)
    if not patiently(partial(_publish, context, attempt, output), patience):
        key_of = model_key if isinstance(output, ModelRecord) else dataset_key
        context.storage.discard(key_of(output.id))


def _owned_job(context: Context, attempt: Attempt) -> JobRecord | None:
    with context.database.read() as session:
        job = lifecycle.find_job(session, attempt.job_id)
    return job if job is not None and attempt.owns(job) else None


def _fit(context: Context, job: JobRecord, progress: Progress) -> ModelRecord:
    task = FitTask.model_validate(job.request)
    patience = context.settings.storage_patience_seconds
    progress(lincde.Progress(0, "reading the table"))
    data = patiently(partial(fitting.fit, context, task, progress), patience)
    progress(lincde.Progress(1, "storing the model"))
    origin = {"dataset_id": task.dataset_id, "job_id": job.id, "parent_id": task.base_model_id}
    return patiently(partial(stage_model, context, data, **origin), patience)


def _advance(context: Context, job: JobRecord, progress: Progress) -> ModelRecord:
    task = AdvanceTask.model_validate(job.request)
    patience = context.settings.storage_patience_seconds
    progress(lincde.Progress(0, "taking in the rows"))
    data, parent_id = patiently(partial(advance, context, job, task), patience)
    origin = {"dataset_id": job.dataset_id, "job_id": job.id, "parent_id": parent_id}
    return patiently(partial(stage_model, context, data, **origin), patience)


def _batch(context: Context, job: JobRecord, progress: Progress) -> DatasetRecord:
    progress(lincde.Progress(0, "predicting the rows"))
    score = partial(
        score_dataset, context, BatchTask.model_validate(job.request), progress=progress
    )
    return patiently(score, context.settings.storage_patience_seconds)


# What each kind of job does. It stores its output's file and returns the record, not yet added.
KINDS: dict[JobKind, Callable[[Context, JobRecord, Progress], Output]] = {
    "fit": _fit,
    "batch": _batch,
    "advance": _advance,
}


def _publish(context: Context, attempt: Attempt, output: Output) -> bool:
    """Add the output and end the job together. False if nothing points to the output's file."""
    with context.database.write() as session:
        job = lifecycle.find_job(session, attempt.job_id, for_update=True)
        if job is None or not attempt.owns(job):
            # An earlier try may have been committed though its answer was lost.
            table = type(output)
            return session.scalar(sa.select(table.id).where(table.id == output.id)) is not None
        if isinstance(output, ModelRecord):
            register_model(session, output, job.name)
            job.model_id = output.id
        else:
            session.add(output)
            job.output_dataset_id = output.id
        lifecycle.end(session, job, "succeeded")
    return True
