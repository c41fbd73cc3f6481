"""Bases, the penalty and the fit of a region, against SciPy and known densities."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import core
from core.likelihood.basis import smooth_basis
from core.likelihood.lindsey import RIDGE, fit_region, penalty_for_df
from core.likelihood.objective import DensityObjective
from core.likelihood.response_grid import histogram

POINTS = np.linspace(0, 1, 60)
SHARES = special.softmax(-((POINTS - 0.4) ** 2) / 0.1)


def test_only_a_quadratic_goes_unpenalised():
    basis = smooth_basis("spline", 10, SHARES)
    assert basis.values.shape == (60, 10)
    assert (basis.roughness == 0).tolist() == [True] * 2 + [False] * 8
    for function in basis.values.T[:2]:
        assert np.abs(np.diff(function, 3)).max() < 1e-7
    np.testing.assert_allclose(basis.covariance(SHARES), np.eye(10), atol=1e-8)


@pytest.mark.parametrize("kind", ["spline", "natural_spline"])
def test_the_penalty_is_the_integrated_squared_third_derivative_made_diagonal(kind):
    basis = smooth_basis(kind, 8, np.full(4000, 1 / 4000))
    third = np.diff(basis.values, 3, axis=0)
    integrals = third.T @ third
    np.testing.assert_allclose(integrals / integrals[-1, -1], np.diag(basis.roughness), atol=0.01)


@pytest.mark.parametrize("df", [2.5, 4, 7, 9.5])
def test_df_is_the_trace_of_the_smoother_at_the_fit(df):
    basis, carrier = smooth_basis("spline", 10, SHARES), np.zeros(60)
    observed = histogram(np.random.default_rng(0).beta(2, 3, 2000) * 59, np.ones(2000), 60)
    penalty = penalty_for_df(basis, carrier, observed, df)
    fit = fit_region(basis.values, carrier[None], np.ones(1), observed @ basis.values, penalty)
    trace = np.trace(np.linalg.solve(fit.hessian + np.diag(penalty), fit.hessian))
    assert trace == pytest.approx(df, abs=0.02)


def region(seed):
    rng = np.random.default_rng(seed)
    basis = smooth_basis("spline", 6, SHARES)
    carriers = np.log(SHARES) + rng.normal(size=(80, 6)) @ basis.values.T * 0.2
    return basis, carriers, rng.integers(5, 50, 80), rng.uniform(0.5, 2, 80)


@pytest.mark.parametrize("seed", range(4))
def test_the_iterated_fit_with_a_carrier_a_row_is_scipys_optimum(seed):
    basis, carriers, bins, weights = region(seed)
    shares, penalty = weights / weights.sum(), basis.roughness * 10.0**seed

    def cost(tilt):
        logs = special.log_softmax(carriers + basis.values @ tilt, axis=1)
        return (penalty + RIDGE) @ tilt**2 / 2 - shares @ logs[np.arange(80), bins]

    expected = optimize.minimize(cost, np.zeros(6), method="BFGS", tol=1e-9).x
    fit = fit_region(basis.values, carriers, shares, shares @ basis.values[bins], penalty)
    np.testing.assert_allclose(fit.coefficients, expected, atol=1e-4)


def test_boostings_gain_and_leaf_step_follow_the_exact_hessian():
    basis, carriers, bins, weights = region(5)
    penalty, rows = basis.roughness * 3, np.arange(80)
    tilting = DensityObjective(basis.values, carriers, bins.astype(float), weights, penalty, 6)
    step = tilting.step(np.zeros((80, 6), np.float32), rows, slice(None))
    probabilities = special.softmax(carriers, axis=1)
    residuals = (basis.values[bins] - probabilities @ basis.values) * weights[:, None]
    hessians = np.array([basis.covariance(p) for p in probabilities]) + np.diag(penalty + 1e-3)

    assert step.loss == pytest.approx(
        -np.average(np.log(probabilities[rows, bins]), weights=weights), 1e-5
    )
    metric = np.linalg.inv(np.average(hessians, 0, weights))
    whitened = step.targets[:, :-1]
    np.testing.assert_allclose(whitened @ whitened.T, residuals @ metric @ residuals.T, atol=2e-3)
    for leaf, found in enumerate(step.leaf_values(rows % 2, 2, 0.01)):
        chosen = rows % 2 == leaf
        newton = np.linalg.solve(
            np.tensordot(weights[chosen], hessians[chosen], 1), residuals[chosen].sum(0)
        )
        np.testing.assert_allclose(found, 0.01 * newton, atol=1e-5)


@pytest.mark.parametrize("carrier", ["gaussian", "uniform"])
def test_the_gaussian_basis_gives_the_sample_mean_and_variance(carrier):
    y = np.random.default_rng(0).normal(30, 4, 3000)
    params = {"method": "lindsey", "basis": "gaussian", "carrier": carrier, "n_bins": 100}
    found = core.fit({}, y, params).predict({})
    mean, deviation, _ = found.moments()[:, 0]
    assert mean == pytest.approx(y.mean(), abs=0.002)
    assert deviation == pytest.approx(y.std(), rel=0.005)
    at = np.linspace(22, 38, 9)
    np.testing.assert_allclose(
        found.density(at)[0], stats.norm.pdf(at, y.mean(), y.std()), rtol=0.01
    )


@pytest.mark.parametrize("basis", ["spline", "natural_spline"])
@pytest.mark.parametrize("carrier", ["gaussian", "uniform", "marginal"])
def test_lindseys_method_recovers_two_modes(basis, carrier):
    rng = np.random.default_rng(1)
    y = rng.normal(rng.choice([-2, 2], 4000))
    found = core.fit(
        {}, y, {"method": "lindsey", "basis": basis, "carrier": carrier, "df": 8}
    ).predict({})
    at = np.linspace(-5, 5, 101)
    assert (
        np.abs(found.density(at)[0] - (stats.norm.pdf(at, -2) + stats.norm.pdf(at, 2)) / 2).max()
        < 0.02
    )
    np.testing.assert_allclose(np.sort(found.summary().modes[0]), [-2, 2], atol=0.25)


@pytest.mark.parametrize("transform", ["none", "log", "cube_root", "box_cox", "asinh"])
def test_every_transform_gives_the_density_of_the_response_itself(transform):
    truth = stats.gamma(4, scale=50)
    y = truth.rvs(8000, random_state=0)
    found = core.fit({}, y, {"method": "lindsey", "transform": transform, "df": 8}).predict({})
    at = truth.ppf(np.linspace(0.05, 0.95, 10))
    np.testing.assert_allclose(found.density(at)[0], truth.pdf(at), rtol=0.1)
    np.testing.assert_allclose(found.moments()[:2, 0], [y.mean(), y.std()], rtol=0.02)
