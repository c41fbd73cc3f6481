"""Shapley values and profiles, on known truths."""

import numpy as np
import pytest

import core
from benchmarks.simulations import lgd


@pytest.mark.slow
def test_shapley_values_add_up_and_give_the_spread_to_its_covariate():
    data = lgd(4000, 0)
    model, rows = core.fit(data.X, data.y, n_jobs=1), data.X[:8]
    found = core.explain(model, rows, "std")
    np.testing.assert_allclose(
        found.baseline + found.contributions.sum(axis=1),
        model.predict(rows).moments()[1],
        atol=1e-5,
    )
    sizes = np.abs(found.contributions).mean(axis=0)
    assert sizes[2:].sum() < 0.15 * sizes[1]
    np.testing.assert_allclose(found.contributions[:, 1], 0.25 * rows[:, 1], atol=0.07)

    swept = core.profile(model, "x1", [0.05, 0.95], size=5)
    widths = np.diff(swept.quantiles, axis=1)[1:-1, 0]
    np.testing.assert_allclose(
        widths, 3.29 * (0.5 + 0.25 * np.array(swept.values[1:-1])), rtol=0.15
    )


def test_shapley_values_of_an_additive_mean_are_its_terms():
    rng = np.random.default_rng(0)
    X = {"x": rng.uniform(-1, 1, 2000), "kind": rng.choice(["a", "b"], 2000)}
    y = 2 * X["x"] + (X["kind"] == "b") + rng.normal(0, 0.1, 2000)
    model = core.fit(X, y, {"method": "lindsey", "centering": "linear"})
    found = core.explain(model, {"x": [0.5, -1], "kind": ["b", "a"]}, "quantile", 0.5)
    np.testing.assert_allclose(found.contributions, [[1, 0.5], [-2, -0.5]], atol=0.07)
    upper = core.explain(model, {"x": [0.5, -1], "kind": ["b", "a"]}, "quantile", 0.95)
    assert upper.baseline - found.baseline == pytest.approx(1.645 * 0.1, abs=0.02)

    for x in (-0.5, 0.5):
        swept = core.profile(model, "kind", [0.5], row={"x": [x], "kind": ["a"]})
        medians = dict(zip(swept.values, swept.quantiles[:, 0], strict=True))
        assert medians == pytest.approx({"a": 2 * x, "b": 2 * x + 1}, abs=0.03)
