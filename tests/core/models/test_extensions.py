"""Conformal intervals, updates, ratios, outliers and explanations, on known truths."""

import numpy as np
import pytest
from scipy import stats

import core
from benchmarks.simulations import lgd

KINDS = ("central", "shortest", "highest_density")
FAST = {"effort": "fast"}


def covered(found, y):
    if found.regions is None:
        return np.mean((found.lower <= y) & (y <= found.upper))
    return np.mean(
        [((r[:, 0] <= v) & (v <= r[:, 1])).any() for r, v in zip(found.regions, y, strict=True)]
    )


@pytest.mark.parametrize(("fraction", "source"), [(0.4, "held_out"), (0, "out_of_fold")])
def test_conformal_intervals_mend_a_gaussian_fit_to_a_skewed_response(fraction, source):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(18_000, 1))
    y = X[:, 0] + rng.exponential(size=18_000) - 5
    params = {
        "method": "boosting",
        "basis": "gaussian",
        "n_trees": 20,
        "calibration_fraction": fraction,
    }
    model = core.fit(X[:12_000], y[:12_000], params)
    predicted, y = model.predict(X[12_000:]).kept(), y[12_000:]
    assert model.calibration_source == source
    for kind in KINDS:
        for level in (0.5, 0.9, 0.99):
            assert covered(model.conformal_intervals(predicted, level, kind), y) == pytest.approx(
                level, abs=0.02
            )


@pytest.mark.parametrize("kind", KINDS)
def test_the_calibration_rows_themselves_are_covered_at_the_conformal_rank(kind):
    rng = np.random.default_rng(1)
    X = rng.uniform(size=(400, 1))
    two_modes = rng.normal(3 * rng.integers(2, size=400), 0.5) + X[:, 0]
    params = {"method": "boosting", "n_trees": 5, "calibration_fraction": 0.25}
    # Scores tie at a point mass, and for the span of two modes, so more rows may be covered.
    for y, exact in (
        (two_modes, kind != "shortest"),
        (two_modes**2 * (rng.random(400) < 0.2), False),
    ):
        model = core.fit(X, y, params, order=np.arange(400))  # the last 100 rows calibrate
        for level, rank in ((0.5, 51), (0.9, 91), (0.99, 100)):
            found = model.conformal_intervals(model.predict(X[300:]), level, kind)
            count = round(100 * covered(found, y[300:]))
            assert count == rank if exact else count >= rank
    with pytest.raises(core.ParameterError, match=r"at least 999 calibration rows.*has 100"):
        model.conformal_intervals(model.predict(X), 0.999, kind)


@pytest.fixture(scope="module")
def old():
    data = lgd(5000, 0)
    return core.fit(data.X[:, :4], data.y, FAST, n_jobs=1)


def nll(model, X, y):
    return -model.predict(X).log_likelihood(y[:, None]).mean()


@pytest.mark.parametrize("params", [FAST, {"method": "boosting", "early_stopping": True}], ids=str)
@pytest.mark.parametrize(
    "shift", [lambda y: y + 0.7, lambda y: 1.5 * y - 0.3], ids=["moved", "stretched"]
)
def test_an_update_beats_the_old_model_and_a_fresh_fit(old, params, shift):
    new, test = lgd(200, 1), lgd(3000, 2)
    X, y, test_X, test_y = new.X[:, :4], shift(new.y), test.X[:, :4], shift(test.y)
    updated = core.fit(X, y, params, base_model=old, n_jobs=1)
    fresh = core.fit(X, y, params, n_jobs=1)
    assert nll(updated, test_X, test_y) < min(nll(old, test_X, test_y), nll(fresh, test_X, test_y))


@pytest.mark.parametrize("params", [FAST, {"method": "boosting"}], ids=str)
def test_an_update_with_no_shift_does_no_harm(old, params):
    new, test = lgd(200, 1), lgd(3000, 2)
    updated = core.fit(new.X[:, :4], new.y, params, base_model=old, n_jobs=1)
    assert nll(updated, test.X[:, :4], test.y) < nll(old, test.X[:, :4], test.y) + 0.005


