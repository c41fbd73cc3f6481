"""Readiness, and the metrics of the whole service."""

import os
from collections.abc import Iterator
from pathlib import Path

import psutil
import sqlalchemy as sa
from prometheus_client import REGISTRY, CollectorRegistry, Metric, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily, SummaryMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy.orm import Session

from .. import caller
from ..context import Context
from ..errors import ForbiddenError, UnavailableError
from ..monitor.metrics import monitor_metrics
from ..store.records import ACTIVE_STATUSES, Identity, JobRecord, JobTotal, now
from ..store.workers import live_workers


def check_ready(context: Context) -> None:
    """Raise unless the database can be read and the store used.

    An S3 that fails later fails for every server alike, and their loaded models still answer.
    """
    with context.database.read() as session:
        session.execute(sa.select(Identity.id))
    if not context.storage.has_answered:
        context.storage.check()


def render_metrics(context: Context) -> str:
    """What this server's processes counted, and what the database says of all jobs."""
    if caller.current.get().models is not None:
        raise ForbiddenError("forbidden", "The metrics name every model, so need a key for all.")
    registry = CollectorRegistry()
    registry.register(_JobCollector(context))
    if folder := os.environ.get("PROMETHEUS_MULTIPROC_DIR"):
        _forget_dead_processes(Path(folder))
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    else:
        registry.register(REGISTRY)
    return generate_latest(registry).decode()


def _forget_dead_processes(folder: Path) -> None:
    for file in folder.glob("gauge_live*.db"):
        if not psutil.pid_exists(int(file.stem.rpartition("_")[2])):
            file.unlink(missing_ok=True)


class _JobCollector(Collector):
    def __init__(self, context: Context) -> None:
        self._context = context

    def collect(self) -> list[Metric]:
        try:
            with self._context.database.read() as session:
                metrics = [*self._read(session), *monitor_metrics(session)]
        except UnavailableError:
            metrics = []
        up = GaugeMetricFamily("lincde_database_up", "1 if the database answers.", bool(metrics))
        store_up = GaugeMetricFamily("lincde_store_up", "1 if the store answers.", self._probe())
        return [up, store_up, *metrics]

    def _probe(self) -> bool:
        try:
            self._context.storage.check()
        except UnavailableError:
            return False
        return True

    def _read(self, session: Session) -> Iterator[Metric]:
        jobs = GaugeMetricFamily("lincde_jobs", "Jobs that have not ended.", labels=["status"])
        for status in ACTIVE_STATUSES:
            count = sa.select(sa.func.count()).where(JobRecord.status == status)
            jobs.add_metric([status], session.execute(count).scalar_one())
        yield jobs

        oldest = session.scalar(
            sa.select(sa.func.min(JobRecord.created_at)).where(JobRecord.status == "queued")
        )
        age = (now() - oldest).total_seconds() if oldest else 0
        yield GaugeMetricFamily("lincde_queue_wait_seconds", "The oldest queued job's age.", age)

        workers = live_workers(session, self._context.settings.worker_timeout_seconds)
        yield GaugeMetricFamily("lincde_workers", "Workers that are alive.", len(workers))

        ended = SummaryMetricFamily(
            "lincde_job_duration_seconds", "Jobs that have ended.", labels=["kind", "status"]
        )
        for total in session.scalars(sa.select(JobTotal)):
            ended.add_metric([total.kind, total.status], total.n_jobs, total.seconds)
        yield ended
