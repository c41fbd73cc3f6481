"""A clock that does not depend on the machine's speed."""

import itertools
import threading
import time
from contextlib import contextmanager
from unittest import mock


@contextmanager
def ticking(seconds):
    """In this thread, `time.monotonic` moves only when it is read, by so many seconds.

    Other threads keep the real clock, or a service in one of them would use up the ticks.
    """
    real, owner, ticks = time.monotonic, threading.get_ident(), itertools.count()

    def monotonic():
        return next(ticks) * seconds if threading.get_ident() == owner else real()

    with mock.patch.object(time, "monotonic", monotonic):
        yield
