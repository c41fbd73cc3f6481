"""Along a monotone feature, no quantile ever moves the wrong way."""

import numpy as np
import pytest
from scipy import special, stats

import core
from tests.support.fits import FAST, METHODS, fit

pytestmark = pytest.mark.filterwarnings("error")
N = 300
FALLING = {"monotone": {"price": "decreasing"}}
PRICES = np.r_[-1e6, -5, np.linspace(-0.5, 1.5, 41), 5, 1e6]
SWEEP = {"price": np.tile(PRICES, 3), "other": np.repeat([0.1, 0.8, 4], len(PRICES))}
LEVELS = [1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9999]
RESPONSES = {  # of the price and a standard normal
    "a spread that grows": lambda price, z: -2 * price + z * (0.1 + price),
    "skewed, with zeros": lambda price, z: np.exp(z - 2 * price) * (np.cos(99 * z) > 2 * price - 1),
    "a count": lambda price, z: stats.poisson.ppf(special.ndtr(z), np.exp(2 - 2 * price)),
    "a share": lambda price, z: special.expit(2 - 3 * price + z),
    "masses at both bounds": lambda price, z: np.clip(1 - price + 0.4 * z, 0, 1),
    "yes or no": lambda price, z: 1.0 * (z > 3 * price - 1.5),
}


def table():
    rng = np.random.default_rng(0)
    price, other = rng.uniform(0, 1, (2, N))
    return {"price": price, "other": other}, rng.normal(other - 0.5, 0.95)


def changes(model, **fixed):
    """Of each quantile, from one price to the next."""
    rows = SWEEP | {name: np.full(3 * len(PRICES), value) for name, value in fixed.items()}
    return np.diff(model.predict(rows).quantiles(LEVELS).reshape(3, len(PRICES), -1), axis=1)


def assert_falls(found):
    assert found.max() <= 1e-9
    assert found[:2, 12:32].sum(axis=1).min() < -0.2  # and not by standing still


@pytest.mark.parametrize("kind", RESPONSES)
def test_every_quantile_falls_even_far_beyond_the_range(kind):
    X, z = table()
    assert_falls(changes(fit(X, RESPONSES[kind](X["price"], z), FAST | FALLING)))


@pytest.mark.parametrize(
    "params",
    [
        METHODS["boosting"] | {"transform": "asinh"},
        METHODS["tree"] | {"transform": "cube_root", "centering": "linear"},
        METHODS["lindsey"],
    ],
    ids=lambda params: params["method"],
)
def test_the_papers_methods_keep_to_it_with_weights(params):
    X, z = table()
    y = RESPONSES["skewed, with zeros"](X["price"], z)
    assert_falls(changes(fit(X, y, params | FALLING, weights=1 + np.arange(N) % 3)))


def test_it_holds_where_the_table_says_otherwise_and_a_free_fit_does_not():
    X, z = table()
    y = np.sin(7 * X["price"]) + 0.2 * z
    assert changes(fit(X, y)).max() > 0.1
    assert_falls(changes(fit(X, y, FAST | FALLING)))
    assert changes(fit(X, y, FAST | {"monotone": {"price": "increasing"}})).min() >= -1e-9


def test_it_holds_for_new_subjects_and_for_forecasts():
    (X, z), rng = table(), np.random.default_rng(1)
    y, shop = z - 3 * X["price"], np.arange(N) % 20
    model = fit(X | {"shop": shop.astype(str)}, y + 2 * rng.normal(size=20)[shop], FAST | FALLING)
    assert model.variants
    for name in ("3", "new"):
        assert_falls(changes(model, shop=name))
    day = np.datetime64("2020-01-01") + np.arange(N)
    model = fit(X | {"day": day}, y + rng.normal(0, 0.4, N).cumsum(), FAST | FALLING)
    assert model.variants
    for later in (-100, 20):
        assert_falls(changes(model, day=day[-1] + later))


def test_it_finds_the_size_of_the_effect_on_censored_lives_and_explains_it():
    X, z = table()
    life = 5 - 3 * X["price"] + 0.5 * z
    model = fit(X, life.clip(max=4.3), FAST | FALLING, event=life < 4.3)
    assert_falls(changes(model))
    rows = {"price": [0.25, 0.9], "other": [0.5, 0.5]}
    np.testing.assert_allclose(model.predict(rows).quantiles([0.5])[:, 0], [4.25, 2.3], atol=0.2)
    owed = core.explain(model, rows, "quantile", 0.5).contributions[:, 0]
    assert owed[0] - owed[1] == pytest.approx(3 * 0.65, abs=0.3)
    assert model.report.importance["price"] > 0.6
