"""A process's copy of the stored keys, so that checking one asks nothing of the database."""

import hashlib
import re
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

import sqlalchemy as sa

from ..caller import Caller
from ..errors import ServiceError
from ..store.database import Database
from ..store.records import KeyRecord

# A deleted key must be refused within five seconds, also when one reading is slow or fails.
REFRESH_SECONDS = 1.0
# A key in steady use costs one write this often, and its `last_used_at` lags by as much.
USE_SECONDS = 30.0

_SECRET = re.compile(rb"lincde_[0-9a-f]{64}")


def new_secret() -> str:
    """256 random bits. Nobody can search that many, so a fast hash with no salt is enough."""
    return f"lincde_{secrets.token_hex(32)}"


def is_secret(text: bytes) -> bool:
    """Whether `text` has the shape of a stored key."""
    return _SECRET.fullmatch(text) is not None


def digest_of(secret: bytes) -> str:
    """What is kept of a key. The time that it takes to look one up says nothing of the key."""
    return hashlib.sha256(secret).hexdigest()


class Keyring:
    """The stored keys as they were last read. They stay so while the database is away."""

    def __init__(self, database: Database) -> None:
        self.used_at: dict[str, float] = {}  # by a key's id, in this process
        self._database = database
        self._callers: dict[str, Caller] = {}
        self._reading = threading.Lock()
        self._read_at = 0.0
        self._saved: dict[str, float] = {}

    def find(self, digest: str) -> Caller | None:
        """The holder of a key that is known. This never waits."""
        return self._callers.get(digest)

    def refresh(self, since: float | None = None) -> None:
        """Read the keys, unless a reading began after `since` on the monotonic clock."""
        with self._reading:
            if since is not None and self._read_at > since:
                return
            began, known = time.monotonic(), self._callers
            with self._database.read() as session:
                digests = set(session.scalars(sa.select(KeyRecord.digest)))
                if digests != known.keys():  # A key's terms never change.
                    records = session.scalars(sa.select(KeyRecord))
                    self._callers = {record.digest: _caller(record) for record in records}
            self._read_at = began

    @contextmanager
    def kept_fresh(self) -> Iterator[None]:
        """Follow the database for the block, and tell it which keys are used."""

        def repeat(chore: Callable[[], None]) -> None:
            while not stop.wait(REFRESH_SECONDS):
                with suppress(ServiceError):
                    chore()

        self.refresh()
        stop = threading.Event()
        for chore in (self.refresh, self._save_uses):  # Apart: a write may wait long for its turn.
            threading.Thread(target=repeat, args=(chore,), daemon=True).start()
        try:
            yield
        finally:
            stop.set()
            if not self._database.seconds_away:
                with suppress(ServiceError):
                    self._save_uses(every=0)

    def _save_uses(self, every: float = USE_SECONDS) -> None:
        due = {
            key_id: moment
            for key_id, moment in self.used_at.copy().items()
            if moment > (saved := self._saved.get(key_id, 0.0)) and time.time() >= saved + every
        }
        if not due:
            return
        with self._database.write() as session:
            for key_id in sorted(due):  # All processes lock the rows in one order.
                moment = datetime.fromtimestamp(due[key_id], UTC)
                is_earlier = KeyRecord.last_used_at.is_(None) | (KeyRecord.last_used_at < moment)
                row = sa.update(KeyRecord).where(KeyRecord.id == key_id, is_earlier)
                session.execute(row.values(last_used_at=moment))
        self._saved |= due


def _caller(record: KeyRecord) -> Caller:
    return Caller(
        id=record.id,
        name=record.name,
        can=frozenset(record.can),
        models=None if record.models is None else frozenset(record.models),
        requests_per_minute=record.requests_per_minute,
        expires_at=record.expires_at,
    )
