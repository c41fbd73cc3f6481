"""The answers of a `Distribution` agree with each other and with brute force."""

from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

import core
from core.distributions.log_linear import Densities

RESPONSES = {
    "two modes": lambda x, rng: x + rng.choice([-2, 2], len(x)) + rng.normal(0, 0.5, len(x)),
    "skewed": lambda x, rng: np.exp(x + rng.normal(0, 0.6, len(x))),
    "heavy": lambda x, rng: 3 * x + rng.standard_t(2, len(x)),
    "zeros": lambda x, rng: np.maximum(x + rng.normal(size=len(x)), 0),
    "inner mass": lambda x, rng: (x + rng.normal(size=len(x))) * (rng.random(len(x)) < 0.5),
    "rating": lambda x, rng: np.clip(np.round(3 + x + rng.normal(size=len(x))), 1, 5),
}
METHODS = {
    "boosting": {"method": "boosting", "n_trees": 15},
    "centred": {"method": "tree", "centering": "linear", "transform": "cube_root"},
    "auto": {"effort": "fast", "n_trees": 8, "keep_rows": False},
}
ROWS = {"x": np.array([-1.2, 0, 0.7, np.nan])}
LEVELS = np.r_[1e-6, 1e-3, np.linspace(0.01, 0.99, 50), 1 - 1e-3, 1 - 1e-6]


CASES = [(response, method) for response in RESPONSES for method in METHODS]


@cache
def fitted(response, method, on_lattice=False):
    """A rating is five point masses beside a density, unless it is left to find its lattice."""
    rng = np.random.default_rng(0)
    x, params = rng.uniform(-1.5, 1.5, 400), METHODS[method]
    if response == "rating" and not on_lattice:
        params = params | {"step": 0, "support": [None, None]}
    return core.fit({"x": x}, RESPONSES[response](x, rng), params, n_jobs=1).predict(ROWS)


@pytest.fixture(params=CASES, ids=str)
def unrounded(request):
    """For what holds of a density. `test_lattice` has the like for a table of probabilities."""
    return fitted(*request.param)


@pytest.fixture(params=CASES + [("rating", method, True) for method in METHODS], ids=str)
def predicted(request):
    return fitted(*request.param)


def probability(predicted, lower, upper):
    return (predicted.cdf(upper[:, None]) - predicted.cdf(np.nextafter(lower, -np.inf)[:, None]))[
        :, 0
    ]


def test_the_density_and_the_masses_add_up_to_the_cdf(unrounded):
    low, high = unrounded.quantiles([0.002, 0.998]).T
    crowded = unrounded.quantiles(np.linspace(0.002, 0.998, 20_000))  # to resolve a spike
    near_zero = np.geomspace(1e-12, 0.1, 2000) * np.ones((4, 1))
    y = np.sort(np.hstack([np.linspace(low, high, 20_000).T, crowded, near_zero, -near_zero]))
    y = y.clip(low[:, None], high[:, None])
    atoms = (unrounded.point_masses > y[:, :1, None]) & (unrounded.point_masses <= y[:, :, None])
    summed = integrate.cumulative_trapezoid(unrounded.density(y), y, initial=0)
    summed += (atoms * unrounded.mass()[:, None]).sum(axis=2)
    cdf = unrounded.cdf(y)
    np.testing.assert_allclose(summed, cdf - cdf[:, :1], atol=2e-4)
    np.testing.assert_allclose(unrounded.cdf([-1e99, 1e99]), [[0, 1]] * 4, atol=1e-12)


def test_quantiles_never_cross_and_invert_the_cdf(predicted):
    quantiles = predicted.quantiles(LEVELS)
    assert (np.diff(quantiles, axis=1) >= 0).all()
    cdf, smooth = predicted.cdf(quantiles), ~np.isin(quantiles, predicted.point_masses)
    assert np.abs(cdf - LEVELS)[smooth].max(initial=0) < 1e-9
    assert (cdf >= LEVELS - 1e-9).all()
    assert (predicted.cdf(np.nextafter(quantiles, -np.inf)) <= LEVELS + 1e-9).all()


