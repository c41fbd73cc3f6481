"""Counts, steps, heaps, shares and caps are found, and get their true probabilities."""

import numpy as np
import pytest
from scipy import special, stats

import core
from tests.support.fits import FAST, LINDSEY, METHODS, fit

pytestmark = pytest.mark.filterwarnings("error")


def empirical(y, at):
    return (y[:, None] <= at).mean(axis=0)


@pytest.mark.parametrize("method", ["auto", "lindsey"])
@pytest.mark.parametrize("rate", [0.3, 6.5, 1e9])
def test_counts_of_any_size_get_poissons_answers(rate, method):
    law = stats.poisson(rate)
    y = np.random.default_rng(0).poisson(rate, 1000)
    found, at = fit({}, y, METHODS[method]).predict({}), law.ppf([0.1, 0.5, 0.9])
    np.testing.assert_allclose(found.cdf(at)[0], law.cdf(at), atol=0.035)
    assert found.mean()[0] == pytest.approx(y.mean(), abs=0.03 * law.std())
    assert found.std()[0] == pytest.approx(y.std(), rel=0.04)
    ends = found.intervals(0.8, "shortest")
    assert (np.r_[found.sample(20)[0], found.quantiles([0.3])[0], ends.lower] % 1 == 0).all()


def test_risk_and_scores_of_a_fitted_count_are_sums_over_its_table():
    x = np.random.default_rng(0).uniform(-1, 4, 3000)
    model = fit({"x": x}, np.random.default_rng(1).poisson(np.exp(x)))
    found, values, y = model.predict({"x": [0, 2, 3.5]}), np.arange(3000.0), np.array([2, 5, 40])
    table = found.mass(values)
    np.testing.assert_allclose(table.sum(axis=1), 1, atol=1e-6)
    np.testing.assert_allclose(found.mean(), np.exp([0, 2, 3.5]), rtol=0.15)
    excess = core.risk(found, thresholds=[6.5]).expected_excess[:, 0]
    np.testing.assert_allclose(excess, table @ (values - 6.5).clip(0), atol=1e-3)
    scores = core.score_rows(found, y)
    crps = ((table.cumsum(axis=1) - (values >= y[:, None])) ** 2).sum(axis=1)
    np.testing.assert_allclose(scores.crps, crps, rtol=0.03)
    np.testing.assert_allclose(scores.nll, -np.log(table[[0, 1, 2], y]))


@pytest.mark.parametrize(
    ("step", "origin", "given", "dtype"),
    [
        (0.5, 0, {}, float),
        (5, -40, {}, float),
        (1, -7.25, {"step": 1}, float),
        (0.1, 0, {"step": 0.1}, np.float32),  # whose 0.3 is a little more than 0.3
    ],
)
def test_other_steps_are_found_or_given(step, origin, given, dtype):
    counts = np.random.default_rng(0).poisson(6, 600)
    values = np.round(origin + step * np.arange(100), 2)
    found = fit({}, values[counts].astype(dtype), LINDSEY | given).predict({})
    assert found.step == step
    np.testing.assert_allclose(found.cdf(values[:12])[0], empirical(counts, range(12)), atol=0.03)
    assert np.isin(found.sample(50), values).all()


def test_a_step_of_zero_and_values_that_seldom_repeat_have_no_lattice():
    rng = np.random.default_rng(0)
    assert fit({}, rng.poisson(30, 200), LINDSEY | {"step": 0}).step == 0
    assert fit({}, rng.normal(0, 30, 200).round(2), LINDSEY).step == 0


