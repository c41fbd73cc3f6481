"""A distribution, given that the response exceeds a value, against the ratio of its chances."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import core

ABOVE, LEVELS = np.array([-5, 0, 1.5, 3, 9]), (np.arange(4000) + 0.5) / 4000


@cache
def predicted(kind):
    rng = np.random.default_rng(0)
    y, params = rng.gamma(2, 2, 400), {"method": "lindsey", "support": [0, 30]}
    if kind == "counts":
        y = np.floor(y)
    if kind == "atoms":
        y, params["point_masses"] = np.choose(rng.integers(0, 4, 400), [0, 3, y, y]), [0, 3]
    return core.fit({}, y, params, n_jobs=1).predict({}, len(ABOVE))


@pytest.mark.parametrize("kind", ["plain", "counts", "atoms"])
def test_every_answer_is_the_whole_distributions_over_its_chance(kind):
    whole, y = predicted(kind), np.array([0, 1, 2, 3, 3.5, 4, 10, 12])
    rest, chance, is_past = whole.given(above=ABOVE), whole.sf(ABOVE[:, None]), y > ABOVE[:, None]
    assert_allclose(rest.sf(y), whole.sf(np.maximum(y, ABOVE[:, None])) / chance, atol=1e-9)
    assert_allclose(rest.cdf(y), 1 - rest.sf(y), atol=1e-9)
    assert_allclose(rest.mass(y), whole.mass(y) * is_past / chance, atol=1e-9)
    assert_allclose(rest.density([12.2]), whole.density([12.2]) / chance)
    assert (rest.density([0.4])[2:] == 0).all() and np.isneginf(rest.log_likelihood([1])[2:]).all()
    quantiles = rest.quantiles(LEVELS)
    assert (quantiles > ABOVE[:, None]).all() and (rest.sample(50) > ABOVE[:, None]).all()
    assert_allclose(rest.mean(), quantiles.mean(axis=1), rtol=0.005)
    assert_allclose(
        core.risk(rest, [10]).expected_excess, core.risk(whole, [10]).expected_excess / chance
    )
    assert (rest.intervals(0.8, "highest_density").lower >= ABOVE).all()
    assert core.total(rest, correlation=0).mean == pytest.approx(rest.mean().sum(), rel=0.01)
    assert (rest.outliers([1] * 5).tail_probability[2:] < 1e-6).all()
    assert_allclose(rest.given(2).sf(y), whole.given(np.maximum(ABOVE, 2)).sf(y), atol=1e-9)


def test_what_cannot_be_given_is_refused():
    with pytest.raises(core.DataError, match="is 30 in row 3") as caught:
        predicted("plain").given([1, 2, 3, 30, 31])
    assert (caught.value.column, caught.value.row) == ("given_above", 3)
    for above in ([1, 2], [[1]] * 5, np.nan, "a"):
        with pytest.raises(core.ParameterError, match="given_above"):
            predicted("plain").given(above)


def test_a_profile_has_the_statistics_that_are_asked_for():
    x = np.linspace(0, 1, 200)
    y = np.random.default_rng(0).gamma(2, 1 + x)
    model = core.fit({"x": x}, y, {"method": "boosting", "n_trees": 5}, n_jobs=1)
    found = core.profile(model, "x", [0.5], size=4, statistics=["mean", "median"], given_above=1)
    assert_allclose(found.mean, model.predict({"x": found.values}).given(1).mean())
    assert found.std is None and (found.median == found.quantiles[:, 0]).all()
    with pytest.raises(core.ParameterError, match="statistics"):
        core.profile(model, "x", [0.5], statistics=["mode"])
