"""Which workers are alive, by the heartbeats that they record."""

import sqlalchemy as sa
from sqlalchemy.orm import Session

from .records import WorkerRecord


def live_workers(session: Session, timeout: float) -> set[str]:
    """The workers heard from in the last `timeout` seconds."""
    recent = WorkerRecord.seen_at > clock(session) - timeout
    return set(session.scalars(sa.select(WorkerRecord.id).where(recent)))


def clock(session: Session) -> float:
    """The database's time in seconds, on which all machines agree."""
    if session.get_bind().dialect.name == "sqlite":
        seconds = "(julianday('now') - 2440587.5) * 86400"
    else:
        seconds = "extract(epoch FROM clock_timestamp())"
    return float(session.execute(sa.text(f"SELECT {seconds}")).scalar_one())
