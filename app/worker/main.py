"""The worker's life: take jobs, show that it is alive, look after the others, and stop cleanly."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import NoReturn

from dbos import DBOS, DBOSConfig

from ..errors import ServiceError
from ..ids import new_id
from ..settings import Settings
from ..store import queue
from ..store.database import Database
from ..store.files import Storage
from ..store.migrations import migrate
from ..store.postgresql import connect
from ..store.sweep import sweep_predictions, sweep_scratch, sweep_store
from ..store.workers import live_workers
from . import heartbeat
from .executor import Executor
from .patience import await_room

POLL_SECONDS = (0.1, 0.25, 0.5)  # of each lane: the longer its jobs, the less a late start matters
SHUTDOWN_SECONDS = 5

logger = logging.getLogger(__name__)


def run_worker(settings: Settings, stop: threading.Event) -> NoReturn:
    """Work until `stop` is set or a signal comes. The jobs in hand then go back to the queue."""
    for number in (signal.SIGINT, signal.SIGTERM):
        # Not on the main thread, which may be holding the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    worker = Worker(settings, stop)
    worker.start()
    stop.wait()
    leaving = threading.Thread(target=worker.leave)
    leaving.start()
    leaving.join(SHUTDOWN_SECONDS)
    os._exit(0)  # DBOS would wait for the workflow, which is left unfinished for another to take.


class Worker:
    """One member of the pool that shares a database."""

    def __init__(self, settings: Settings, stop: threading.Event) -> None:
        self.id = new_id("worker")
        self._settings = settings
        self._stop = stop
        self._database = Database(settings)
        self._storage = Storage(settings)
        self._executor = Executor(settings, self._database, stop)
        self._judge_after = 0.0
        self._unstarted: set[str] = set()

    def start(self) -> None:
        """Join the pool and begin to take jobs."""
        migrate(self._database)
        self._repeat(self._sweep, self._settings.sweep_after_seconds / 4)  # It may make the room.
        first_beat = partial(heartbeat.beat, self._database, self.id)
        if not await_room(self._storage, self._stop, first_beat):
            return
        self._launch_dbos()
        timeout = self._settings.worker_timeout_seconds
        self._repeat(self._beat, timeout / 5)
        self._repeat(self._take_back_jobs, timeout / 5)
        self._repeat(self._tidy, self._settings.sweep_after_seconds / 4)
        logger.info("Worker started.", extra={"worker_id": self.id})

    def leave(self) -> None:
        """Give up the jobs in hand, and tell the others."""
        self._executor.close()
        try:
            heartbeat.leave(self._database, self.id)
        except ServiceError:
            logger.warning("Could not sign off: the others will wait for the heartbeat to lapse.")
        logger.info("Worker stopped.", extra={"worker_id": self.id})

    def _launch_dbos(self) -> None:
        config = DBOSConfig(
            name=queue.APPLICATION,
            application_version=queue.APPLICATION_VERSION,
            executor_id=self.id,
            system_database_url=self._database.url,
            sys_db_pool_size=4,
            run_migrations=False,
            log_level="WARNING",
        )
        if self._database.file is None:
            config["db_engine_kwargs"] = {"creator": partial(connect, self._database.url)}
            config["use_listen_notify"] = False  # No job needs it, and PgBouncer cannot do it.
        DBOS(config=config)

        # The job's own record counts the attempts, and can say why it gave up.
        @DBOS.workflow(name=queue.WORKFLOW, max_recovery_attempts=None)
        def run_job(job_id: str) -> None:
            self._executor.run(job_id)

        DBOS.launch()
        for lane, seconds in zip(queue.LANES, POLL_SECONDS, strict=True):
            DBOS.register_queue(lane, worker_concurrency=1, polling_interval_sec=seconds)

    def _repeat(self, chore: Callable[[], None], seconds: float) -> None:
        def loop() -> None:
            said: str | None = None  # A fault that lasts, such as a full disk, is logged once.
            while not self._stop.is_set():
                try:
                    chore()
                    said = None
                except Exception as error:
                    unexpected = not isinstance(error, ServiceError)
                    if str(error) != said:
                        logger.warning("Upkeep failed: %s", error, exc_info=unexpected)
                    said = str(error)
                self._stop.wait(seconds)

        threading.Thread(target=loop, daemon=True).start()

    def _beat(self) -> None:
        try:
            heartbeat.beat(self._database, self.id)
        except ServiceError:
            # After an outage every heartbeat is old. Give the others time to renew theirs.
            self._judge_after = time.monotonic() + self._settings.worker_timeout_seconds
            raise
        self._database.fill_reserve()

    def _take_back_jobs(self) -> None:
        """Requeue the jobs of dead workers, and any that this one claimed and is not running."""
        claimed = heartbeat.claimed_jobs()
        with self._database.read() as session:
            alive = live_workers(session, self._settings.worker_timeout_seconds)
        own = {job for job, worker in claimed.items() if worker == self.id}
        unstarted = {job for job in own if not self._executor.has(job)}
        stranded, self._unstarted = unstarted & self._unstarted, unstarted
        if time.monotonic() < self._judge_after:
            return
        for job_id in stranded:
            DBOS.resume_workflow(job_id)  # To recover would take this worker's other jobs too.
        for worker_id in set(claimed.values()) - alive - {self.id}:
            job_ids = [job for job, worker in claimed.items() if worker == worker_id]
            heartbeat.take_back(self._database, job_ids, worker_id)

    def _tidy(self) -> None:
        heartbeat.forget_dead_workers(self._database, self._settings.worker_timeout_seconds)
        ended = DBOS.list_workflows(
            status=["SUCCESS", "CANCELLED"], limit=10_000, load_input=False, load_output=False
        )
        if ended:
            DBOS.delete_workflows([workflow.workflow_id for workflow in ended])
        sweep_predictions(self._database, self._settings.prediction_days)

    def _sweep(self) -> None:
        min_age = self._settings.sweep_after_seconds
        sweep_scratch(self._storage, min_age)
        sweep_store(self._database, self._storage, min_age, self._settings.keep_removed_seconds)