@pytest.mark.parametrize("level", [0.3, 0.9])
def test_intervals_hold_their_level_and_the_shortest_is_shortest(predicted, level):
    central, shortest, densest = (
        predicted.intervals(level, kind) for kind in ("central", "shortest", "highest_density")
    )
    # An interval may hold more than its level only through the point masses at its ends.
    for found in (central, shortest):
        assert (probability(predicted, found.lower, found.upper) >= level - 1e-6).all()
        inside = np.nextafter(found.lower, np.inf), np.nextafter(found.upper, -np.inf)
        assert (probability(predicted, *inside) <= level + 1e-6).all()
    tails = predicted.quantiles([(1 - level) / 2, (1 + level) / 2])
    np.testing.assert_allclose([central.lower, central.upper], tails.T)
    starts = np.linspace(1e-9, 1 - level - 1e-9, 3000)
    searched = (predicted.quantiles(starts + level) - predicted.quantiles(starts)).min(axis=1)
    assert (shortest.upper - shortest.lower <= searched * 1.002).all()
    for row, regions in enumerate(densest.regions):
        held = sum(probability(predicted, np.full(4, a), np.full(4, b))[row] for a, b in regions)
        atoms = predicted.point_masses[:, None]
        taken = ((regions[:, 0] <= atoms) & (atoms <= regions[:, 1])).any(axis=1)
        least_mass = min(predicted.mass()[row, taken], default=0)  # without it, too little is held
        assert level - 1e-6 <= held <= level + least_mass + 1e-6
        assert (np.diff(regions.ravel()) >= 0).all()
        assert (densest.lower[row], densest.upper[row]) == (regions[0, 0], regions[-1, 1])
        if len(predicted.point_masses) == 0:
            assert np.diff(regions).sum() <= searched[row] * (1 + 1e-6)


def test_extreme_levels_still_give_an_interval(predicted):
    for level in (1e-17, 1 - 1e-15):
        for kind in ("central", "shortest", "highest_density"):
            found = predicted.intervals(level, kind)
            assert (found.lower <= found.upper).all()


def test_moments_are_integrals_of_the_quantiles(predicted):
    steps = np.linspace(-34, 34, 60_001)
    levels = stats.logistic.cdf(steps)
    shares = stats.logistic.pdf(steps) * (steps[1] - steps[0])
    quantiles, summary = predicted.quantiles(levels), predicted.summary()
    offsets = quantiles - (quantiles @ shares)[:, None]
    deviation = np.sqrt(offsets**2 @ shares)
    np.testing.assert_allclose(summary.mean, quantiles @ shares, atol=2e-3)
    np.testing.assert_allclose(summary.std, deviation, rtol=2e-3)
    np.testing.assert_allclose(
        summary.skewness, offsets**3 @ shares / deviation**3, atol=0.02, rtol=0.02
    )
    assert (summary.median == predicted.quantiles([0.5])[:, 0]).all()


def test_samples_follow_the_cdf_and_their_seed(predicted):
    samples, at = predicted.sample(4000, seed=1), predicted.quantiles(LEVELS)
    assert (
        np.abs((samples[:, :, None] <= at[:, None]).mean(axis=1) - predicted.cdf(at)).max() < 0.035
    )
    assert (samples == predicted.sample(4000, seed=1)).all()
    assert (samples != predicted.sample(4000, seed=2)).any()


def test_the_grid_spans_nearly_all_of_the_continuous_part(unrounded):
    grid, smooth = unrounded.grid(7), 1 - unrounded.mass().sum(axis=1)
    np.testing.assert_allclose(grid, np.linspace(grid[:, 0], grid[:, -1], 7).T, atol=1e-9)
    spanned = (grid[:, :1] <= unrounded.point_masses) & (unrounded.point_masses <= grid[:, -1:])
    held = probability(unrounded, grid[:, 0], grid[:, -1]) - (spanned * unrounded.mass()).sum(1)
    np.testing.assert_allclose(held / smooth, 0.999, atol=1e-4)


def test_the_first_mode_is_the_likeliest_value(predicted):
    first = np.array([modes[0] for modes in predicted.summary().modes])
    if len(predicted.point_masses) == 0:
        highest = predicted.density(predicted.grid(2000)).max(axis=1)
        assert (predicted.density(first[:, None])[:, 0] >= highest * (1 - 1e-9)).all()
    else:
        assert (first == predicted.point_masses[predicted.mass().argmax(axis=1)]).all()


def test_a_far_value_inside_the_support_has_a_finite_log_density(unrounded):
    logs = unrounded.log_density([50, 1e6, 1e12, 1e90])
    assert np.isfinite(logs).all()
    assert (np.diff(logs, axis=1) < 0).all()