@pytest.mark.parametrize(
    ("draw", "at"),
    [
        (lambda r: r.choice([9.99, 19.99, 49.99], 1000), [9.99, 19.98, 19.99, 49.98]),
        (lambda r: r.choice([1, 1, 1, 2, 3, 4, 5, 5, 5, 5, 5, 6, 7, 8, 9, 9], 1000), range(9)),
        (lambda r: np.where(r.random(1000) < 0.25, 40, r.poisson(35, 1000)), [35, 39, 40]),
        (lambda r: (r.lognormal(6, 1.5, 1000) * (r.random(1000) < 0.5)).round(), [0]),
    ],
    ids=["three prices", "a favourite rating", "a working week", "spending or none"],
)
def test_a_value_far_commoner_than_its_neighbours_keeps_its_share(draw, at):
    y = draw(np.random.default_rng(0))
    found = fit({}, y, LINDSEY).predict({})
    np.testing.assert_allclose(found.cdf(at)[0], empirical(y, at), atol=0.03)


def test_a_small_heap_keeps_its_share_if_it_is_named():
    rng = np.random.default_rng(0)
    y = np.where(rng.random(2000) < 0.08, 2, rng.geometric(0.04, 2000) - 1)
    found = fit({}, y, LINDSEY | {"point_masses": [2]}).predict({})
    assert found.mass([1])[0, 0] < 0.05 < 0.95 * np.mean(y == 2) < found.mass([2])[0, 0] < 0.16


def test_a_ratio_of_counts_is_that_of_their_probabilities():
    rng = np.random.default_rng(0)
    y = rng.poisson(35, 500)
    heaped, plain = (fit({}, np.where(rng.random(500) < p, 40, y), LINDSEY) for p in (0.3, 0))
    ratio = heaped.predict({}).log_ratio(plain.predict({}), [40])[0, 0]
    assert ratio == pytest.approx(np.log(0.3 / stats.poisson.pmf(40, 35) + 0.7), abs=0.3)


@pytest.mark.parametrize(
    ("whole", "params"),
    [(1, FAST), (100, FAST), (1, METHODS["tree"] | {"transform": "logit", "centering": "linear"})],
)
def test_shares_and_percentages_stay_within_the_whole(whole, params):
    rng = np.random.default_rng(0)
    x = rng.normal(size=500)
    model = fit({"x": x}, whole * special.expit(rng.normal(1.5 + x, 0.6)), params)
    found, levels = model.predict({"x": [-1, 1.5]}), [0.1, 0.5, 0.9]
    assert model.support == (0, whole)
    assert (found.sf([whole]) == 0).all()
    true = whole * special.expit(stats.norm.ppf(levels, [[0.5], [3]], 0.6))
    np.testing.assert_allclose(found.cdf(true), [levels] * 2, atol=0.1)


def test_a_response_that_only_happens_to_stay_under_100_has_no_bound_there():
    y = stats.gamma.ppf((np.arange(500) + 0.5) / 500, 4)
    assert fit({}, y * 95 / y.max(), LINDSEY).support == (0, None)


@pytest.mark.parametrize("method", ["auto", "boosting"])
def test_a_cap_is_a_bound_with_a_mass(method):
    rng = np.random.default_rng(0)
    x = rng.choice([0.0, 1.0], 800)
    model = fit({"x": x}, np.minimum(rng.normal(50 + 12 * x, 8), 66), METHODS[method])
    found = model.predict({"x": [0, 1]})
    np.testing.assert_allclose(found.mass([66])[:, 0], stats.norm.sf(66, [50, 62], 8), atol=0.05)
    assert (found.sf([66]) == 0).all()


def test_a_tree_with_nothing_to_split_on_is_lindseys_method():
    y = np.random.default_rng(0).exponential(size=300)
    tree, lindsey = (fit({"x": np.ones(300)}, y, METHODS[m]) for m in ("tree", "lindsey"))
    found, expected = (model.predict({"x": [1]}).cdf([0.1, 1, 3]) for model in (tree, lindsey))
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize(("spread", "step"), [(1.0, 0.01), (25.0, 0.0)])
def test_decimals_are_a_step_unless_they_are_only_how_the_values_were_printed(spread, step):
    y = np.random.default_rng(0).normal(0, spread, 600).round(2).repeat(2)
    assert fit({}, y, LINDSEY).step == step