def test_an_update_learns_a_new_category_far_outside_the_old_range():
    rng = np.random.default_rng(0)
    first = core.fit(
        {"shop": rng.choice(["a", "b"], 1000)}, rng.normal(10, 1, 1000), FAST, n_jobs=1
    )
    shop = rng.choice(["a", "new"], 300)
    y = rng.normal(np.where(shop == "new", -30, 10))
    updated = core.loads(core.dumps(core.fit({"shop": shop}, y, base_model=first, n_jobs=1)))
    found = updated.predict({"shop": ["a", "new"]}).intervals(0.9)
    np.testing.assert_allclose(
        [found.lower, found.upper], [[8.36, -31.64], [11.64, -28.36]], atol=0.6
    )
    assert updated.notices({"shop": ["a", "b", "new"]}) == []


def test_an_update_moves_a_point_mass():
    rng = np.random.default_rng(0)
    X, sizes = rng.uniform(size=(1500, 1)), rng.gamma(3, size=1500)
    first = core.fit(X[:1000], sizes[:1000] * (rng.random(1000) < 0.7), FAST, n_jobs=1)
    y = sizes[1000:] * (rng.random(500) < 0.3)
    updated = core.fit(X[1000:], y, FAST, base_model=first, n_jobs=1)
    assert updated.predict(X).mass().mean() == pytest.approx((y == 0).mean(), abs=0.03)


def test_the_ratio_of_an_update_to_its_base_is_the_true_tilt():
    rng = np.random.default_rng(0)
    base = core.fit(rng.uniform(size=(5000, 1)), rng.normal(size=5000), FAST, n_jobs=1)
    tilted = core.fit(
        rng.uniform(size=(1500, 1)), rng.normal(0.5, 1, 1500), base_model=base, n_jobs=1
    )
    row, y = np.array([[0.5]]), np.linspace(-1, 1.5, 6)
    np.testing.assert_allclose(
        tilted.predict(row).log_ratio(base.predict(row), y)[0], 0.5 * y - 0.125, atol=0.12
    )


def test_a_value_between_two_modes_is_an_outlier_that_a_central_interval_misses():
    rng = np.random.default_rng(0)
    model = core.fit({}, rng.normal(rng.choice([-3, 3], 3000), 0.6), n_jobs=1)
    found = model.predict({}, 3).outliers([0, 3, 3.6])
    assert 0.4 < found.pit[0] < 0.6
    assert found.tail_probability[0] < 0.005
    assert found.tail_probability[1] > 0.75
    assert found.tail_probability[2] == pytest.approx(2 * stats.norm.sf(1), abs=0.06)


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


def test_an_update_gains_point_masses_that_the_old_model_lacks():
    rng = np.random.default_rng(0)
    X, quick = rng.uniform(size=(600, 1)), {"method": "boosting", "n_trees": 5}
    ratings = core.fit(X, rng.integers(1, 5, 600), quick)
    wider = core.fit(X, rng.integers(1, 7, 600), FAST, base_model=ratings, n_jobs=1)
    assert wider.point_masses == (1, 2, 3, 4, 5, 6)
    np.testing.assert_allclose(wider.predict(X).mass().mean(axis=0), 1 / 6, atol=0.04)

    sizes = core.fit(X, rng.gamma(9, size=600), quick)
    y = rng.gamma(9, size=600) * (np.arange(600) % 2)
    halted = core.loads(core.dumps(core.fit(X, y, FAST, base_model=sizes, n_jobs=1))).predict(X)
    assert halted.mass().mean() == pytest.approx(0.5, abs=0.02)
    assert halted.moments()[0].mean() == pytest.approx(4.5, abs=0.3)
