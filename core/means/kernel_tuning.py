"""The kernel of `means.kernel`, and the choice of its settings by marginal likelihood.

It is a blend of Matern 5/2 and the rougher 3/2. Each dimension has a length scale, which switches
off those that do not matter, and may be stretched more in some quarters of its rows than in others.
The noise is log-linear in the dimensions, so that the surest rows count most.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from ..common.arrays import Floats
from ..common.runner import Runner

PIECES = 4
_PRIOR_SPREAD = 0.35  # of a piece's log stretch, and of a slope of the log noise
_STRIDE = 2  # of a stretch beside a scale; each has fewer rows behind it, and so a gentler slope
_EVALUATIONS = 25  # of the likelihood; more gain next to nothing
# The optimiser first steps by the whole gradient. That of a sum over the rows can throw a scale
# to 0, from where it never comes back, so the cost is this multiple of the mean over the rows.
_FIRST_STEP = 5


@dataclass(frozen=True)
class Warp:
    """Stretches each dimension by a slope between each two of its edges."""

    edges: Floats  # (..., dimensions, pieces + 1)
    slopes: Floats  # (..., dimensions, pieces)

    def pieces(self, points: Floats) -> Floats:
        """(rows, ..., dimensions, pieces): each value, held within each piece."""
        return np.minimum(np.maximum(points[..., None], self.edges[..., :-1]), self.edges[..., 1:])

    def __call__(self, points: Floats) -> Floats:
        """For points (rows, ..., dimensions)."""
        return np.asarray(np.vecdot(self.pieces(points), self.slopes))


@dataclass(frozen=True)
class Settings:
    """What the marginal likelihood chooses."""

    scales: Floats  # (dimensions,) inverse length scales
    warp: Warp
    roughness: float  # the share of Matern 3/2
    noise: Floats  # (1 + dimensions,) the intercept and slopes of the log of noise over signal

    def noises(self, points: Floats) -> Floats:
        """(rows,)."""
        return np.asarray(np.exp(self.noise[0] + (points @ self.noise[1:]).clip(-9, 9)))


def as_targets(centers: Floats) -> Floats:
    """(..., width + 2, centers), so that squared distances are one matrix product."""
    squares = (centers**2).sum(axis=-1, keepdims=True)
    return (
        np.concatenate([-2 * centers, squares, np.ones_like(squares)], -1).swapaxes(-1, -2).copy()
    )


def distances_to(targets: Floats, points: Floats) -> Floats:
    """(..., points, centers)."""
    ends = np.ones((*points.shape[:-1], 2))
    ends[..., 1] = (points**2).sum(axis=-1)
    squared = np.concatenate([points, ends], axis=-1) @ targets
    return np.asarray(np.sqrt(np.abs(squared, out=squared), out=squared))


def matern(distances: Floats, roughness: Floats | float) -> Floats:
    """(1 + d + (1 - roughness) d^2 / 3) exp(-d), overwriting `distances`."""
    kernel = distances * ((1 - roughness) / 3)
    kernel += 1
    kernel *= distances
    kernel += 1
    kernel *= np.exp(np.negative(distances, out=distances), out=distances)
    return kernel


def tune(points: Floats, y: Floats, runner: Runner) -> Settings:
    """The likeliest settings for a centred `y`."""
    width = points.shape[1]
    edges = np.quantile(points, np.linspace(0, 1, PIECES + 1), axis=0).T.copy()
    edges[:, [0, -1]] = -1e3, 1e3
    y = y / (y.std() or 1)

    def stop_if_late(_: Floats) -> None:
        if runner.is_late:
            raise StopIteration

    def shrunk(logs: Floats) -> tuple[float, Floats]:
        value, gradient = cost(logs, points, edges, y)
        return value * (_FIRST_STEP / len(y)), gradient * (_FIRST_STEP / len(y))

    found = optimize.minimize(
        shrunk,
        np.r_[-0.7, np.full(width, 0.3 - np.log(width) / 2), -2.0, np.zeros(width * (1 + PIECES))],
        jac=True,
        method="L-BFGS-B",
        bounds=[(-18, 0), *[(-8, 4)] * width, (-18, 5), *[(-2, 2)] * (width * (1 + PIECES))],
        callback=stop_if_late,
        options={"maxfun": _EVALUATIONS, "ftol": 3e-4},
    )
    return _settings(found.x, edges)


def _settings(logs: Floats, edges: Floats) -> Settings:
    width = len(edges)
    roughness, scales, noise, stretches = np.split(logs, [1, 1 + width, 2 + 2 * width])
    warp = Warp(edges, np.exp(_STRIDE * stretches).reshape(width, PIECES))
    return Settings(np.exp(scales), warp, float(np.exp(roughness[0])), noise)


def cost(logs: Floats, points: Floats, edges: Floats, y: Floats) -> tuple[float, Floats]:
    """Minus the log posterior of the settings, and its gradient. A scale's prior is exponential."""
    own, n_rows = _settings(logs, edges), len(y)
    roughness, noises, pieces = own.roughness, own.noises(points), own.warp.pieces(points)
    steepness = own.scales[:, None] * own.warp.slopes
    scaled = np.vecdot(pieces, steepness)
    distances = distances_to(as_targets(scaled), scaled)
    decay = np.exp(-distances)
    slopes = distances * decay
    bend = np.multiply(distances, slopes, out=distances)
    covariance = bend * ((1 - roughness) / 3)
    covariance += slopes
    covariance += decay
    covariance.flat[:: n_rows + 1] += noises

    factor = linalg.lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)[0]
    log_determinant = 2 * np.log(np.abs(factor.diagonal()) + 1e-300).sum()
    half = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T  # the inverse's upper
    half.flat[:: n_rows + 1] /= 2
    solved = half @ y + y @ half
    variance = abs(y @ solved) / n_rows + 1e-100
    # This and its transpose add up to twice the likelihood's slope in the covariance.
    excess = np.outer(solved, solved / (2 * variance))
    excess -= half

    slopes *= (1 - roughness) / (1 + 2 * roughness)
    slopes += decay
    slopes *= excess
    both = np.column_stack([scaled, np.ones(n_rows)])
    sums = (slopes @ both + slopes.T @ both) * ((1 + 2 * roughness) / 3)
    by_piece = np.einsum("rd,rdp->dp", sums[:, -1:] * scaled - sums[:, :-1], pieces) * steepness
    by_noise, stretches, trends = (
        -noises * excess.diagonal(),
        np.log(own.warp.slopes),
        own.noise[1:],
    )
    prior = own.scales.sum() + (trends @ trends + (stretches**2).sum()) / (2 * _PRIOR_SPREAD**2)
    gradient = np.r_[
        roughness * np.vdot(excess, bend) / 3,
        by_piece.sum(axis=1) + own.scales,
        by_noise.sum(),
        by_noise @ points + trends / _PRIOR_SPREAD**2,
        _STRIDE * (by_piece + stretches / _PRIOR_SPREAD**2).ravel(),
    ]
    return (n_rows * np.log(variance) + log_determinant) / 2 + prior, gradient
