"""Settings for Hypothesis."""

from hypothesis import HealthCheck, settings


def seeded(examples):
    """The same examples in every run, however slow the machine is."""
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=[HealthCheck.too_slow],
    )
