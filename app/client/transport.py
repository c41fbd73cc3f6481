"""Requests to a service, with retries, for `Client` and for the command line."""

import os
import re
import secrets
import sys
from collections.abc import Iterator
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import partial
from itertools import count
from string import punctuation
from time import sleep, time
from typing import IO, Any
from urllib.parse import quote

import httpx

from .errors import AccessError, ClientError, NotFoundError, UnreachableError, error_of

DEFAULT_URL = "http://127.0.0.1:8000"
FIRST_PAUSE_SECONDS = 0.1  # It doubles with each retry, unless the service names a time.
LONGEST_PAUSE_SECONDS = 120
BAR_WIDTH = 30

_ADDRESS = re.compile(r"(https?://)?(?:[\w.-]+|\[[0-9a-fA-F:.]+\])(?::\d{1,5})?(?:/\S*)?")

Json = dict[str, Any]


class Transport:
    """A LinCDE service at an address. By default, `LINCDE_URL` and `LINCDE_KEY` name it."""

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        timeout: float = 600,
        retries: int = 5,
        trust_env: bool = True,
    ) -> None:
        self.url = url or os.environ.get("LINCDE_URL") or DEFAULT_URL
        key = key or os.environ.get("LINCDE_KEY")
        if key and not (key.isascii() and key.isprintable()):
            detail = "The key holds a character that no key can have."
            raise AccessError("invalid_key", detail)
        if not (address := _ADDRESS.fullmatch(self.url)):
            detail = f"{self.url!r} is not an address such as {DEFAULT_URL}."
            raise UnreachableError("invalid_url", detail)
        self._retries = retries
        self.aliases: dict[str, int] = {}  # the version at which this client left `name@alias`
        try:
            self._http = httpx.Client(
                base_url=self.url if address[1] else f"http://{self.url}",
                headers={"Authorization": f"Bearer {key.strip()}"} if key else {},
                timeout=httpx.Timeout(timeout, connect=10),
                limits=httpx.Limits(keepalive_expiry=2),  # Before the server closes it, at 5.
                trust_env=trust_env,
            )
        except httpx.InvalidURL as error:
            raise UnreachableError("invalid_url", f"{self.url!r}: {error}") from None

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    def call(self, method: str, path: str, **options: Any) -> Json:
        """The JSON of a successful answer. The options are those of `send`."""
        response = self.send(method, path, **options)
        if (answer := _json(response) if response.content else {}) is None:
            raise self._not_ours(response)
        return answer

    def send(
        self,
        method: str,
        path: str,
        *,
        repeatable: bool = False,
        file: IO[bytes] | None = None,
        once: bool = False,
        **options: Any,
    ) -> httpx.Response:
        """A successful answer. `file` is the body, and other options are httpx's.

        A request that may have been carried out is sent again only if it is a GET or `repeatable`.
        """
        repeatable = repeatable or method == "GET"
        retries = self._retries if not once and (file is None or file.seekable()) else 0
        if isinstance(query := options.get("params"), dict):
            options["params"] = given(**query)
        for attempt in count():
            if file is not None:
                if attempt:
                    file.seek(0)
                options["content"] = iter(partial(file.read, 2**20), b"")  # A pipe has no length.
            pause = FIRST_PAUSE_SECONDS * 2 ** min(attempt, 7)
            try:
                response = self._http.request(method, path, **options)
            except httpx.HTTPError as cause:
                is_broken = isinstance(cause, httpx.NetworkError | httpx.RemoteProtocolError)
                may_retry = isinstance(cause, httpx.ConnectError) or (repeatable and is_broken)
                if attempt >= retries or not may_retry:
                    detail = f"Cannot reach a service at {self.url}: {cause}"
                    raise UnreachableError("unreachable", detail) from cause
            else:
                if response.is_success:
                    return response
                status, pause = response.status_code, _retry_after(response, pause)
                may_retry = status == 429 or (repeatable and status in (502, 503))
                if attempt >= retries or not may_retry or pause > LONGEST_PAUSE_SECONDS:
                    raise self._error(response)
            sleep(pause)
        raise AssertionError("The attempts are endless.")

    def items(self, path: str, limit: int | None = None, **filters: str | None) -> Iterator[Json]:
        """The first `limit` items of a list, or all."""
        left, query = sys.maxsize if limit is None else limit, dict(filters)
        while left > 0:
            page = self.call("GET", path, params=query | {"limit": min(left, 1000)})
            yield from page["items"]
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]
            left -= len(page["items"])

    def follow(self, job: Json, *, show: bool, cancel_on_interrupt: bool = True) -> Json:
        """The job once it has ended. `show` draws a bar on standard error meanwhile."""
        path, width = address_of("job", job["id"]), 0
        wait = 0.25 if show else 30
        # The service is asked to hold its answer so long, which must not count as its silence.
        usual = self._http.timeout
        timeout = httpx.Timeout(usual.read and usual.read + wait, connect=usual.connect)
        try:
            while job["status"] in ("queued", "running"):
                job = self.call("GET", path, params={"wait": wait}, timeout=timeout)
                if show:
                    bar = "#" * round(job["progress"] * BAR_WIDTH)
                    line = f"{job['status']:<9} [{bar:<{BAR_WIDTH}}] {job['progress']:4.0%}"
                    line = f"{line} {job.get('stage') or ''}".rstrip()
                    print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
                    width = len(line)
        except KeyboardInterrupt:
            if cancel_on_interrupt:
                with suppress(ClientError):  # It may have just ended.
                    self.call("POST", f"{path}/cancel")
            raise
        finally:
            if width:
                print(file=sys.stderr)
        return job

    def _error(self, response: httpx.Response) -> ClientError:
        problem = _json(response) or {}
        if "code" in problem and "detail" in problem:
            return error_of(problem, response.status_code)
        return self._not_ours(response)

    def _not_ours(self, response: httpx.Response) -> ClientError:
        detail = f"{self.url} answered {response.status_code}, not as LinCDE."
        return UnreachableError("unreachable", detail, status=response.status_code)


def given(**fields: Any) -> Json:
    """The fields that are not None."""
    return {name: value for name, value in fields.items() if value is not None}


def only_once(key: str | None = None) -> Json:
    """The options of `send` for a request that makes something: a retry makes no second one."""
    key = quote(key, safe=punctuation) if key else secrets.token_hex(16)
    return {"headers": {"Idempotency-Key": key}, "repeatable": True}


def address_of(kind: str, reference: str) -> str:
    """The path of a dataset, a job, a key or a model."""
    return f"/v1/{kind}s/{segment(kind, reference)}"


def segment(kind: str, text: str) -> str:
    """Text as one part of a path, which cannot lead to another route."""
    if not text.strip(".") or "/" in text:
        raise NotFoundError(f"{kind}_not_found", f"There is no {kind} {text!r}.")
    return quote(text, safe="@")


def _json(response: httpx.Response) -> Json | None:
    try:
        document = response.json()
    except ValueError:
        return None
    return document if isinstance(document, dict) else None


def _retry_after(response: httpx.Response, otherwise: float) -> float:
    """The header holds seconds, or a time."""
    text = response.headers.get("retry-after", "").strip()
    if text.isdecimal():
        return float(text)
    with suppress(ValueError):
        return max(parsedate_to_datetime(text).timestamp() - time(), 0)
    return otherwise
