"""A model that is continued on new rows, on known truths."""

import numpy as np
import pytest

import core
from benchmarks.simulations import lgd
from tests.support.fits import FAST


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


@pytest.mark.slow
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


def test_an_update_keeps_its_bases_ranges_importance_and_declared_rows():
    rng = np.random.default_rng(0)
    X, quick = rng.uniform(-1, 1, (400, 2)), {"method": "boosting", "n_trees": 3}
    y = rng.normal(5 * X[:, 0], 0.5)
    base = core.fit(X, y, quick | {"centering": "kernel"}, n_jobs=1)
    few = X[:, 0] > 0.8  # where x0 hardly varies, so that the update learns nothing from it
    updated = core.fit(X[few], y[few], quick, base_model=base, n_jobs=1)
    assert updated.features[0].minimum == X[:, 0].min()
    assert updated.report.importance == pytest.approx(base.report.importance, abs=0.03)
    assert base.report.importance["x0"] > 0.8
    assert any(member.keeps_training_rows for member in updated.report.members)


def test_an_update_refuses_a_support_that_leaves_out_its_bases_point_mass():
    amounts, lindsey = np.random.default_rng(0).exponential(size=200), {"method": "lindsey"}
    base = core.fit({}, np.where(amounts < 0.5, 0, amounts), lindsey)
    with pytest.raises(core.ParameterError, match="support must hold the point masses of base"):
        core.fit({}, 1 + amounts, lindsey | {"support": [1, None]}, base_model=base)
