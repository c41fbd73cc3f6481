"""Outlasting an outage of the database or the store."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from ..errors import DiskFullError, UnavailableError

Result = TypeVar("Result")

logger = logging.getLogger(__name__)


def patiently(action: Callable[[], Result], storage_seconds: float) -> Result:
    """Repeat `action` through an outage.

    The store gets `storage_seconds` to come back. The database gets as long as it takes, since
    without it not even a failure could be recorded.
    """
    deadline = None
    while True:
        try:
            return action()
        except UnavailableError as error:
            if error.code == "storage_unavailable":
                deadline = deadline or time.monotonic() + storage_seconds
                if time.monotonic() >= deadline:
                    raise
            _pause(error)


def until_recorded(write: Callable[[], Result]) -> Result:
    """Repeat a change to a job's record until the database is there and has room for it."""
    while True:
        try:
            return write()
        except (UnavailableError, DiskFullError) as error:
            _pause(error)


def _pause(error: Exception) -> None:
    logger.warning("%s Trying again.", error, extra={"cause": str(error.__cause__)})
    time.sleep(1)