def test_a_bound_far_from_every_other_value_is_a_mass_and_not_the_densitys_tail():
    rng = np.random.default_rng(0)
    y = np.where(rng.random(800) < 0.1, 0, rng.normal(70, 6, 800).round())
    found = fit({}, y, LINDSEY).predict({})
    assert found.mass([0])[0, 0] == pytest.approx(np.mean(y == 0), abs=0.005)
    assert np.diff(found.cdf([0, 45]))[0, 0] < 0.002
    assert found.density([0])[0, 0] < 1e-4


def test_a_bound_that_no_response_came_near_gets_no_pile_and_no_mode():
    rng = np.random.default_rng(0)
    y = (50 + rng.gamma(2, 500, 400).round()) * (rng.random(400) < 0.4)
    found = fit({}, y, LINDSEY | {"step": 1}).predict({})
    first, second = found.mass([1, 2])[0]
    assert first == pytest.approx(second, rel=0.1)
    assert 1 not in found.summary().modes[0]


def test_equally_common_values_are_free_to_be_labels():
    x = np.arange(600) % 6
    labels = np.array([0, 5, 2, 3, 1, 4])
    y = np.where(np.arange(600) // 6 % 2, labels[x], labels[(x + 1) % 6])
    found = fit({"x": x.astype(str)}, y, FAST).predict({"x": ["0", "3"]})
    np.testing.assert_allclose(found.mass([[0, 5], [3, 1]]), 0.5, atol=0.06)


@pytest.mark.parametrize(
    ("n_rows", "value", "share", "support", "point_masses"),
    [
        (60, 1.5, 0, (None, None), ()),  # too few rows to trust that none can be negative
        (200, 1.5, 0.25, (0, None), ()),
        (200, 1.5, 0.4, (0, None), (1.5,)),
        (200, 2.5, 0.03, (0, None), ()),
        (200, 2.5, 0.06, (0, 2.5), (2.5,)),  # rows that pile up at the greatest value show a cap
        (200, 0.5, 0.06, (0.5, None), (0.5,)),  # or at the least, a floor
        (200, 0, 0.03, (0, None), ()),
        (200, 0, 0.06, (0, None), (0,)),  # a bound needs only a small share
    ],
)
def test_bounds_and_point_masses_are_found_by_the_documented_rules(
    n_rows, value, share, support, point_masses
):
    y = np.random.default_rng(0).uniform(1, 2, n_rows)
    y[: round(share * n_rows)] = value
    model = core.fit({}, y, {"method": "lindsey"})
    assert (model.support, model.point_masses) == (support, point_masses)


def test_a_given_support_and_point_masses_are_kept():
    rng = np.random.default_rng(0)
    y = np.where(rng.random(8000) < 0.1, 0.5, rng.random(8000))
    quick = {"method": "boosting", "n_trees": 20}
    model = core.fit({}, y, quick | {"support": [0, 1], "point_masses": [0.5]})
    found = model.predict({})
    assert found.mass()[0, 0] == pytest.approx((y == 0.5).mean(), abs=0.002)
    np.testing.assert_allclose(
        found.density([-0.01, 0.2, 0.8, 1.01])[0], [0, 0.9, 0.9, 0], atol=0.1
    )
    assert core.fit({}, np.maximum(y, 0.5), quick | {"point_masses": []}).point_masses == ()


def test_the_std_under_a_log_is_not_ruled_by_values_far_beyond_any_seen():
    rng = np.random.default_rng(0)
    x = rng.normal(size=200)
    model = fit({"x": x}, np.exp(0.7 * x) * rng.lognormal(0, 1.5, 200), FAST | {"transform": "log"})
    assert model.predict({"x": [0]}).std()[0] < 2.2 * stats.lognorm.std(1.5)
