"""The likelihood of a response that is only a range, against SciPy and finite differences."""

import numpy as np
import pytest
from scipy import optimize, special

from core.likelihood.basis import smooth_basis
from core.likelihood.lindsey import RIDGE
from core.likelihood.objective import DensityObjective
from core.likelihood.response_grid import Ranges, ResponseGrid

ROWS, BINS = np.arange(60), np.arange(40)
SHARES = special.softmax(-((BINS - 18.0) ** 2) / 150)


def ranged_objective(carriers, late):
    """Every third row is exact. Also each row's log-likelihood, written out."""
    rng, basis = np.random.default_rng(0), smooth_basis("spline", 5, SHARES)
    log_carrier = np.log(SHARES) + 0.2 * rng.normal(size=(carriers, 5)) @ basis.values.T
    first, is_range = rng.integers(3, 30, 60), ROWS % 3 > 0
    last = first + is_range * rng.integers(1, 20, 60)
    inside = (first[:, None] <= BINS) & (last[:, None] >= BINS)
    after = late * rng.integers(0, first)[:, None] <= BINS
    objective = DensityObjective(
        basis.values,
        log_carrier.astype(np.float32),
        first.astype(float),
        rng.uniform(0.5, 2, 60),
        basis.roughness + 0.01,
        5,
        ranges=Ranges(np.where(is_range, is_range.cumsum() - 1, -1), inside[is_range].astype("f")),
        entries=Ranges(ROWS, after.astype("f")) if late else None,
    )

    def logs(tilts):
        chances = special.softmax(log_carrier + tilts @ basis.values.T, axis=1)
        return np.log((chances * inside).sum(axis=1) / (chances * after).sum(axis=1))

    return objective, logs


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("carriers", [1, 60])
def test_the_loss_is_that_of_the_bins_and_the_residuals_are_its_slopes(carriers, late):
    objective, logs = ranged_objective(carriers, late)
    tilts = np.random.default_rng(1).normal(0, 0.3, (60, 5))
    step = objective.step(tilts.astype(np.float32), ROWS, slice(None))
    assert step.loss == pytest.approx(-np.average(logs(tilts), weights=objective.weights), rel=1e-5)
    slopes = np.column_stack([logs(tilts + h) - logs(tilts - h) for h in 1e-5 * np.eye(5)]) / 2e-5
    np.testing.assert_allclose(step.residuals, objective.weights[:, None] * slopes, atol=1e-4)


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("carriers", [1, 60])
def test_the_iterated_fit_to_ranges_is_scipys_optimum(carriers, late):
    objective, logs = ranged_objective(carriers, late)

    def cost(tilt):
        fit = np.average(logs(tilt), weights=objective.weights)
        return (objective.penalty + RIDGE) @ tilt**2 / 2 - fit

    expected = optimize.minimize(cost, np.zeros(5), tol=1e-9).x
    found = objective.fit(ROWS, objective.penalty).coefficients
    np.testing.assert_allclose(found, expected, atol=3e-3)


def test_a_range_covers_its_own_length_of_the_grid():
    grid, lower, upper = ResponseGrid(0, 10, 21, (1, 1)), np.array([0.3, 4]), np.array([2.9, 9.9])
    assert grid.shares_inside(lower, upper) @ grid.widths() == pytest.approx(upper - lower)
