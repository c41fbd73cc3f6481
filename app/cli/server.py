"""Runs the API's processes under uvicorn, with one fit worker beside them."""

import logging
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
from contextlib import ExitStack
from typing import Any

import uvicorn
from uvicorn.supervisors import Multiprocess

from app.cli.startup import prepare_data, read_settings
from app.settings import Settings
from app.worker.embedded import embedded_worker

GRACE_SECONDS = 20

logger = logging.getLogger(__name__)


def serve(*, host: str, port: int, n_processes: int, with_worker: bool, with_demo: bool) -> None:
    """Serve until a signal comes, then finish the requests in hand."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Queries run side by side instead.
    settings = read_settings()
    # uvicorn raises the signal again when it is done, and the worker has still to be stopped.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(host, port, settings))
        prepare_data(settings)
        if with_worker and settings.worker:
            stack.enter_context(embedded_worker(settings))
        url = _address(listener)
        logger.info("Serving at %s", url, extra={"data_dir": settings.data_dir})
        if with_demo:
            from app.cli.demo import run_demo

            threading.Thread(target=run_demo, args=(url, settings), daemon=True).start()
        config = uvicorn.Config(
            f"{__name__}:create_api",
            factory=True,
            workers=n_processes,
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=GRACE_SECONDS,
            timeout_worker_healthcheck=60,
        )
        if n_processes == 1:
            uvicorn.Server(config).run([listener])
        else:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="lincde-metrics-"))
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
            Multiprocess(config, sockets=[listener]).run()


def create_api() -> Any:
    """The application of one API process, which ends when the server's main process does."""
    from app.main import create_app

    if (parent := multiprocessing.parent_process()) is not None:

        def stop_with_parent() -> None:
            parent.join()
            os.kill(os.getpid(), signal.SIGTERM)

        threading.Thread(target=stop_with_parent, daemon=True).start()
    return create_app(read_settings().model_copy(update={"worker": False}))


def _listen(host: str, port: int, settings: Settings) -> socket.socket:
    from app.security import check_bind

    try:
        check_bind(host, settings)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except ValueError as error:
        raise SystemExit(f"lincde: {error}") from None
    except OSError as error:
        raise SystemExit(f"lincde: cannot listen on {host}:{port}: {error.strerror}") from None


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
