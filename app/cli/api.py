"""The API's processes: one in place, or several that each have a socket on the same port."""

import logging
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
import time
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

import uvicorn

from .protocol import HttpProtocol
from .startup import read_settings

GRACE_SECONDS = 20

logger = logging.getLogger(__name__)


def exit_on_signals() -> None:
    """Make SIGINT and SIGTERM unwind the stack. uvicorn raises them again when it has finished."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))


def listen(host: str, port: int, count: int) -> list[socket.socket]:
    """A listening socket for each process.

    On one shared socket, whichever process wakes first takes nearly every connection. Linux spreads
    them evenly over separate ones.
    """
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    first = socket.create_server((host, port), family=family, backlog=2048)
    if count == 1 or sys.platform != "linux":
        return [first] * count
    with first:  # It has shown that no other server has the port.
        address = first.getsockname()[:2]
    return [
        socket.create_server(address, family=family, backlog=2048, reuse_port=True)
        for _ in range(count)
    ]


def run_api(listener: socket.socket) -> None:
    """Serve in this process until a signal comes, then finish the requests in hand."""
    from ..main import create_app

    config = uvicorn.Config(
        create_app(read_settings().model_copy(update={"worker": False})),
        http=HttpProtocol,
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=GRACE_SECONDS,
    )
    uvicorn.Server(config).run([listener])


def run_apis(listeners: list[socket.socket]) -> None:
    """Keep a process serving on each socket until a signal comes."""
    with tempfile.TemporaryDirectory(prefix="lincde-metrics-") as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        processes = list(map(_start, listeners))
        try:
            while True:
                wait([process.sentinel for process in processes])
                time.sleep(1)
                for index, process in enumerate(processes):
                    if not process.is_alive():
                        logger.error("An API process ended.", extra={"exit_code": process.exitcode})
                        processes[index] = _start(listeners[index])
        finally:
            for process, listener in zip(processes, listeners, strict=True):
                listener.close()
                process.terminate()
            for process in processes:
                process.join()


def _start(listener: socket.socket) -> BaseProcess:
    process = multiprocessing.get_context("spawn").Process(target=_run_child, args=(listener,))
    process.start()
    return process


def _run_child(listener: socket.socket) -> None:
    def stop_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)

    exit_on_signals()
    threading.Thread(target=stop_with_parent, daemon=True).start()
    run_api(listener)
