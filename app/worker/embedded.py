"""The worker that a server runs beside its API."""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..settings import Settings
from .processes import Subprocess, settings_from_parent

logger = logging.getLogger(__name__)


@contextmanager
def embedded_worker(settings: Settings) -> Iterator[None]:
    """Keep a worker process running for the block, and start another whenever it dies."""
    stop = threading.Event()
    thread = threading.Thread(target=_supervise, args=(settings, stop), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _supervise(settings: Settings, stop: threading.Event) -> None:
    while not stop.is_set():
        worker = Subprocess(__name__, settings, {})
        while worker.process.poll() is None and not stop.wait(0.2):
            pass
        worker.close(grace_seconds=8)
        if not stop.wait(1):
            logger.error("The worker ended.", extra={"exit_code": worker.process.returncode})


def _main() -> None:
    from .main import run_worker

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        stop.set()

    settings, stop = settings_from_parent(), threading.Event()
    threading.Thread(target=stop_with_parent, daemon=True).start()
    run_worker(settings, stop)


if __name__ == "__main__":
    _main()
