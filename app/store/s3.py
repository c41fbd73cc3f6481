"""Reaches S3, and keeps a silent S3 from taking every thread of a process."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from obstore.exceptions import BaseError
from obstore.store import S3Store

from ..errors import UnavailableError

# Past this many calls at once, a further one first makes sure that the store answers at all.
CROWD = 8
PROBE_SECONDS = 3
_ENDPOINTS = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")


def connect(url: str, *, silence_seconds: int, retries: int) -> S3Store:
    """A client. Plain HTTP is allowed if the endpoint has it, unless `AWS_ALLOW_HTTP` says no."""
    endpoint = next(filter(None, map(os.environ.get, _ENDPOINTS)), "")
    allowed = os.environ.get("AWS_ALLOW_HTTP") or str(endpoint.startswith("http://"))
    return S3Store.from_url(
        url,
        config={"endpoint": endpoint} if endpoint else {},
        client_options={
            "allow_http": allowed.lower() in ("true", "1", "on", "yes", "y"),
            "read_timeout": timedelta(seconds=silence_seconds),
            "timeout": timedelta(hours=1),
        },
        retry_config={"max_retries": retries, "retry_timeout": timedelta(seconds=10)},
    )


def lacks_bucket(error: BaseException) -> bool:
    """Whether the bucket is absent, which obstore raises as it does an absent file."""
    return "NoSuchBucket" in str(error)


def unavailable(cause: BaseException) -> UnavailableError:
    """The error for a store that cannot be used."""
    detail = "The store cannot be reached."
    if lacks_bucket(cause):
        detail = "The store's bucket does not exist. Check LINCDE_STORAGE_URL."
    return UnavailableError("storage_unavailable", detail)


class Probe:
    """Asks whether the store answers, by reading `key`, which need not exist."""

    def __init__(self, url: str, key: str) -> None:
        self.has_answered = False
        self._store, self._key = connect(url, silence_seconds=PROBE_SECONDS, retries=1), key
        self._turn = threading.Lock()
        self._ended = 0.0
        self._failure: Exception | None = None
        self._calls: set[object] = set()

    def check(self) -> None:
        """Raise unless the store answers. Callers share a try, and in an outage only one waits."""
        came = time.monotonic()
        if self._turn.acquire(blocking=self._failure is None):
            try:
                if self._ended < came:
                    self._failure, self._ended = self._try(), time.monotonic()
            finally:
                self._turn.release()
        if failure := self._failure:
            raise unavailable(failure) from failure
        self.has_answered = True

    @contextmanager
    def admit(self) -> Iterator[None]:
        """Make a call to the store in this block."""
        if len(self._calls) >= CROWD:
            self.check()
        self._calls.add(call := object())
        try:
            yield
            self.has_answered = True
        finally:
            self._calls.remove(call)

    def _try(self) -> Exception | None:
        try:
            self._store.get(self._key).bytes()
        except (BaseError, OSError) as error:
            if lacks_bucket(error) or not isinstance(error, FileNotFoundError):
                return error
        return None
