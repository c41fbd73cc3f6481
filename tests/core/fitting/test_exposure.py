"""An exposure multiplies the mean, and the spread follows it."""

import numpy as np
import pytest
from scipy import optimize, stats

import core
from core.fitting.exposed import _negative_binomial
from tests.support.fits import FAST, LINDSEY, METHODS, fit

pytestmark = pytest.mark.filterwarnings("error")
YEARS = {"years": np.array([0, 0.01, 0.5, 1, 2, 30]), "risk": -np.ones(6)}


def policies(n=600):
    """0.8 claims a year, or e times that at the higher risk, of 1,000 each on average."""
    rng = np.random.default_rng(0)
    years, risk = rng.uniform(0.05, 2, n), rng.choice([-1.0, 1.0], n)
    claims = rng.poisson(0.8 * years * np.exp((1 + risk) / 2))
    return {"years": years, "risk": risk}, claims, rng.gamma(2 * claims, 500)


def assert_proportional(predicted):
    mean = predicted.mean()
    assert mean[1:] / YEARS["years"][1:] == pytest.approx(mean[3], rel=0.005)
    assert mean[0] < 1e-9 * mean[3]
    assert (predicted[0].quantiles([0.5, 0.999999]) == 0).all()


@pytest.mark.parametrize("method", ["auto", "boosting"])
def test_counts_follow_the_weighted_poisson_regression_with_an_offset(method):
    X, claims, _ = policies()
    weights = np.random.default_rng(1).uniform(0.5, 2, len(claims))

    def cost(b):
        return -weights @ stats.poisson.logpmf(claims, X["years"] * np.exp(b[0] + b[1] * X["risk"]))

    intercept, slope = optimize.minimize(cost, [0, 0]).x
    model = fit(X, claims, METHODS[method], exposure="years", weights=weights)
    rows = {"years": np.array([0.1, 1, 2]), "risk": np.array([1, 1, -1])}
    means, found = rows["years"] * np.exp(intercept + slope * rows["risk"]), model.predict(rows)
    np.testing.assert_allclose(found.mean(), means, rtol=0.08)
    expected = stats.poisson.cdf([0, 1, 3], means[:, None])
    np.testing.assert_allclose(found.cdf([0, 1, 3]), expected, atol=0.04)
    assert_proportional(model.predict(YEARS))
    assert model.notices(YEARS) == []


def test_costs_have_a_mass_at_zero_that_shrinks_with_the_exposure():
    X, _, costs = policies()
    found = fit(X, costs, exposure="years").predict(YEARS)
    assert_proportional(found)
    assert found.mean()[3] == pytest.approx(800, rel=0.15)
    np.testing.assert_allclose(found.mass([0])[:, 0], np.exp(-0.8 * YEARS["years"]), atol=0.04)
    spread = (found.std() / found.mean())[2:] / np.sqrt(1.5 / (0.8 * YEARS["years"][2:]))
    assert spread[:3] == pytest.approx(1, abs=0.15)
    assert 0.9 < spread[3] < 2  # far past the table's exposures, it may err on the wide side


@pytest.mark.parametrize("kind", ["amounts", "bursts", "a rate of its own"])
def test_the_spread_grows_as_it_did_in_the_table(kind):
    rng = np.random.default_rng(0)
    years = np.exp(rng.uniform(-2, 2, 600))
    y, variance = {
        "amounts": (rng.gamma(20 * years), lambda e: 20 * e),
        "bursts": (rng.poisson(rng.gamma(5 * years, 4)), lambda e: 100 * e),
        "a rate of its own": (
            rng.poisson(years * rng.gamma(5, 4, 600)),
            lambda e: 20 * e + 80 * e**2,
        ),
    }[kind]
    at = np.array([0.2, 1, 7])
    found = fit({"years": years}, y, exposure="years").predict({"years": at})
    np.testing.assert_allclose(found.std(), np.sqrt(variance(at)), rtol=0.2)


def test_lindseys_method_has_one_rate_for_all_rows():
    X, claims, _ = policies(150)
    found = fit(X, claims, LINDSEY, exposure="years").predict({"years": [1, 1], "risk": [-2, 2]})
    assert found.mean() == pytest.approx([claims.sum() / X["years"].sum()] * 2, rel=0.02)


