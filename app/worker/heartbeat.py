"""Showing that a worker is alive, and handing on the jobs of those that are not."""

import logging

import sqlalchemy as sa
from dbos import DBOS

from ..jobs import lifecycle
from ..store.database import Database
from ..store.records import WorkerRecord
from ..store.workers import clock

logger = logging.getLogger(__name__)


def beat(database: Database, worker_id: str) -> None:
    """Record that a worker is alive."""
    with database.write() as session:
        session.merge(WorkerRecord(id=worker_id, seen_at=clock(session)))


def leave(database: Database, worker_id: str) -> None:
    """Record that a worker has stopped, so that nobody waits to take its job."""
    with database.write() as session:
        session.execute(sa.delete(WorkerRecord).filter_by(id=worker_id))


def forget_dead_workers(database: Database, timeout: float) -> None:
    """Delete the heartbeats that have stopped."""
    with database.write() as session:
        stale = WorkerRecord.seen_at < clock(session) - timeout
        session.execute(sa.delete(WorkerRecord).where(stale))


def claimed_jobs() -> dict[str, str]:
    """The worker of each job that one has taken from the queue."""
    workflows = DBOS.list_workflows(status="PENDING", load_input=False, load_output=False)
    return {workflow.workflow_id: workflow.executor_id or "" for workflow in workflows}


def take_back(database: Database, job_ids: list[str], worker_id: str) -> None:
    """Return a worker's jobs to the queue, unless they have already left it."""
    with database.read() as session:
        jobs = [job for job_id in job_ids if (job := lifecycle.find_job(session, job_id))]
    recovered = {handle.workflow_id for handle in DBOS.recover_workflows([worker_id])}
    for job in jobs:
        if job.id in recovered:
            logger.warning("Job taken back.", extra={"job_id": job.id, "worker_id": worker_id})
            lifecycle.requeue(database, lifecycle.Attempt(job.id, job.attempts), counts=True)
