"""Sees one job through to its end, over as many attempts as it is allowed."""

import logging
import threading
from contextlib import suppress
from functools import partial

from ..errors import DiskFullError, ServiceError, UnavailableError
from ..jobs import lifecycle
from ..jobs.lifecycle import Attempt
from ..schemas import Notice
from ..settings import Settings
from ..store.database import Database
from .patience import until_recorded
from .runner import ChildDiedError, Runner

logger = logging.getLogger(__name__)


class Executor:
    """The body of the DBOS workflow. It starts again from nothing when DBOS recovers it."""

    def __init__(self, settings: Settings, database: Database, stop: threading.Event) -> None:
        self._max_attempts = settings.max_job_attempts
        self._database = database
        self._stop = stop
        self._runner = Runner(settings)
        self._busy = threading.Lock()

    @property
    def is_idle(self) -> bool:
        """Whether no job is in hand."""
        return not self._busy.locked()

    def run(self, job_id: str) -> None:
        """Return once the job has ended or another worker has it."""
        with self._busy:
            while not self._stop.is_set():
                try:
                    self._run_attempts(job_id)
                    break
                except Exception:  # To raise would end the workflow, and leave the job hanging.
                    logger.exception("The worker failed.", extra={"job_id": job_id})
                    self._stop.wait(1)
        if self._stop.is_set():
            threading.Event().wait()  # To return would tell DBOS that the job is done.

    def close(self) -> None:
        """After `stop` is set: wait until the job in hand is given up, and end the child."""
        with self._busy:
            self._runner.stop()

    def _run_attempts(self, job_id: str) -> None:
        attempt, death = None, "its worker stopped answering"
        while not self._stop.is_set():
            start = partial(lifecycle.start, self._database, job_id, after=attempt)
            attempt = until_recorded(
                partial(start, max_attempts=self._max_attempts, last_death=death)
            )
            if attempt is None:
                with suppress(OSError):
                    self._runner.prepare()
                return
            try:
                self._run_attempt(attempt)
            except (ChildDiedError, OSError) as error:
                death = str(error)
                logger.error("The attempt died: %s.", death, extra={"job_id": job_id})
        if attempt is not None:
            until_recorded(partial(lifecycle.requeue, self._database, attempt, counts=False))

    def _run_attempt(self, attempt: Attempt) -> None:
        self._runner.prepare()
        fields = {"job_id": attempt.job_id, "attempt": attempt.number}
        logger.info("Attempt started.", extra=fields | {"child_pid": self._runner.pid})
        try:
            self._runner.run(attempt, partial(self._report, attempt))
        except ServiceError as error:
            logger.warning("Job failed: %s", error, extra=fields)
            until_recorded(partial(lifecycle.fail, self._database, attempt, Notice.of(error)))
        else:
            logger.info("Attempt ended.", extra=fields)

    def _report(self, attempt: Attempt, progress: float, stage: str | None) -> bool:
        if self._stop.is_set():
            return False
        try:
            return lifecycle.report(self._database, attempt, min(progress, 0.99), stage)
        except (UnavailableError, DiskFullError):
            return True  # The work is worth more than the news of it.
