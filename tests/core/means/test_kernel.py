"""The kernel mean, against scikit-learn, SciPy and known surfaces."""

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process.kernels import Matern

from core.common.runner import Runner
from core.data.folds import Arrangement
from core.means.embedding import softened
from core.means.kernel import KernelMean
from core.means.kernel_tuning import cost, tune
from core.means.plan import KernelSize

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("centers", [80, 400])
def test_the_kernel_mean_recovers_a_smooth_surface_and_ignores_a_nuisance(centers):
    rng = np.random.default_rng(0)
    points = rng.uniform(-1.5, 1.5, (600, 3))
    truth = np.sin(2 * points[:, 0]) * points[:, 1]
    y, size = rng.normal(truth, 0.05), KernelSize(200, centers)
    folds = Arrangement(600).folds(3, rng)
    fitted = folds if centers == 80 else folds.between(0, 1)
    kernel, held_out = KernelMean.learn(
        points, y, fitted.train.any(axis=0) * 1.0, fitted, size, 0, Runner()
    )
    held = fitted.held_by >= 0
    assert np.std((kernel.at(points) - truth)[held]) < 0.04
    assert np.std((held_out - truth)[held]) < 0.04
    assert kernel.scales[0, 2] < 0.1 * kernel.scales[0, 1]


def matern(points, smoothness):
    """scikit-learn's kernel, in our units of distance."""
    return Matern(length_scale=np.sqrt(2 * smoothness), nu=smoothness)(points)


@pytest.mark.parametrize(("smoothness", "least", "most"), [(1.5, 0.6, 1), (2.5, 0, 0.1)])
def test_the_kernel_is_as_rough_as_the_surface(smoothness, least, most):
    rng = np.random.default_rng(0)
    points = rng.uniform(-1.5, 1.5, (400, 2))
    y = rng.multivariate_normal(np.zeros(400), matern(2 * softened(points), smoothness))
    y, folds = rng.normal(y, 0.003), Arrangement(400).folds(5, rng).between(0, 1)
    size = KernelSize(400, 400)
    kernel, held_out = KernelMean.learn(points, y, folds.train[0] * 1.0, folds, size, 0, Runner())
    assert least <= kernel.roughness[0] <= most
    held = folds.held_by >= 0
    np.testing.assert_allclose(kernel.at(points[held]), held_out[held], atol=1e-6)


def test_each_averaged_smoother_keeps_its_own_blend_of_matern_kernels():
    rng = np.random.default_rng(0)
    points, amplitudes = rng.normal(size=(30, 2)), rng.normal(size=30)
    smoother = np.array([[0, 1]]), np.ones((1, 2)), softened(points)[None], amplitudes[None]
    parts = [KernelMean(*smoother, 0.0), KernelMean(*smoother, 0.0, (0.6,))]
    blend = 0.3 * matern(softened(points), 1.5) + 0.7 * matern(softened(points), 2.5)
    np.testing.assert_allclose(KernelMean.average(parts).at(points), blend @ amplitudes, atol=1e-6)


@pytest.mark.parametrize("seed", [9, 10, 11])
def test_the_kernel_does_not_switch_off_a_covariate_whose_effect_is_a_wave(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-1.7, 1.7, (500, 8))
    y = rng.normal(np.sin(4 * points[:, 0]) + points[:, 1], 0.15)
    scales = tune(points, y - y.mean(), Runner()).scales
    assert scales[0] > max(0.3, scales[1])


def test_the_cost_is_minus_the_log_posterior_and_has_its_gradient():
    rng = np.random.default_rng(0)
    points, y = rng.normal(size=(30, 2)), rng.normal(size=30)
    edges = np.tile([-1e3, -0.5, 0, 0.6, 1e3], (2, 1))

    def by_scipy(logs):
        scales, trends, stretches = np.exp(logs[1:3]), logs[4:6], 2 * logs[6:].reshape(2, 4)
        heights = np.c_[[0, 0], (np.diff(edges) * np.exp(stretches)).cumsum(axis=1)]
        warped = np.transpose(list(map(np.interp, points.T, edges, heights))) * scales
        shape = np.exp(logs[0]) * matern(warped, 1.5) + -np.expm1(logs[0]) * matern(warped, 2.5)
        shape += np.diag(np.exp(logs[3] + points @ trends))
        variance = y @ np.linalg.solve(shape, y) / len(y)
        prior = stats.norm.logpdf(np.r_[trends, stretches.ravel()], 0, 0.35).sum() - scales.sum()
        return -stats.multivariate_normal.logpdf(y, cov=variance * shape) - prior

    first, second = rng.normal(-0.5, 0.2, (2, 14))
    value, gradient = cost(first, points, edges, y)
    difference = value - cost(second, points, edges, y)[0]
    assert difference == pytest.approx(by_scipy(first) - by_scipy(second), abs=1e-4)
    np.testing.assert_allclose(gradient, optimize.approx_fprime(first, by_scipy, 1e-6), atol=1e-3)


def test_a_covariate_is_stretched_where_it_matters_and_noisy_rows_count_less():
    rng = np.random.default_rng(0)
    points = rng.uniform(-1.7, 1.7, (300, 2))
    y = rng.normal(np.sin(7 * points[:, 0]) * (points[:, 0] > 0), 0.1 * np.exp(points[:, 1]))
    found = tune(points, y - y.mean(), Runner())
    assert found.warp.slopes[0, 2:].min() > 2 * found.warp.slopes[0, 0]
    np.testing.assert_allclose(found.noise[1:], [0, 2], atol=0.4)


def test_a_held_out_response_moves_neither_the_settings_nor_its_own_prediction():
    rng = np.random.default_rng(0)
    points, folds = rng.normal(size=(150, 3)), Arrangement(150).folds(5, rng).between(0, 2)
    y, (one, other) = rng.normal(points[:, 0]), np.flatnonzero(folds.held_by == 0)[:2]
    swapped = y.copy()
    swapped[[one, other]] = y[[other, one]]
    before, after = (
        KernelMean.learn(points, each, np.ones(150), folds, KernelSize(150, 150), 0, Runner())
        for each in (y, swapped)
    )
    np.testing.assert_allclose(before[1][folds.held_by == 0], after[1][folds.held_by == 0], 1e-5)
    assert abs(before[0].at(points[[one]]) - after[0].at(points[[one]])) > 1e-3  # but it is stored
