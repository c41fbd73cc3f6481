"""Holds each key to its requests a minute, over all the processes that share a database.

A key's minute begins with its first request. Its record counts the requests that have been handed
out in that minute, and a process draws them a share at a time, so most requests write nothing.
"""

import asyncio
import math
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

import sqlalchemy as sa
from anyio import CapacityLimiter, move_on_after, to_thread

from ..errors import RateLimitError, ServiceError
from ..store.database import Database
from ..store.records import KeyRecord

MINUTE_SECONDS = 60.0
# More shares would mean more writes. With fewer, a process that has gone idle would keep more of
# the minute's requests from the others.
SHARES = 20
PATIENCE_SECONDS = 1.0  # After this, a request goes on without the database's word.


@dataclass
class _Minute:
    """What one process knows of a key's minute."""

    ends_at: float = 0.0
    n_left: int = 0
    n_used: int = 0
    is_last_share: bool = False
    drawing: asyncio.Lock = field(default_factory=asyncio.Lock)

    def needs_share(self) -> bool:
        return time.time() >= self.ends_at or not (self.n_left or self.is_last_share)


class Rates:
    """The counts of one event loop."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._minutes: dict[str, _Minute] = defaultdict(_Minute)
        self._threads = CapacityLimiter(4)  # Its own, so that busy routes hold up no query.

    async def count(self, key_id: str, limit: int) -> None:
        """Count a request, or raise if it is one too many."""
        minute = self._minutes[key_id]
        if minute.needs_share():
            async with minute.drawing:
                if minute.needs_share():
                    await self._draw(minute, key_id, limit)
        if not minute.n_left:
            seconds = max(math.ceil(minute.ends_at - time.time()), 1)
            detail = f"This key has had its {limit:,} requests a minute. Ask again in {seconds} s."
            raise RateLimitError("rate_limited", detail, retry_after=seconds)
        minute.n_left -= 1
        minute.n_used += 1

    async def _draw(self, minute: _Minute, key_id: str, limit: int) -> None:
        if time.time() >= minute.ends_at:
            minute.ends_at, minute.n_used = time.time() + MINUTE_SECONDS, 0
        share = None
        if not self._database.seconds_away:
            with move_on_after(PATIENCE_SECONDS), suppress(ServiceError):
                share = await to_thread.run_sync(
                    self._take_share, key_id, limit, limiter=self._threads, abandon_on_cancel=True
                )
        # With no word from the database, this process counts alone for the rest of the minute.
        alone = max(limit - minute.n_used, 0), minute.ends_at, True
        minute.n_left, minute.ends_at, minute.is_last_share = share or alone

    def _take_share(self, key_id: str, limit: int) -> tuple[int, float, bool] | None:
        """How many requests, until when, and whether they are the minute's last."""
        with self._database.write() as session:
            key = session.scalar(sa.select(KeyRecord).filter_by(id=key_id).with_for_update())
            if key is None:
                return None
            if time.time() >= key.minute_ends_at:
                key.minute_ends_at, key.n_in_minute = time.time() + MINUTE_SECONDS, 0
            size = min(max(limit // SHARES, 1), limit - key.n_in_minute)
            key.n_in_minute += size
            return size, key.minute_ends_at, key.n_in_minute == limit
