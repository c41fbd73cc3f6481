"""How a job's record moves from queued to its end.

Every change locks the record. An `Attempt` may change it only while it is the latest and the job
has not ended, so a cancel, a takeover and a finish can race and exactly one outcome results.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ..schemas import Notice
from ..store.database import Database, lock
from ..store.records import ACTIVE_STATUSES, JobRecord, JobStatus, JobTotal, now


@dataclass(frozen=True)
class Attempt:
    """One start of a job, counted from 1."""

    job_id: str
    number: int

    def owns(self, job: JobRecord) -> bool:
        """Whether this attempt may still change the job."""
        return job.status in ACTIVE_STATUSES and job.attempts == self.number


def find_job(session: Session, job_id: str, *, for_update: bool = False) -> JobRecord | None:
    """A job's record, if there is one."""
    query = sa.select(JobRecord).filter_by(id=job_id)
    return session.scalar(query.with_for_update() if for_update else query)


def end(session: Session, job: JobRecord, status: JobStatus, error: Notice | None = None) -> None:
    """Give a locked, active job its final status."""
    job.status, job.stage = status, None
    job.error = error.model_dump() if error else None
    job.finished_at = finished_at = now()
    if status == "succeeded":
        job.progress = 1.0
    lock(session, "job_totals")
    total = session.get(JobTotal, (job.kind, status))
    if total is None:
        total = JobTotal(kind=job.kind, status=status, n_jobs=0, seconds=0.0)
        session.add(total)
    total.n_jobs += 1
    total.seconds += max(0.0, (finished_at - (job.started_at or finished_at)).total_seconds())


def start(
    database: Database, job_id: str, *, max_attempts: int, after: Attempt | None, last_death: str
) -> Attempt | None:
    """Begin the next attempt. None if the job has ended, or was taken over since `after`."""
    with database.write() as session:
        job = find_job(session, job_id, for_update=True)
        if job is None or not (after.owns(job) if after else job.status in ACTIVE_STATUSES):
            return None
        if job.attempts >= max_attempts:
            detail = f"The job died in each of {job.attempts} attempts. In the last, {last_death}."
            end(session, job, "failed", Notice(code="job_crashed", detail=detail))
            return None
        job.attempts += 1
        job.status, job.progress, job.stage, job.started_at = "running", 0.0, "starting", now()
        return Attempt(job_id, job.attempts)


def show_waiting(database: Database, job_id: str, reason: str) -> None:
    """Say why a job that a worker has taken does not start."""
    with database.write() as session:
        job = find_job(session, job_id, for_update=True)
        if job is not None and job.status in ACTIVE_STATUSES:
            job.status, job.stage = "queued", reason


def report(database: Database, attempt: Attempt, progress: float, stage: str | None) -> bool:
    """Record any progress, and tell whether the attempt should go on."""
    with database.read() as session:
        job = find_job(session, attempt.job_id)
    if job is None or not attempt.owns(job):
        return False
    stage = stage or job.stage
    if progress > job.progress or stage != job.stage:
        with _owned(database, attempt) as (_, owned):
            if owned is not None:
                owned.status, owned.stage = "running", stage
                owned.progress = max(progress, owned.progress)
    return True


def fail(database: Database, attempt: Attempt, error: Notice) -> None:
    """End the job as failed."""
    with _owned(database, attempt) as (session, job):
        if job is not None:
            end(session, job, "failed", error)


def requeue(database: Database, attempt: Attempt, *, counts: bool) -> None:
    """Show the job as waiting again. An attempt that was stopped on purpose does not count."""
    with _owned(database, attempt) as (_, job):
        if job is not None:
            job.status, job.progress, job.stage = "queued", 0.0, None
            if not counts:
                job.attempts -= 1


@contextmanager
def _owned(database: Database, attempt: Attempt) -> Iterator[tuple[Session, JobRecord | None]]:
    with database.write() as session:
        job = find_job(session, attempt.job_id, for_update=True)
        yield session, job if job is not None and attempt.owns(job) else None
