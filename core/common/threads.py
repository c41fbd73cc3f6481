"""Keeps BLAS to one thread during a fit.

A fit's matrices are too small to gain from more, and idle BLAS threads spin, which takes cores from
the fit's own processes. The setting is the whole process's, so the last fit to end puts it back.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_LOCK, _LIMIT = threading.Lock(), ExitStack()
_FITS: list[object] = []


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes milliseconds. NumPy's and SciPy's are loaded before any fit starts."""
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For the block, or the function that it decorates."""
    with _LOCK:
        if not _FITS:
            _LIMIT.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _FITS.append(None)
    try:
        yield
    finally:
        with _LOCK:
            _FITS.pop()
            if not _FITS:
                _LIMIT.close()
