"""Brings the database up to date, however many processes start at once."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from dbos import DBOS

from ...errors import ConflictError
from ..database import Database, lock
from ..folder_lock import locked


def migrate(database: Database) -> None:
    """Apply the migrations that are missing, ours and those of DBOS."""
    database.draw_on_reserve()  # Even to be read, SQLite needs files beside its own.
    # SQLite does not wait for its own lock while a new file is being switched to WAL.
    with locked(database.file.parent) if database.file else _turn(database):
        _migrate_records(database)
        DBOS.migrate(database.url)
        database.fill_reserve()


@contextmanager
def _turn(database: Database) -> Iterator[None]:
    """Make the processes that start on one PostgreSQL take turns, however long each one needs.

    DBOS's own lock is a session's, which behind PgBouncer keeps nobody out.
    """
    # With no parameters it leaves no snapshot, for which a new index of DBOS's would wait.
    attempt = sa.text("SELECT pg_try_advisory_xact_lock(hashtext('migration turn'))")
    while True:
        with database.read() as session:
            if session.scalar(attempt):
                yield
                return
        time.sleep(0.1)


def _migrate_records(database: Database) -> None:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    with database.write() as session:
        lock(session, "migrate")
        config.attributes["connection"] = session.connection()
        try:
            command.upgrade(config, "head")
        except CommandError as error:
            raise ConflictError(
                "database_too_new", "The database was written by a later version of LinCDE."
            ) from error
