"""Connections and transactions, alike on SQLite and PostgreSQL."""

import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ..errors import DiskFullError, ServiceError, UnavailableError
from ..settings import Settings
from . import postgresql
from .room import Reserve

LOCK_WAIT_SECONDS = 30
OUTAGES = (
    sa.exc.OperationalError,
    sa.exc.InterfaceError,
    sa.exc.InternalError,
    sa.exc.TimeoutError,
)


class Database:
    """The records. Objects stay readable after their session ends."""

    def __init__(self, settings: Settings) -> None:
        self.file: Path | None = None
        self.writer: sa.Engine
        self._reserve: Reserve | None = None
        self._impatient: sqlite3.Connection | None = None
        self._away_since: float | None = None
        if settings.database_url is None:
            settings.data_dir.mkdir(parents=True, exist_ok=True)
            self.file = settings.data_dir / "lincde.sqlite"
            self._reserve = Reserve(settings.data_dir)
            self.engine = _sqlite_engine(str(self.file))
            self.writer = self.engine.execution_options(begin="BEGIN IMMEDIATE")
        else:
            self.engine = self.writer = _postgresql_engine(settings.database_url)

    @property
    def url(self) -> str:
        """The address, password included, for DBOS to open its own connections."""
        return self.engine.url.render_as_string(hide_password=False)

    @property
    def seconds_away(self) -> float:
        """How long ago calls began to fail; 0 if the latest was answered."""
        since = self._away_since
        return 0.0 if since is None else time.monotonic() - since

    @contextmanager
    def read(self) -> Iterator[Session]:
        """A session that only reads, and never waits for a writer."""
        with self._watched(), Session(self.engine) as session:
            yield session

    @contextmanager
    def write(self, *, frees: bool = False) -> Iterator[Session]:
        """A transaction, committed at the end. Keep it short: SQLite has one writer at a time.

        One that `frees`, such as a delete or a cancel, is the way out of a full disk, and so may
        use the reserve.
        """
        if frees:
            self.draw_on_reserve()
        with (
            self._watched(),
            Session(self.writer, expire_on_commit=False) as session,
            session.begin(),
        ):
            if self.file is None:  # A machine that vanishes must not keep its locks.
                session.execute(sa.text("SET LOCAL idle_in_transaction_session_timeout = '20s'"))
            yield session

    def read_at_once(self, statement: str, values: Mapping[str, object]) -> list[Any]:
        """A SELECT's rows, for the event loop; none unless SQLite gives them without waiting.

        The bare driver takes a twentieth of a session's time.
        """
        if self.file is None:
            return []
        try:
            if self._impatient is None:
                self._impatient = sqlite3.connect(self.file, timeout=0, check_same_thread=False)
            return self._impatient.execute(statement, values).fetchall()
        except sqlite3.Error:
            return []

    def draw_on_reserve(self) -> None:
        """If SQLite's disk is full, make room to open the database and write a little."""
        if self._reserve is not None:
            self._reserve.draw()

    def fill_reserve(self) -> None:
        """Hold back some of SQLite's disk, if it has room."""
        if self._reserve is not None:
            self._reserve.fill()

    def close(self) -> None:
        """Close every idle connection."""
        if self._impatient is not None:
            self._impatient.close()
        self.engine.dispose()

    @contextmanager
    def _watched(self) -> Iterator[None]:
        began, is_away = time.monotonic(), False
        try:
            with _translate_errors():
                yield
        except UnavailableError:
            is_away = True
            raise
        finally:
            self._away_since = (self._away_since or began) if is_away else None


def lock(session: Session, name: str) -> None:
    """Make writers that lock the same `name` take turns, until the transaction ends."""
    if session.get_bind().dialect.name == "postgresql":  # SQLite's writers take turns anyway.
        session.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.func.hashtext(name))))


def _postgresql_engine(url: str) -> sa.Engine:
    return sa.create_engine(
        url,
        pool_pre_ping=True,
        pool_size=5,
        max_overflow=10,
        pool_timeout=postgresql.ANSWER_SECONDS,
        creator=partial(postgresql.connect, url),
    )


def _sqlite_engine(path: str) -> sa.Engine:
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=path),
        pool_size=16,
        max_overflow=-1,
        connect_args={"timeout": LOCK_WAIT_SECONDS},
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.isolation_level = None
        connection.execute("PRAGMA journal_mode=WAL")
        connection.execute("PRAGMA synchronous=FULL")
        connection.execute("PRAGMA foreign_keys=ON")

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        # A writer takes the lock first: a reader that turns writer would fail instead of waiting.
        if statement := connection.get_execution_options().get("begin"):
            connection.exec_driver_sql(statement)

    return engine


@contextmanager
def _translate_errors() -> Iterator[None]:
    try:
        yield
    except OUTAGES as error:
        cause = getattr(error, "orig", None)
        if (
            getattr(cause, "sqlite_errorname", None) in ("SQLITE_FULL", "SQLITE_IOERR_SHMSIZE")
            or getattr(cause, "sqlstate", None) == "53100"
        ):
            raise DiskFullError from error
        raise UnavailableError("database_unavailable", "The database cannot be reached.") from error
    except sa.exc.StatementError as error:
        if isinstance(error.orig, ServiceError):
            raise error.orig from None
        raise
