"""Seeds for property tests, and settings for Hypothesis."""

import sys

import pytest
from hypothesis import HealthCheck, settings


def seeds(n_quick, n_all):
    """The first few run in `make test`, and the others among the slow tests."""
    slow = (pytest.param(seed, marks=pytest.mark.slow) for seed in range(n_quick, n_all))
    return [*range(n_quick), *slow]


def seeded(examples):
    """The same examples in every run, however slow the machine is.

    `make test` tries a third of them, and CI's run with `--shared` all.
    """
    return settings(
        max_examples=examples if "--shared" in sys.argv else examples // 3,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=[HealthCheck.too_slow],
    )
