"""The paper's simulated distributions, each a Gaussian mixture whose truth is known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Simulated:
    """Rows from an even mixture of Gaussians with `means` and `deviations` (rows, components)."""

    X: Floats
    y: Floats
    means: Floats
    deviations: Floats

    def density(self, y: Floats) -> Floats:
        """The true density at `y` (rows, m)."""
        each = stats.norm.pdf(y[:, :, None], self.means[:, None], self.deviations[:, None])
        return np.asarray(each.mean(axis=2))

    def quantiles(self, levels: Floats) -> Floats:
        """The true quantiles (rows, levels), by bisection."""
        low = np.full((len(self.y), len(levels)), -10.0)
        for width in 10 / 2 ** np.arange(24):
            cdf = stats.norm.cdf(
                (low + width)[:, :, None], self.means[:, None], self.deviations[:, None]
            )
            low += width * (cdf.mean(axis=2) < levels)
        return low

    def share_of_oracle(self, log_densities: Floats, training_y: Floats) -> float:
        """The gain over a marginal Gaussian, as a share of the true density's."""
        null = stats.norm.logpdf(self.y, training_y.mean(), training_y.std()).mean()
        oracle = np.log(self.density(self.y[:, None])).mean()
        return float((log_densities.mean() - null) / (oracle - null))


def _draw(
    n_rows: int, seed: int, n_columns: int, shape: Callable[[Floats], tuple[Floats, Floats]]
) -> Simulated:
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (n_rows, n_columns))
    means, deviations = shape(X)
    chosen = np.arange(n_rows), rng.integers(means.shape[1], size=n_rows)
    return Simulated(X, rng.normal(means[chosen], deviations[chosen]), means, deviations)


def lgd(n_rows: int, seed: int) -> Simulated:
    """Locally Gaussian: the mean follows the first two of 20 covariates, the spread the second."""
    return _draw(n_rows, seed, 20, lambda X: (X[:, :1] * (0.5 + X[:, 1:2]), 0.5 + 0.25 * X[:, 1:2]))


def lggmd(n_rows: int, seed: int) -> Simulated:
    """Two modes where the second covariate is at most 0.2, and otherwise one."""

    def shape(X: Floats) -> tuple[Floats, Floats]:
        two = X[:, 1:2] <= 0.2
        deviations = np.where(two, 0.5 * np.abs(0.25 * X[:, 2:3] + [0.5, -0.5]), np.sqrt(0.3))
        return 0.25 * X[:, :1] + two * np.array([-0.5, 0.5]), deviations

    return _draw(n_rows, seed, 20, shape)


def shifted_mixture(n_rows: int, seed: int) -> Simulated:
    """The example for centering: two narrow modes whose location moves far."""
    deviations = np.full((n_rows, 2), np.sqrt(0.06))
    return _draw(n_rows, seed, 10, lambda X: (3 * X[:, :1] + [-0.5, 0.5], deviations))
