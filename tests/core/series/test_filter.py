"""The Kalman filter's forecasts are those of the Gaussian process that it stands for."""

from dataclasses import replace

import numpy as np
import pytest

from core.series.dynamics import Dynamics
from core.series.effects import Past
from core.series.filtering import Belief, Filter, Motion

DYNAMICS = Dynamics(*np.array([[0.5], [0.3], [0.02], [7.0], [0.8], [3.0], [4.0]]))


def covariance(times):
    """Of level + swing, with the fading slope integrated on a fine grid."""
    fine = np.arange(0, times.max(), 0.02) + 0.01
    climbs = (fine < times[:, None]) * 0.02
    slopes = 0.02 * np.exp(-np.abs(fine - fine[:, None]) / 7)
    swings = 0.8 * np.exp(-np.abs(times - times[:, None]) / 3)
    return 1e7 + 0.3 * np.minimum(times, times[:, None]) + climbs @ slopes @ climbs.T + swings


def follow(motion, times, y, weights, x):
    belief = Belief.start(motion, 1)
    follower = Filter(motion, belief)
    for gap, value, weight, own in zip(np.diff(times, prepend=0), y, weights, x, strict=True):
        reading = np.array([[1], [0], [1], [own]])
        follower.see(gap, np.array([value]), np.array([weight]), reading, np.zeros(1))
    return belief


def motion(patience):
    return Motion(DYNAMICS, np.array([[2.0]]), np.array([[0.1]]), np.full(1, patience), np.zeros(1))


def test_forecasts_and_their_variances_are_the_conditional_ones():
    times = np.array([0, 1, 2, 5, 6, 7, 11, 12, 13, 14, 16, 25.0])
    y, x = np.random.default_rng(0).normal(size=(2, 12))
    weights = np.array([1, 2, 1, 0, 1, 3, 1, 1, 1.0])
    belief = follow(motion(0.0), times[:9], y[:9], weights, x[:9])

    whole = covariance(times) + np.outer(x, x) * (2 + 0.1 * np.minimum(times, times[:, None]))
    past, future = np.flatnonzero(weights), np.arange(9, 12)
    noise = np.diag(0.5 / weights[past])
    gain = np.linalg.solve(whole[np.ix_(past, past)] + noise, whole[np.ix_(past, future)]).T
    expected = whole[np.ix_(future, future)] - gain @ whole[np.ix_(past, future)]
    parts, variances = belief.forecast(motion(0.0), np.zeros(3, int), times[9:] - 13, x[None, 9:])
    assert parts.sum(axis=0)[0] == pytest.approx(gain @ y[past], abs=1e-3)
    assert (variances / belief.volatility)[0] == pytest.approx(expected.diagonal(), rel=1e-3)


@pytest.mark.parametrize(("n_wild", "level"), [(1, 0), (2, 0), (3, 100)])
def test_a_wild_value_is_passed_over_until_it_lasts(n_wild, level):
    y = np.random.default_rng(0).normal(size=40) + 100 * (np.arange(40) >= 40 - n_wild)
    belief = follow(motion(3.0), np.arange(40.0), y, np.ones(40), np.zeros(40))
    assert belief.means[0, 0, 0] == pytest.approx(level, abs=3)


def test_the_fading_average_is_of_each_series_own_earlier_rows():
    series, (y, weights) = np.repeat([4, 2, 7], [5, 1, 6]), np.random.default_rng(0).random((2, 12))
    expected = y.copy()
    for row in range(12):
        if len(own := np.flatnonzero(series[:row] == series[row])):
            expected[row] = np.average(y[own], weights=weights[own] * 0.7 ** (row - own))
    assert Past(series).average(y[None], weights, 0.7)[0] == pytest.approx(expected)


@pytest.mark.parametrize(("drift", "is_step"), [(0, True), (2, False)])
def test_small_errors_on_one_side_are_a_step_only_for_a_level_that_is_slow(drift, is_step):
    slow = replace(DYNAMICS, drift=np.full(1, drift), slope=np.zeros(1), swing=np.zeros(1))
    y = np.r_[np.resize([1.0, -1], 100), 2.5 + 2.5 * np.arange(8) * (not is_step)]
    patient, trusting = (
        follow(replace(motion(each), dynamics=slow), np.arange(108.0), y, np.ones(108), 0 * y)
        for each in (3.0, 0.0)
    )
    level = y[-1] if is_step else trusting.means[0, 0, 0]
    assert patient.means[0, 0, 0] == pytest.approx(level, abs=0.2 if is_step else 1e-6)
