"""Joint models of several responses."""

import numpy as np
import pytest
from scipy import stats

import core
from tests.support.fits import FAST

ROWS = {"x": np.array([-0.7, 0.7])}


@pytest.fixture(scope="module")
def turning():
    """Two Gaussians whose correlation is 0.9 x."""
    rng = np.random.default_rng(0)
    x, (a, noise) = rng.uniform(-1, 1, 4000), rng.normal(size=(2, 4000))
    Y = {"a": a, "b": 0.9 * x * a + np.sqrt(1 - 0.81 * x**2) * noise}
    return core.loads(core.dumps(core.fit_joint({"x": x}, Y, FAST, n_jobs=1)))


def square(reach, count):
    steps = np.linspace(-reach, reach, count)
    return np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2), (steps[1] - steps[0]) ** 2


def test_a_correlation_changes_sign_with_x(turning):
    found = [np.corrcoef(points.T)[0, 1] for points in turning.sample(ROWS, 3000)]
    np.testing.assert_allclose(found, [-0.63, 0.63], atol=0.08)


def test_the_joint_density_is_the_true_one_and_integrates_to_one(turning):
    points, area = square(6, 81)
    found = turning.density(ROWS, points)
    np.testing.assert_allclose(found.sum(axis=1) * area, 1, atol=0.01)
    truth = stats.multivariate_normal(cov=[[1, 0.63], [0.63, 1]]).pdf(points)
    assert np.abs(found[1] - truth).sum() * area < 0.15


def assert_marginal_matches_samples(model, target, rows):
    samples = model.sample(rows, 8000)[:, :, model.targets.index(target)]
    marginal = model.marginal(target).predict(rows)
    at = marginal.quantiles(np.linspace(0.02, 0.98, 25))
    assert (
        np.abs((samples[:, :, None] <= at[:, None]).mean(axis=1) - marginal.cdf(at)).max() < 0.025
    )
    np.testing.assert_allclose(marginal.moments()[1], samples.std(axis=1), rtol=0.05)


@pytest.mark.parametrize("target", ["a", "b"])
def test_marginals_agree_with_the_samples(turning, target):
    assert_marginal_matches_samples(turning, target, ROWS)


def test_a_gaussian_marginal_has_one_mode(turning):
    assert [len(modes) for modes in turning.marginal("b").predict(ROWS).summary().modes] == [1, 1]


@pytest.mark.slow
def test_a_ring_is_recovered():
    rng = np.random.default_rng(0)
    angle, radius = rng.uniform(0, 2 * np.pi, 3000), rng.normal(1, 0.1, 3000)
    model = core.fit_joint({}, {"a": radius * np.cos(angle), "b": radius * np.sin(angle)}, n_jobs=1)
    radii = np.hypot(*model.sample({}, 3000)[0].T)
    assert np.mean(np.abs(radii - 1) < 0.3) > 0.95
    center, on_ring = model.density({}, [[0, 0], [0, 1]])[0]
    assert center < on_ring / 50
    assert_marginal_matches_samples(model, "b", {})


def test_three_targets_with_a_point_mass_and_held_out_calibration():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 800))
    Y = {"a": a, "b": a + b, "c": np.maximum(a + b + rng.normal(size=800), 0)}
    params = {"method": "boosting", "n_trees": 20, "calibration_fraction": 0.1}
    model = core.fit_joint({}, Y, params)
    assert_marginal_matches_samples(model, "c", {})
    assert model.marginal("c").predict({}).mass()[0, 0] == pytest.approx(0.5, abs=0.06)
    assert model.marginal("c").n_calibration_rows == 80
    with pytest.raises(core.ParameterError, match="'a', 'b', 'c'"):
        model.marginal("d")
    with pytest.raises(core.ParameterError, match="3 numbers"):
        model.density({}, [[0, 0]])
