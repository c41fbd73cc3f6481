"""Scores outcomes, stores their sums, and says how a model is doing."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Session

import lincde

from ..context import Context
from ..model_cache import LoadedModel
from ..models.references import find_id, find_record
from ..queries.limits import check_predictions
from ..queries.observed import read_observed
from ..queries.reading import Answer, Source, begin
from ..store.database import lock
from ..store.idempotency import Idempotency
from ..store.records import MonitorRecord, ReceiptRecord, now
from .drift import judge
from .history import RECENT, Entry, latest, merged, with_entry
from .schemas import Monitor, OutcomeScores, OutcomesReceipt, OutcomesReport, Period, PeriodLength
from .tally import LEVEL, Tally

KEPT_RECEIPTS = 10_000  # of each model: a repeat of an older key counts again

_PERIODS: dict[PeriodLength, Callable[[Entry], object]] = {
    "day": lambda entry: entry.start,
    "week": lambda entry: entry.start.isocalendar()[:2],
    "month": lambda entry: (entry.start.year, entry.start.month),
}


@dataclass(frozen=True)
class ScoredReport:
    """A report that is ready to store, with the beginning of its receipt."""

    model_id: str
    target: str
    entry: Entry
    answer: Answer


def score_report(context: Context, loaded: LoadedModel, report: OutcomesReport) -> ScoredReport:
    """Score outcomes. Nothing is stored yet."""
    predictor = loaded.model.marginal(report.target)
    check_predictions(context.settings, loaded, report.target, len(report.rows))
    observed = read_observed(Source(context, report.rows), report, predictor.target, loaded)
    columns, notices = observed.features(loaded)
    scores = observed.score(predictor, columns, levels=[LEVEL])
    tally = Tally.of(scores, predictor.error_correlation(columns, len(scores)))
    if observed.censoring:
        is_censored = isinstance(loaded.model, lincde.Model) and loaded.model.censored
        # The other reports of a model that is not censored add up responses, and not events.
        tally = tally.censored(observed.has_events and bool(is_censored or loaded.censoring))
    at = report.at or now()
    if at > now() + timedelta(days=1):
        notices.append(lincde.Notice("future_time", f"at is in the future: {at.date()}."))
    # A mistyped year must not stay the latest report for ever.
    entry = Entry(at.date(), at.date(), min(at, now()).timestamp(), tally)
    return ScoredReport(loaded.id, predictor.target, entry, begin(loaded, notices))


def store_report(
    context: Context, reference: str, report: ScoredReport, once: Idempotency
) -> OutcomesReceipt:
    """Add a report to its model's history. A repeated key gives the first receipt."""
    with context.database.write() as session:
        _lock(session, report.model_id)
        if first := _first_receipt(session, reference, report, once):
            return OutcomesReceipt.model_validate(first.answer)
        record = session.get(MonitorRecord, (report.model_id, report.target)) or MonitorRecord(
            model_id=report.model_id, target=report.target, n_outcomes=0, history=[]
        )
        history = with_entry(list(map(Entry.load, record.history)), report.entry)
        n_rows, recent = round(report.entry.tally.n), latest(history, RECENT)
        status, _ = judge(history)
        record.n_outcomes += n_rows
        record.history = [entry.dump() for entry in history]
        record.status, record.coverage = status, recent.covered / recent.n
        session.add(record)
        receipt = OutcomesReceipt(
            **report.answer, n_rows=n_rows, n_outcomes=record.n_outcomes, status=status
        )
        if once.key is not None:
            _keep_receipt(session, reference, report, once, receipt)
        return receipt


def get_monitor(
    context: Context, loaded: LoadedModel, target: str | None, period: PeriodLength
) -> Monitor:
    """The status, and the scores of each period."""
    target = loaded.model.marginal(target).target
    with context.database.read() as session:
        record = session.get(MonitorRecord, (loaded.id, target))
    history = list(map(Entry.load, record.history)) if record else []
    status, reasons = judge(history)
    return Monitor(
        model_id=loaded.id,
        target=target,
        status=status,
        reasons=reasons,
        n_outcomes=record.n_outcomes if record else 0,
        recent=OutcomeScores(**_scores(latest(history, RECENT))) if history else None,
        periods=[
            Period(start=entry.start, end=entry.end, **_scores(entry.tally))
            for entry in merged(history, _PERIODS[period])
        ],
    )


def delete_outcomes(context: Context, reference: str) -> None:
    """Forget all of a model's outcomes, and the keys that they came with."""
    with context.database.write() as session:
        model_id = find_id(session, reference)
        _lock(session, model_id)
        for table in (MonitorRecord, ReceiptRecord):
            session.execute(sa.delete(table).filter_by(model_id=model_id))


def _lock(session: Session, model_id: str) -> None:
    """Take turns with other reports, and with the model's deletion."""
    lock(session, f"model {find_record(session, model_id).name}")
    find_id(session, model_id)


def _first_receipt(
    session: Session, reference: str, report: ScoredReport, once: Idempotency
) -> ReceiptRecord | None:
    """One key may report to several models, but a retry must not count again if an alias moved."""
    is_same = (ReceiptRecord.model_id == report.model_id) | (ReceiptRecord.reference == reference)
    return once.first(session, ReceiptRecord, is_same, ReceiptRecord.target == report.target)


def _keep_receipt(
    session: Session,
    reference: str,
    report: ScoredReport,
    once: Idempotency,
    receipt: OutcomesReceipt,
) -> None:
    own = ReceiptRecord.model_id == report.model_id
    number = (session.scalar(sa.select(sa.func.max(ReceiptRecord.number)).where(own)) or 0) + 1
    session.execute(
        sa.delete(ReceiptRecord).where(own, ReceiptRecord.number <= number - KEPT_RECEIPTS)
    )
    session.add(
        ReceiptRecord(
            model_id=report.model_id,
            number=number,
            target=report.target,
            reference=reference,
            idempotency_key=once.key,
            request_digest=once.digest,
            answer=receipt.model_dump(mode="json"),
        )
    )


def _scores(tally: Tally) -> dict[str, Any]:
    return {
        "n_outcomes": round(tally.n),
        "coverage": tally.covered / tally.n,
        "crps": None if tally.n_censorable else tally.crps / tally.n,
        "actual_over_expected": tally.actual_over_expected,
    }
