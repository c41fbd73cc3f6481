"""Each watched model's coverage and status, for `/metrics`."""

from typing import get_args

import sqlalchemy as sa
from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from sqlalchemy.orm import Session, defer

from ..store.records import ModelRecord, MonitorRecord
from .drift import Status

_LABELS = ["model", "version", "target"]


def monitor_metrics(session: Session) -> list[Metric]:
    """A series for each stored model that has outcomes. One with no name goes by its id."""
    outcomes = GaugeMetricFamily("lincde_model_outcomes", "Outcomes reported.", labels=_LABELS)
    coverage = GaugeMetricFamily(
        "lincde_model_coverage", "Of 90% intervals, on the latest outcomes.", labels=_LABELS
    )
    status = GaugeMetricFamily(
        "lincde_model_status", "1 for the monitor's status.", labels=[*_LABELS, "status"]
    )
    watched = sa.select(MonitorRecord, ModelRecord.name, ModelRecord.version).join(ModelRecord)
    for record, name, version in session.execute(watched.options(defer(MonitorRecord.history))):
        labels = [name or record.model_id, str(version or ""), record.target]
        outcomes.add_metric(labels, record.n_outcomes)
        coverage.add_metric(labels, record.coverage)
        for each in get_args(Status):
            status.add_metric([*labels, each], each == record.status)
    return [outcomes, coverage, status]
