"""Where a new job stands in the queue: in the lane for its length, and at its key's next turn.

A lane works through rounds, and each key has one job in a round. So a key's hundredth job waits
for a hundred rounds, and another key's first job joins the round that is under way.
"""

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ..errors import BusyError
from ..store.queue import LANES
from ..store.records import ACTIVE_STATUSES, JobRecord
from .cost import Cost


def place(session: Session, job: JobRecord) -> tuple[str, int]:
    """The lane and the round of a job that is not yet added. The caller holds the submit lock."""
    lane = next(name for name, longest in LANES.items() if Cost.of(job).seconds <= longest)
    in_lane = (JobRecord.lane == lane) & (JobRecord.status != "cancelled")
    first = sa.select(sa.func.min(JobRecord.round)).where(in_lane)
    last = sa.select(sa.func.max(JobRecord.round)).where(in_lane)
    under_way = session.scalar(first.where(JobRecord.status.in_(ACTIVE_STATUSES)))
    under_way = under_way or session.scalar(last) or 1
    is_own = JobRecord.key_name.is_not_distinct_from(job.key_name)
    own_last = session.scalar(last.where(is_own, JobRecord.round >= under_way))
    return lane, under_way if own_last is None else own_last + 1


def count_waiting(session: Session) -> dict[str | None, int]:
    """The number of queued jobs of each key's name."""
    counts = sa.select(JobRecord.key_name, sa.func.count()).where(JobRecord.status == "queued")
    return dict(session.execute(counts.group_by(JobRecord.key_name)).all())


def check_room(waiting: dict[str | None, int], key_name: str | None, limit: int) -> None:
    """Raise if the queue is full. Others cannot fill it against a key that has under its share."""
    share = limit / len(waiting.keys() | {key_name})
    if sum(waiting.values()) >= limit and waiting.get(key_name, 0) >= share:
        raise BusyError("queue_full", f"The queue is at its limit of {limit:,} waiting jobs.")
