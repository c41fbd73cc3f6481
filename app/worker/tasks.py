"""One attempt at a job, in the child process: do the work, then publish it in one transaction."""

from collections.abc import Callable
from functools import partial

import sqlalchemy as sa

from ..context import Context
from ..jobs import fitting, lifecycle
from ..jobs.lifecycle import Attempt
from ..models.service import register_model, stage_model
from ..queries.batch import BatchTask, score_dataset
from ..records import DatasetRecord, JobRecord, ModelRecord
from ..storage import dataset_key, model_key
from .memory import check_memory, memory_limit
from .patience import patiently

Progress = Callable[[float], None]


def run_attempt(context: Context, attempt: Attempt, progress: Progress) -> None:
    """Make the job's model or dataset, and end the job, unless it has ended meanwhile."""
    patience = context.settings.storage_patience_seconds
    job = patiently(partial(_owned_job, context, attempt), patience)
    if job is None:
        return
    output: ModelRecord | DatasetRecord
    if job.kind == "fit":
        output = _fit(context, job, progress)
        key = model_key(output.id)
    else:
        task = BatchTask.model_validate(job.request)
        output = patiently(partial(score_dataset, context, task, progress=progress), patience)
        key = dataset_key(output.id)
    if not patiently(partial(_publish, context, attempt, output), patience):
        context.storage.discard(key)


def _owned_job(context: Context, attempt: Attempt) -> JobRecord | None:
    with context.database.read() as session:
        job = lifecycle.find_job(session, attempt.job_id)
    return job if job is not None and attempt.owns(job) else None


def _fit(context: Context, job: JobRecord, progress: Progress) -> ModelRecord:
    task = fitting.FitTask.model_validate(job.request)
    patience = context.settings.storage_patience_seconds
    needed = patiently(partial(fitting.estimate_memory, context, task), patience)
    check_memory(needed, memory_limit(context.settings))
    data = patiently(partial(fitting.fit, context, task, progress), patience)
    origin = {"dataset_id": task.dataset_id, "job_id": job.id, "parent_id": task.base_model_id}
    return patiently(partial(stage_model, context, data, **origin), patience)


def _publish(context: Context, attempt: Attempt, output: ModelRecord | DatasetRecord) -> bool:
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