def test_scores_match_their_definitions(predicted):
    y = predicted.sample(1, seed=3)[:, 0]
    scores, at = core.evaluate(predicted, y), np.linspace(-60, 60, 60_001)
    crps = integrate.trapezoid((predicted.cdf(at) - (at >= y[:, None])) ** 2, at)
    assert scores.crps == pytest.approx(crps.mean(), rel=0.02)
    assert scores.nll == pytest.approx(-predicted.log_likelihood(y[:, None]).mean())


def test_weighted_scores_are_weighted_means_over_the_rows(predicted):
    y, weights = predicted.quantiles([[0.02], [0.33], [0.64], [0.85]])[:, 0], np.array([1, 2, 3, 4])
    scores, shares = core.evaluate(predicted, y, weights), weights / 10
    assert scores.nll == pytest.approx(-shares @ predicted.log_likelihood(y[:, None])[:, 0])
    for pinball in scores.pinball:
        short = y - predicted.quantiles([pinball.level])[:, 0]
        losses = np.where(short > 0, pinball.level * short, (pinball.level - 1) * short)
        assert pinball.loss == pytest.approx(shares @ losses)
    for coverage in scores.coverage:
        found = predicted.intervals(coverage.level)
        assert coverage.covered == pytest.approx(shares @ ((found.lower <= y) & (y <= found.upper)))
        assert coverage.mean_width == pytest.approx(shares @ (found.upper - found.lower))

    # At a point mass, the PIT is uniform over the CDF's jump.
    top = predicted.cdf(y[:, None])[:, 0]
    pits = np.linspace(top - probability(predicted, y, y), top, 2000).clip(0, 1)
    tenths = np.histogram(pits, 10, (0, 1), weights=np.tile(shares / 2000, (2000, 1)))[0]
    np.testing.assert_allclose(scores.pit_histogram, tenths, atol=1e-3)
    np.testing.assert_allclose(predicted.outliers(y).pit, pits.mean(axis=0), atol=1e-9)


def test_a_mixture_of_curves_is_the_weighted_sum_of_their_densities():
    knots = np.linspace(-6, 6, 300)[None]
    parts = [
        Densities.with_tails(knots * s + m, -(knots**2) / 2, np.ones((1, 2)))
        for m, s in ((0, 1), (3, 0.2))
    ]
    at = np.linspace(-3, 4, 50)[None]
    expected = 0.7 * stats.norm.pdf(at) + 0.3 * stats.norm.pdf(at, 3, 0.2)
    found = Densities.mixture(parts, np.array([0.7, 0.3]))
    np.testing.assert_allclose(np.exp(found.log_density(at)), expected, rtol=3e-3)
    cut = Densities(knots, -(knots**2) / 2).within(-1, 0.5)
    np.testing.assert_allclose(cut.cdf(at), stats.truncnorm(-1, 0.5).cdf(at), atol=1e-4)


def test_bad_questions_are_refused_by_name():
    predicted = core.fit({}, np.arange(50.0), {"method": "lindsey"}).predict({}, 2)
    for ask, named in [
        (lambda: predicted.quantiles([0.5, 1]), "levels"),
        (lambda: predicted.cdf([[1.0]] * 3), "2 rows"),
        (lambda: predicted.density([np.nan]), "missing"),
        (lambda: predicted.intervals(0.9, "widest"), "kind"),
        (lambda: core.evaluate(predicted, [1, np.nan]), "row 1"),
    ]:
        with pytest.raises(core.LinCDEError, match=named):
            ask()


def test_a_value_between_two_modes_is_an_outlier_that_a_central_interval_misses():
    rng = np.random.default_rng(0)
    model = core.fit({}, rng.normal(rng.choice([-3, 3], 3000), 0.6), n_jobs=1)
    found = model.predict({}, 3).outliers([0, 3, 3.6])
    assert 0.4 < found.pit[0] < 0.6
    assert found.tail_probability[0] < 0.005
    assert found.tail_probability[1] > 0.75
    assert found.tail_probability[2] == pytest.approx(2 * stats.norm.sf(1), abs=0.06)


def test_a_ratio_compares_masses_at_a_shared_point_mass():
    sizes = np.random.default_rng(0).gamma(9, size=600)
    half, quarter = (
        core.fit({}, sizes * (np.arange(600) % n > 0), {"method": "lindsey"}).predict({})
        for n in (2, 4)
    )
    ratios = np.exp(half.log_ratio(quarter, [0, 9]))[0]
    np.testing.assert_allclose(ratios, [0.5 / 0.25, 0.5 / 0.75], rtol=0.1)
