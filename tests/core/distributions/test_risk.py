"""Risks and decisions agree with closed forms, with quadrature and with sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import core
from tests.support.distributions import exponential, normal
from tests.support.models import COLUMNS, plain_model

pytestmark = pytest.mark.filterwarnings("error")
LEVELS = np.array([0.02, 0.3, 0.5, 0.9, 0.99])
KINDS = {
    "fitted": lambda: plain_model().predict(COLUMNS),
    "zeros": lambda: exponential([0.5, 1, 3], zero=0.6),
    "inner mass": lambda: normal([-1, 0.2, 2], zero=0.3),
    "counts": lambda: exponential([0.5, 1, 3], zero=0.4, step=1),
}


@pytest.fixture(params=KINDS)
def predicted(request):
    return KINDS[request.param]()


def test_claims_have_their_closed_forms_far_into_the_tail():
    found = core.risk(exponential(1000, zero=0.9), [-5, 0, 2000, 25_000], [0.5, 0.99])
    tail = 0.1 * np.exp([0, -2, -25])
    assert_allclose(found.exceedance[0], [1, *tail], rtol=1e-5)
    assert_allclose(found.expected_excess[0], [105, *1000 * tail], rtol=1e-4)
    assert_allclose(found.expected_deficit[0], [0, 0, 1900 + 1000 * tail[1], 24_900], atol=1e-6)
    assert_allclose(found.upper_tail_mean[0], [200, 1000 * (1 + np.log(10))])
    assert found.lower_tail_mean[0, 0] == 0


def test_amounts_beyond_a_threshold_are_integrals_of_the_cdf(predicted):
    thresholds = np.array([-0.5, 0, 1, 2.5])
    found = core.risk(predicted, thresholds)
    steps = (np.arange(100_000) + 0.5) / 2000  # Jumps of the CDF fall between these midpoints.
    for index, t in enumerate(thresholds):
        excess, deficit = 1 - predicted.cdf(t + steps), predicted.cdf(t - steps)
        assert_allclose(found.expected_excess[:, index], excess.sum(axis=1) / 2000, atol=1e-5)
        assert_allclose(found.expected_deficit[:, index], deficit.sum(axis=1) / 2000, atol=1e-5)
    assert_allclose(found.exceedance, 1 - predicted.cdf(thresholds), atol=1e-12)


def test_tail_means_are_integrals_of_the_quantiles(predicted):
    found = core.risk(predicted, levels=LEVELS)
    shares = np.r_[np.geomspace(1e-10, 1e-2, 3000), np.linspace(1e-2, 1, 20_000)]
    for index, level in enumerate(LEVELS):
        upper = integrate.trapezoid(predicted.quantiles(1 - (1 - level) * shares), shares)
        lower = integrate.trapezoid(predicted.quantiles(level * shares), shares)
        assert_allclose(found.upper_tail_mean[:, index], upper, atol=1e-3)
        assert_allclose(found.lower_tail_mean[:, index], lower, atol=1e-3)


def test_no_quantity_costs_less_than_the_one_decided(predicted):
    over, under = np.array([1, 5, 0.3]), 2
    found = core.decide(predicted, over, under)
    outcomes = predicted.quantiles((np.arange(20_000) + 0.5) / 20_000)

    def cost(quantity):
        gap = quantity[:, None] - outcomes
        return np.maximum(over[:, None] * gap, -under * gap).mean(axis=1)

    assert_allclose(found.expected_cost, cost(found.quantity), rtol=2e-3)
    for change in (-1, -0.05, 0.05, 1):
        assert (cost(found.quantity + change) > cost(found.quantity)).all()


@pytest.mark.parametrize(
    ("over", "under"), [(0, 1), (1, -1), (np.nan, 1), ([1, 2], 1), ([1], 1), (1e-20, 1), ("x", 1)]
)
def test_costs_that_give_no_answer_are_refused(over, under):
    with pytest.raises(core.ParameterError, match="cost"):
        core.decide(normal([0, 1, 2]), over, under)
