"""Waiting for a condition, in place of sleeping."""

import time


def wait_until(condition, timeout=120):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Still false after {timeout} s."
        time.sleep(0.03)
    return value
