"""Lets a caller stop a long computation from outside."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

CALLBACK: ContextVar[Callable[[], object] | None] = ContextVar("checkpoint", default=None)


@contextmanager
def checkpoints(callback: Callable[[], object] | None) -> Iterator[None]:
    """Call `callback` before each block of rows that this thread works on. It may raise to stop.

    A model is unharmed by being stopped. The processes of a parallel fit are not reached: its
    `progress` may raise instead. `None` suspends an outer callback.
    """
    token = CALLBACK.set(callback)
    try:
        yield
    finally:
        CALLBACK.reset(token)