@pytest.mark.parametrize("key", ["order", "groups"])
def test_the_mean_stays_proportional_under_any_validation(key):
    X, claims, costs = policies(150)
    for y in (claims, costs):
        assert_proportional(
            fit(X, y, exposure="years", **{key: np.arange(150) // 3}).predict(YEARS)
        )


def test_a_forecast_of_costs_starts_from_the_latest_frequency_of_claims():
    rng, day = np.random.default_rng(0), np.arange(1500) // 5
    years = rng.uniform(0.1, 2, 1500)
    costs = rng.gamma(2 * rng.poisson(years * np.where(day < 200, 0.3, 1)), 500)
    X = {"years": years, "day": np.datetime64("2024-01-01") + day}
    later = {"years": np.ones(120), "day": X["day"][-1] + np.arange(1, 121)}
    found = core.fit(X, costs, FAST, exposure="years", order=day, n_jobs=1).predict(later)
    assert found.mass([0]).mean() == pytest.approx(np.exp(-1), abs=0.08)
    assert found.mean().mean() == pytest.approx(1000, rel=0.2)


def test_the_estimator_takes_an_exposure_and_a_query_must_have_one():
    X, claims, _ = policies(100)
    assert_proportional(
        core.LinCDE(**FAST, n_jobs=1).fit(X, claims, exposure="years").predict_distribution(YEARS)
    )
    estimator = core.LinCDE(method="tree", exposure="years").fit(X, claims)
    assert_proportional(estimator.predict_distribution(YEARS))
    for years in (-1, np.nan):
        with pytest.raises(core.DataError, match=r"'years' is an exposure.* in row 1"):
            estimator.predict({"years": [1, years], "risk": [0, 0]})


@pytest.mark.parametrize("size", [0.03, 2.0, 1e6])
def test_the_negative_binomial_is_scipys(size):
    y, means = np.array([0.0, 0, 1, 7, 300]), np.array([0.0, 0.2, 0.2, 5, 250])
    expected = stats.nbinom.logpmf(y, size, size / (size + means))
    np.testing.assert_allclose(_negative_binomial(y, means, size), expected, atol=1e-6)


def test_rows_with_many_events_are_priced_at_their_mean():
    """Each row sums about four skewed claims, so it is much less skewed than one claim."""
    rng = np.random.default_rng(0)
    years = rng.uniform(1, 7, 2000)
    cost = np.array([rng.lognormal(0, 1.2, n).sum() for n in rng.poisson(years)])
    model = core.fit({"years": years}, cost, {"method": "lindsey"}, exposure="years", n_jobs=1)
    yearly = model.predict({"years": [1.0, 4.0]}).mean() / [1, 4]
    assert yearly == pytest.approx([cost.sum() / years.sum()] * 2, rel=0.1)


@pytest.mark.slow
def test_a_total_of_rare_claims_allows_for_the_doubt_about_each_segments_rate():
    """A Poisson total of m, at a rate that k claims showed, has the variance m (1 + m / k)."""
    rng = np.random.default_rng(0)
    X = {"years": rng.uniform(0.5, 1, 2000), "band": np.array(list("abcd") * 500)}
    claims = rng.poisson(X["years"] * np.array([0.05, 0.1, 0.15, 0.4] * 500))
    model = fit(X, claims, exposure="years")
    for bands in ("abcd", "c"):
        book = {"years": np.full(1600, 0.75), "band": np.resize(list(bands), 1600)}
        total = core.total(model.predict(book), correlation=model.error_correlation(book))
        seen = claims[np.isin(X["band"], list(bands))].sum()
        assert total.std == pytest.approx(np.sqrt(total.mean * (1 + total.mean / seen)), rel=0.15)


def test_censored_counts_are_followed_as_the_whole_ones_would_be():
    X, claims, _ = policies()
    model = fit(X, np.minimum(claims, 2), exposure="years", event=claims <= 2)
    found = model.predict({"years": [1, 1], "risk": [-1, 1]}).mean()
    assert found == pytest.approx([0.8, 0.8 * np.e], rel=0.15)
