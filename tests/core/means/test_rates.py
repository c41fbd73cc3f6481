"""The loss of a rate of events, against SciPy and finite differences."""

import numpy as np
import pytest
from scipy import stats

from core.means.rates import Events


@pytest.mark.parametrize("any_only", [False, True])
def test_a_rates_slope_is_that_of_the_poisson_likelihood(any_only):
    exposure, y = np.array([0.1, 1, 3, 2]), np.array([0, 1, 1 if any_only else 4, 0])
    log_rate = np.array([0.3, -1, 0.5, 0.1])

    def loss(log_rate):
        law = stats.poisson(exposure * np.exp(log_rate))
        return -np.where(any_only & (y > 0), law.logsf(0), law.logpmf(y))

    events = Events(y, np.log(exposure), np.ones(4), any_only)
    found, slope, _ = events.terms(log_rate, slice(None))
    assert slope == pytest.approx((loss(log_rate + 1e-6) - loss(log_rate - 1e-6)) / 2e-6, abs=1e-6)
    assert found - events.terms(np.zeros(4), slice(None))[0] == pytest.approx(
        loss(log_rate) - loss(0)
    )
