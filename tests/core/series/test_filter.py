"""The Kalman filter's forecasts are those of the Gaussian process that it stands for."""

import numpy as np
import pytest

from core.series.dynamics import Dynamics, run_filter
from core.series.tracking import Tracker

DYNAMICS = Dynamics(*np.array([[0.5], [0.3], [0.02], [7.0], [0.8], [3.0], [4.0]]))


def covariance(times):
    """Of level + swing, with the fading slope integrated on a fine grid."""
    fine = np.arange(0, times.max(), 0.02) + 0.01
    climbs = (fine < times[:, None]) * 0.02
    slopes = 0.02 * np.exp(-np.abs(fine - fine[:, None]) / 7)
    swings = 0.8 * np.exp(-np.abs(times - times[:, None]) / 3)
    return 4 + 0.3 * np.minimum(times, times[:, None]) + climbs @ slopes @ climbs.T + swings


def test_forecasts_and_their_covariance_are_the_conditional_ones():
    times = np.array([0, 1, 2, 5, 6, 7, 11, 12, 13, 14, 16, 25.0])
    y, weights = np.random.default_rng(0).normal(size=9), np.array([1, 2, 1, 0, 1, 3, 1, 1, 1.0])
    course = run_filter(DYNAMICS, times[:9], y[:, None, None], weights[:, None], keep_states=True)
    tracker = Tracker(
        DYNAMICS, np.ones(1), course.states[-1], course.covariances[-1], np.ones(1), np.ones(1)
    )

    whole, past, future = covariance(times), np.flatnonzero(weights), np.arange(9, 12)
    gain = whole[np.ix_(future, past)] @ np.linalg.inv(
        whole[np.ix_(past, past)] + np.diag(0.5 / weights[past])
    )
    expected = whole[np.ix_(future, future)] - gain @ whole[np.ix_(past, future)]
    series, steps = np.zeros(3, np.intp), times[future] - 13
    mean, variance, _ = tracker.forecast(series, steps)
    assert mean == pytest.approx(gain @ y[past], abs=1e-3)
    assert variance == pytest.approx(expected.diagonal(), rel=1e-3)
    assert tracker.covariance(series, steps) == pytest.approx(expected, rel=1e-3)
