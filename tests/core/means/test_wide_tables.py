"""Every column counts, however many come before it."""

import numpy as np
import pytest

import core
from core.means.linear import _ridge


@pytest.mark.parametrize("centering", ["linear", "kernel", "neighbors"])
def test_a_column_past_the_thousandth_is_used(centering):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 1010)) * (rng.random((300, 1010)) < 0.003)
    X[:, :1000] *= np.arange(1000) < 200
    X[:, -1] = rng.normal(size=300)
    y = 10 * X[:, -1] + rng.normal(size=300)
    params = {"method": "lindsey", "centering": centering, "folds": 2}
    rows = np.zeros((2, 1010))
    rows[:, -1] = -1, 1
    assert core.fit(X, y, params, n_jobs=1).predict(rows).mean() == pytest.approx(
        [-10, 10], abs=3.5
    )


def test_ridge_with_more_columns_than_rows_solves_the_same_problem():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 3)) @ rng.normal(size=(3, 60))
    y = X[:, 0] + rng.normal(size=40)
    slopes = _ridge(X, y, np.ones(40))[1:]
    X, y = X - X.mean(axis=0), y - y.mean()
    pull = X.T @ (y - X @ slopes)  # at a ridge solution, the penalty times the slopes
    assert pull == pytest.approx(slopes * (pull @ slopes) / (slopes @ slopes), abs=1e-5)
    assert np.var(y - X @ slopes) < 1.3


def test_neighbours_use_many_columns_where_each_tells_a_little():
    rng = np.random.default_rng(0)
    kinds, patterns, levels = rng.integers(30, size=700), rng.normal(size=(30, 60)), rng.random(30)
    X = patterns[kinds] + rng.normal(size=(700, 60))
    params = {"effort": "fast", "centering": "neighbors"}
    model = core.fit(X[:500], rng.normal(levels[kinds[:500]], 0.01), params, n_jobs=1)
    assert np.abs(model.predict(X[500:]).quantiles([0.5])[:, 0] - levels[kinds[500:]]).mean() < 0.04
