"""Lets a request that is only waiting see that the server wants to stop."""

import signal
import threading
from collections.abc import Callable
from functools import partial
from types import FrameType
from typing import Any


def watch_for_shutdown() -> threading.Event:
    """An event set by the signals that stop uvicorn, which still gets them."""
    stopping = threading.Event()

    def relay(
        handler: Callable[[int, FrameType | None], Any], number: int, frame: FrameType | None
    ) -> None:
        stopping.set()
        handler(number, frame)

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(handler := signal.getsignal(number)):
                signal.signal(number, partial(relay, handler))
    return stopping
