"""Connections to PostgreSQL that work through a pooler, and never wait on it without end."""

import time
from typing import Any, TypeVar

import psycopg
import sqlalchemy as sa
from psycopg.abc import PQGen

CONNECT_SECONDS = 5
# Our statements take milliseconds. A frozen server still acknowledges packets, and cannot enforce
# a `statement_timeout`, so only a deadline on this side notices it.
ANSWER_SECONDS = 8

Result = TypeVar("Result")


class _Connection(psycopg.Connection[Any]):
    def wait(
        self, gen: PQGen[Result], interval: float = 0.1, timeout: float | None = None
    ) -> Result:
        """psycopg waits for every answer here."""
        if timeout is not None:
            return super().wait(gen, interval, timeout)
        deadline = time.monotonic() + ANSWER_SECONDS
        try:
            return super().wait(gen, interval, ANSWER_SECONDS)
        except psycopg.OperationalError as error:
            if time.monotonic() < deadline:
                raise
            self.pgconn.finish()  # A late answer must not be taken for the next statement's.
            raise psycopg.OperationalError(f"No answer in {ANSWER_SECONDS} seconds.") from error


def connect(url: str) -> psycopg.Connection[Any]:
    """A new connection to the database at a SQLAlchemy `url`."""
    address = sa.make_url(url)
    _, options = address.get_dialect()().create_connect_args(address)
    return _Connection.connect(
        **{"connect_timeout": CONNECT_SECONDS, "tcp_user_timeout": 10_000, **options},
        # Behind PgBouncer, a statement that one client prepared would be run for another.
        prepare_threshold=None,
    )
