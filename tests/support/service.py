"""The API on a real socket, in a thread of the test's process."""

import socket
import threading
from contextlib import contextmanager

import uvicorn

from app.cli.protocol import HttpProtocol
from app.main import create_app
from tests.support.client import Client
from tests.support.waiting import wait_until


@contextmanager
def running_service(settings):
    """A `Client` of a live service, with its first full key. `client.context` is the service's."""
    app = create_app(settings)
    config = uvicorn.Config(app, http=HttpProtocol, log_config=None, timeout_graceful_shutdown=5)
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            wait_until(lambda: server.started or not thread.is_alive())
            assert server.started, "The service did not start."
            with Client(url, next(iter(settings.api_keys), None)) as client:
                client.context = app.state.context
                yield client
        finally:
            server.should_exit = True
            thread.join()
