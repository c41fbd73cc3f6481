"""Starts jobs and waits for them."""

import sys

from .errors import check_succeeded
from .frames import plain
from .transport import Json, Transport, only_once


def start_job(transport: Transport, path: str, body: Json) -> Json:
    """The job. It has a key of its own, so that a retry starts no second one."""
    return transport.call("POST", path, json=plain(body), **only_once())


def wait_for(transport: Transport, job: Json, progress: bool | None, *, own: bool = True) -> Json:
    """The job once it has succeeded. An interrupt cancels one that is the caller's `own`.

    By default a bar is shown on a terminal and in a notebook.
    """
    if progress is None:
        progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return check_succeeded(transport.follow(job, show=progress, cancel_on_interrupt=own))
