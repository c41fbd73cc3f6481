"""Sees each job through to its end, over as many attempts as it is allowed."""

import logging
import threading
from contextlib import suppress
from functools import partial

from ..errors import DiskFullError, ServiceError, UnavailableError
from ..jobs import lifecycle
from ..jobs.cost import Cost
from ..jobs.lifecycle import Attempt
from ..schemas import Notice
from ..settings import Settings
from ..store.database import Database
from ..store.files import Storage
from ..store.queue import LONG_LANE
from ..store.records import ACTIVE_STATUSES, JobRecord
from .patience import await_room, until_recorded
from .pool import Pool, Share
from .runner import ChildDiedError, Runner

NO_MEMORY = "waiting for memory that another job holds"
WAIT_SECONDS = 0.5  # How soon a job that waits for memory sees that it was cancelled.

logger = logging.getLogger(__name__)


class _TooSpreadError(Exception):
    """An attempt outgrew the memory limit, and might not in fewer processes."""


class Executor:
    """The body of the DBOS workflow. It starts again from nothing when DBOS recovers it."""

    def __init__(self, settings: Settings, database: Database, stop: threading.Event) -> None:
        self._max_attempts = settings.max_job_attempts
        self._database = database
        self._storage = Storage(settings)
        self._stop = stop
        self._pool = Pool(settings)
        self._in_hand: list[str] = []
        self._changed = threading.Condition()

    def has(self, job_id: str) -> bool:
        """Whether a job is in hand."""
        return job_id in self._in_hand

    def run(self, job_id: str) -> None:
        """Return once the job has ended or another worker has it."""
        with self._changed:
            self._in_hand.append(job_id)
        while not self._stop.is_set():
            try:
                self._run_job(job_id)
                break
            except Exception:  # To raise would end the workflow, and leave the job hanging.
                logger.exception("The worker failed.", extra={"job_id": job_id})
                self._stop.wait(1)
        with self._changed:
            self._in_hand.remove(job_id)
            self._changed.notify_all()
        if self._stop.is_set():
            threading.Event().wait()  # To return would tell DBOS that the job is done.

    def close(self) -> None:
        """After `stop` is set: wait until the jobs in hand are given up, and end the children."""
        with self._changed:
            self._changed.wait_for(lambda: not self._in_hand)
            self._pool.close()

    def _run_job(self, job_id: str) -> None:
        while await_room(self._storage, self._stop):
            job = until_recorded(partial(self._active_job, job_id))
            if job is None:
                return
            cost = Cost.of(job)
            if share := self._pool.take(cost, is_long=job.lane == LONG_LANE):
                with self._pool.using(share):
                    return self._run_attempts(job_id, cost, share)
            if job.stage != NO_MEMORY:
                until_recorded(partial(lifecycle.show_waiting, self._database, job_id, NO_MEMORY))
            with self._changed:
                self._changed.wait(WAIT_SECONDS)

    def _active_job(self, job_id: str) -> JobRecord | None:
        with self._database.read() as session:
            job = lifecycle.find_job(session, job_id)
        return job if job is not None and job.status in ACTIVE_STATUSES else None

    def _run_attempts(self, job_id: str, cost: Cost, share: Share) -> None:
        attempt, death, n_processes = None, "its worker stopped answering", share.n_processes
        while not self._stop.is_set():
            start = partial(lifecycle.start, self._database, job_id, after=attempt)
            attempt = until_recorded(
                partial(start, max_attempts=self._max_attempts, last_death=death)
            )
            if attempt is None:
                with suppress(OSError):
                    share.runner.prepare(share.n_processes)
                return
            try:
                self._run_attempt(attempt, cost, share.runner, n_processes)
            except (ChildDiedError, OSError) as error:
                death = str(error)
                logger.error("The attempt died: %s.", death, extra={"job_id": job_id})
            except _TooSpreadError:
                n_processes = max(n_processes // 4, 1)  # Few attempts are allowed, so long steps.
        if attempt is not None:
            until_recorded(partial(lifecycle.requeue, self._database, attempt, counts=False))

    def _run_attempt(self, attempt: Attempt, cost: Cost, runner: Runner, n_processes: int) -> None:
        runner.prepare(n_processes)
        fields = {"job_id": attempt.job_id, "attempt": attempt.number}
        plan = {"child_pid": runner.pid, "processes": n_processes}
        foreseen = {
            "foreseen_bytes": cost.bytes_in(n_processes),
            "foreseen_seconds": round(cost.seconds, 1),
        }
        logger.info("Attempt started.", extra=fields | plan | foreseen)
        try:
            runner.run(attempt, cost, partial(self._report, attempt))
        except ServiceError as error:
            may_shrink = runner.was_spread and n_processes > 1
            if may_shrink and error.code == "memory_limit" and attempt.number < self._max_attempts:
                logger.warning("Attempt too large: it goes on in fewer processes.", extra=fields)
                raise _TooSpreadError from None
            logger.warning("Job failed: %s", error, extra=fields)
            until_recorded(partial(lifecycle.fail, self._database, attempt, Notice.of(error)))
        else:
            logger.info("Attempt ended.", extra=fields | {"peak_bytes": runner.peak_bytes})

    def _report(self, attempt: Attempt, progress: float, stage: str | None) -> bool:
        if self._stop.is_set():
            return False
        try:
            return lifecycle.report(self._database, attempt, min(progress, 0.99), stage)
        except (UnavailableError, DiskFullError):
            return True  # The work is worth more than the news of it.
