"""Outlasting an outage of the database or the store, or a full disk."""

import logging
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from ..errors import HOW_TO_FREE, DiskFullError, UnavailableError
from ..store.files import Storage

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


def await_room(
    storage: Storage, stop: threading.Event, write: Callable[[], None] = lambda: None
) -> bool:
    """Wait until there is room for a job's output and `write` succeeds. False if `stop` came first.

    The log says why only once, since it may be on that same disk.
    """
    said: str | None = None
    while not stop.is_set():
        try:
            if not storage.has_room():
                raise DiskFullError
            write()
            return True
        except (UnavailableError, DiskFullError) as error:
            if error.code != said:
                said = error.code
                why = f"The disk is full. {HOW_TO_FREE}" if said == "disk_full" else error
                logger.warning("Jobs wait. %s", why)
        stop.wait(1)
    return False


def _pause(error: Exception) -> None:
    logger.warning("%s Trying again.", error, extra={"cause": str(error.__cause__)})
    time.sleep(1)
