"""The API's end of the durable queue. A job's id is also its DBOS workflow's."""

import logging
import math

import sqlalchemy as sa
from dbos import DBOSClient, EnqueueOptions, WorkflowSerializationFormat
from sqlalchemy.orm import Session

from .database import Database

# These are stored with each waiting job: a change would strand the jobs of an earlier release.
APPLICATION = "lincde"
APPLICATION_VERSION = "1"
WORKFLOW = "run_job"
LONG_LANE = "jobs"
# Each lane is a queue, for jobs foreseen to take up to so many seconds. A worker runs one job of
# each at once, so none waits behind a far longer one. The first is for what someone sits and waits
# for, such as an advance.
LANES = {"quick jobs": 2.0, "short jobs": 30.0, LONG_LANE: math.inf}

logger = logging.getLogger("app.jobs.queue")  # the name that operators filter by


class JobQueue:
    """Hands jobs to the workers."""

    def __init__(self, database: Database) -> None:
        self._client = DBOSClient(
            system_database_engine=database.writer,
            application_name=APPLICATION,
            lazy=True,
            retry_connection_errors=False,
        )

    def add(self, session: Session, job_id: str, lane: str, priority: int) -> None:
        """Enqueue in the transaction that writes the job's record, so both happen or neither."""
        options = EnqueueOptions(
            workflow_name=WORKFLOW,
            queue_name=lane,
            priority=priority,  # The lowest goes first, and of equals the oldest.
            workflow_id=job_id,
            app_version=APPLICATION_VERSION,
            serialization_type=WorkflowSerializationFormat.PORTABLE,
        )
        self._client.enqueue_in_transaction(session, options, job_id)

    def withdraw(self, job_id: str) -> None:
        """Spare the workers a cancelled job. If this fails, one of them takes it and drops it."""
        try:
            self._client.cancel_workflow(job_id)
        except sa.exc.SQLAlchemyError:
            logger.warning("Could not withdraw %s from the queue.", job_id, exc_info=True)
