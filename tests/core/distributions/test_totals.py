"""Totals agree with the sums that are known: normal, gamma, and counts by convolution."""

from datetime import datetime
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import core
from tests.support.distributions import exponential, normal

pytestmark = pytest.mark.filterwarnings("error")
LEVELS = np.array([0.05, 0.5, 0.95])


@pytest.mark.parametrize("correlation", [0, 0.02, 0.4, 1])
@pytest.mark.parametrize("n_rows", [1, 2, 7, 150])
def test_a_sum_of_normals_is_normal(n_rows, correlation):
    means, deviations = 1e6 + np.arange(n_rows), np.linspace(1, 3, n_rows)
    own = deviations @ deviations
    true = stats.norm(means.sum(), np.sqrt(own + correlation * (deviations.sum() ** 2 - own)))
    cuts = true.ppf([0.3, 0.9])
    found = core.total(normal(means, deviations), LEVELS, cuts, correlation=correlation)
    assert (found.n_rows, found.mean) == (n_rows, pytest.approx(true.mean(), abs=1e-5))
    assert found.std == pytest.approx(true.std(), rel=1e-3)
    assert_allclose(found.quantiles, true.ppf(LEVELS), atol=0.05 * true.std(), rtol=0)
    assert_allclose(found.exceedance, [0.7, 0.1], atol=0.012)


@pytest.mark.parametrize("n_rows", [1, 9])
def test_an_order_for_a_sum_of_normals_is_the_newsvendors(n_rows):
    rows, true = (
        normal(np.full(n_rows, 50.0), np.full(n_rows, 2.0)),
        stats.norm(50 * n_rows, 2 * n_rows**0.5),
    )
    found = core.total(rows, correlation=0, over_cost=1, under_cost=4)
    assert found.quantity == pytest.approx(true.ppf(0.8), abs=0.04 * true.std())
    assert found.expected_cost == pytest.approx(5 * true.var() * true.pdf(true.ppf(0.8)), rel=0.02)
    assert found.quantiles.shape == (3,)
    for costs in (
        {"over_cost": 1},
        {"over_cost": 1, "under_cost": 0},
        {"over_cost": 1, "under_cost": [1, 2]},
    ):
        with pytest.raises(core.ParameterError, match="under_cost"):
            core.total(rows, correlation=0, **costs)


def test_a_sum_of_exponentials_is_gamma_or_when_they_move_as_one_exponential():
    rows, levels = exponential(np.full(5, 2.0)), [0.05, 0.5, 0.99]
    for correlation, true in ((0, stats.gamma(5, scale=2)), (1, stats.expon(scale=10))):
        found = core.total(rows, levels, correlation=correlation)
        assert_allclose(found.quantiles, true.ppf(levels), rtol=0.03)
        assert found.std == pytest.approx(true.std(), rel=2e-3)


def test_correlated_claims_agree_with_a_plain_simulation():
    rng, means = np.random.default_rng(1), np.array([1.0, 2, 3, 10])
    scores = stats.norm.cdf(rng.multivariate_normal(np.zeros(4), 0.5 + 0.5 * np.eye(4), 400_000))
    sums = -np.log(np.minimum((1 - scores) / 0.3, 1)) @ means
    found = core.total(exponential(means, zero=0.7), [0.2, 0.9], [0, 10], correlation=0.5)
    assert found.std == pytest.approx(sums.std(), rel=0.01)
    assert_allclose(found.quantiles, np.quantile(sums, [0.2, 0.9]), rtol=0.04)
    assert_allclose(found.exceedance, [(sums > 0).mean(), (sums > 10).mean()], atol=0.012)


@pytest.mark.parametrize("step", [1, 0.1])
def test_counts_add_up_to_counts_as_their_convolution_does(step):
    rows = exponential(step * np.array([0.5, 1, 2]), step=step)
    values = np.round(step * np.arange(90), 1)
    cdf = reduce(np.convolve, rows.mass(values))[:90].cumsum()
    levels = (cdf[:8] + cdf[1:9]) / 2
    found = core.total(rows, levels, values[:12], correlation=0)
    assert found.quantiles.tolist() == values[1:9].tolist()
    assert_allclose(found.exceedance, 1 - cdf[:12], atol=0.012)


def test_many_like_rows_do_not_all_round_their_point_mass_one_way():
    zero = stats.norm.cdf(1.5 + 1e-6)  # just past a cell's middle, where it is rounded most
    found = core.total(normal(np.ones(2500), 1e-3, zero=zero), LEVELS, correlation=0)
    assert_allclose(found.quantiles, stats.binom.ppf(LEVELS, 2500, 1 - zero), atol=1.5)


def test_a_total_repeats_and_says_when_it_is_rough():
    one, two = (core.total(normal([0, 1]), [0.001, 0.999], correlation=0.3) for _ in range(2))
    assert one.quantiles.tolist() == two.quantiles.tolist() and not one.is_rough
    assert core.total(normal([0, 1]), [1e-9], correlation=0).is_rough
    assert core.total(normal(0), [], correlation=0).quantiles.size == 0


@pytest.mark.parametrize(
    "arguments", [{"correlation": -0.1}, {"correlation": np.nan}, {"correlation": 0, "levels": [1]}]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(core.ParameterError):
        core.total(normal([0, 1]), **arguments)


def test_groups_keep_their_keys_and_their_order():
    groups = core.group_rows(["b", 1, None, True, 1.0, np.nan, "b"])
    found = [(key, rows.tolist()) for key, rows in groups]
    assert found == [("b", [0, 6]), (1, [1, 4]), (None, [2, 5]), (True, [3])]
    days = np.array(["2024-01-02", "NaT"], "datetime64[ns]")
    assert [key for key, _ in core.group_rows(days)] == [datetime(2024, 1, 2), None]
