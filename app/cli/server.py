"""What `lincde serve` runs: the API, with one fit worker beside it."""

import logging
import os
import socket
import threading
from contextlib import nullcontext

from ..settings import Settings
from ..worker.embedded import embedded_worker
from . import api
from .startup import prepare_data, read_settings

logger = logging.getLogger(__name__)


def serve(*, host: str, port: int, n_processes: int, with_worker: bool, with_demo: bool) -> None:
    """Serve until a signal comes."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Queries run side by side instead.
    settings = read_settings()
    api.exit_on_signals()
    listeners = _listen(host, port, n_processes, settings)
    prepare_data(settings)
    with embedded_worker(settings) if with_worker and settings.worker else nullcontext():
        url = _address(listeners[0])
        logger.info("Serving at %s", url, extra={"data_dir": settings.data_dir})
        if with_demo:
            from .demo import run_demo

            threading.Thread(target=run_demo, args=(url, settings), daemon=True).start()
        if n_processes == 1:
            api.run_api(listeners[0])
        else:
            api.run_apis(listeners)


def _listen(host: str, port: int, count: int, settings: Settings) -> list[socket.socket]:
    from ..web.access import check_bind

    try:
        check_bind(host, settings)
        return api.listen(host, port, count)
    except ValueError as error:
        raise SystemExit(f"lincde: {error}") from None
    except OSError as error:
        raise SystemExit(f"lincde: cannot listen on {host}:{port}: {error.strerror}") from None


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
