"""Stores the sums of scored outcomes, and says how a model is doing."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ..context import Context
from ..model_cache import LoadedModel
from ..models.references import find_id, find_record
from ..queries import recorded
from ..store.idempotency import Idempotency
from ..store.records import MonitorRecord, ReceiptRecord
from .causes import recent_ratios
from .drift import judge
from .history import RECENT, Entry, latest, merged, with_entries
from .schemas import Monitor, OutcomeScores, OutcomesReceipt, Period, PeriodLength, VersionReceipt
from .scoring import ScoredReport, VersionOutcomes
from .tally import Tally

KEPT_RECEIPTS = 10_000  # of each model: a repeat of an older key counts again

_PERIODS: dict[PeriodLength, Callable[[Entry], object]] = {
    "day": lambda entry: entry.start,
    "week": lambda entry: entry.start.isocalendar()[:2],
    "month": lambda entry: (entry.start.year, entry.start.month),
}


class OvertakenError(Exception):
    """Some of a report's predictions went while it was scored. Nothing was stored: score again."""


def store_report(
    context: Context, reference: str, report: ScoredReport, once: Idempotency
) -> OutcomesReceipt:
    """Add a report to its versions' histories. A repeated key gives the first receipt."""
    target = report.target
    with context.database.write() as session:
        recorded.lock_versions(session, report.model_id)
        # One key may report to several models, but a retry must not count again if an alias moved.
        own = (ReceiptRecord.model_id == report.model_id) | (ReceiptRecord.reference == reference)
        if first := once.first(session, ReceiptRecord, own, ReceiptRecord.target == target):
            return OutcomesReceipt.model_validate(first.answer)
        versions = []
        for each in report.versions:
            if not recorded.claim(session, context.settings, each.model_id, target, each.ids):
                raise OvertakenError
            versions.append(_add(session, target, each))
        record = _find_monitor(session, report.model_id, target)
        receipt = OutcomesReceipt(
            **report.answer,
            n_outcomes=record.n_outcomes,
            status=record.status,
            versions=sorted(versions, key=lambda each: each.version or 0),
        )
        if once.key is not None:
            kept = ReceiptRecord(model_id=report.model_id, target=target, reference=reference)
            kept.answer = receipt.model_dump(mode="json")
            _keep_receipt(session, once.mark(kept))
        return receipt


def get_monitor(
    context: Context, loaded: LoadedModel, target: str | None, period: PeriodLength
) -> Monitor:
    """The status, and the scores of each period."""
    target = loaded.model.marginal(target).target
    with context.database.read() as session:
        record = _find_monitor(session, loaded.id, target)
    history = list(map(Entry.load, record.history))
    return Monitor(
        model_id=loaded.id,
        target=target,
        **asdict(judge(history)),
        n_outcomes=record.n_outcomes,
        recent=OutcomeScores(**_scores(latest(history, RECENT))) if history else None,
        causes=recent_ratios(history),
        periods=[
            Period(start=entry.start, end=entry.end, **_scores(entry.tally))
            for entry in merged(history, _PERIODS[period])
        ],
    )


def delete_outcomes(context: Context, reference: str) -> None:
    """Forget all of a model's outcomes, and their keys and ids, so that they can be sent again."""
    with context.database.write(frees=True) as session:
        model_id = find_id(session, reference)
        recorded.lock_versions(session, model_id)
        recorded.reopen(session, model_id)
        for table in (MonitorRecord, ReceiptRecord):
            session.execute(sa.delete(table).filter_by(model_id=model_id))


def _find_monitor(session: Session, model_id: str, target: str) -> MonitorRecord:
    return session.get(MonitorRecord, (model_id, target)) or MonitorRecord(
        model_id=model_id, target=target, n_outcomes=0, status=judge([]).status, history=[]
    )


def _add(session: Session, target: str, outcomes: VersionOutcomes) -> VersionReceipt:
    record = _find_monitor(session, outcomes.model_id, target)
    history = with_entries(list(map(Entry.load, record.history)), outcomes.entries)
    n_rows, recent = round(sum(e.tally.n for e in outcomes.entries)), latest(history, RECENT)
    record.n_outcomes += n_rows
    record.history = [entry.dump() for entry in history]
    record.status, record.coverage = judge(history).status, recent.covered / recent.n
    session.add(record)
    return VersionReceipt(
        model_id=record.model_id,
        version=find_record(session, record.model_id).version,
        n_rows=n_rows,
        n_outcomes=record.n_outcomes,
        status=record.status,
    )


def _keep_receipt(session: Session, receipt: ReceiptRecord) -> None:
    own = ReceiptRecord.model_id == receipt.model_id
    last = session.scalar(sa.select(sa.func.max(ReceiptRecord.number)).where(own)) or 0
    receipt.number = last + 1
    too_old = ReceiptRecord.number <= receipt.number - KEPT_RECEIPTS
    session.execute(sa.delete(ReceiptRecord).where(own, too_old))
    session.add(receipt)


def _scores(tally: Tally) -> dict[str, Any]:
    return {
        "n_outcomes": round(tally.n),
        "coverage": tally.covered / tally.n,
        "crps": None if tally.n_censorable else tally.crps / tally.n,
        "actual_over_expected": tally.actual_over_expected,
    }
