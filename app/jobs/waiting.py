"""Jobs as they are shown, with the reason for a wait that no worker is there to record."""

from collections.abc import Sequence

from sqlalchemy.orm import Session

from ..context import Context
from ..store.records import JobRecord
from ..store.workers import live_workers
from .schemas import Job


def show_jobs(context: Context, session: Session, records: Sequence[JobRecord]) -> list[Job]:
    """The jobs of these records. One whose worker died is `running` until another takes it back."""
    statuses = {record.status for record in records}
    timeout = context.settings.worker_timeout_seconds
    is_deserted = "running" in statuses and not live_workers(session, timeout)
    is_full = (is_deserted or "queued" in statuses) and not context.storage.has_room()
    jobs = [Job.model_validate(record) for record in records]
    for job in jobs:
        if is_full and (job.status == "queued" or (job.status == "running" and is_deserted)):
            job.status, job.progress, job.stage = "queued", 0.0, "waiting for disk space"
        elif job.status == "running" and is_deserted:
            job.stage = "waiting for a worker"
    return jobs
