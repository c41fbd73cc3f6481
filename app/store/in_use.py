"""Keeps a dataset or a model in place while a job needs it."""

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ..errors import ConflictError
from .database import lock
from .records import ACTIVE_STATUSES, JobRecord


def refuse_if_needed(session: Session, resource_id: str) -> None:
    """Call this in the transaction that deletes a dataset or a model."""
    lock(session, "submit")
    job_id = session.scalar(
        sa.select(JobRecord.id)
        .where(JobRecord.status.in_(ACTIVE_STATUSES))
        .where((JobRecord.dataset_id == resource_id) | (JobRecord.input_model_id == resource_id))
        .limit(1)
    )
    if job_id is not None:
        raise ConflictError(
            "in_use", f"{resource_id} is needed by {job_id}. Cancel that job, or let it end."
        )
