"""Bases of the response, their roughness penalty, and degrees of freedom.

The penalty is the paper's equation 8, a quadratic form (9) that a change of basis makes diagonal
(10). Degrees of freedom are those of its proposition 7, equation 28.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import interpolate, linalg

from ..common.arrays import Floats

_LEAST_ROUGHNESS = 1e-13  # beside the roughest function; less is a rounded zero


@dataclass(frozen=True)
class Basis:
    """Functions at some points, and the diagonal penalty on their coefficients, smoothest first."""

    values: Floats  # (points, functions)
    roughness: Floats  # (functions,) the paper's omega

    @classmethod
    def diagonal(cls, values: Floats, penalty: Floats, shares: Floats) -> Self:
        """Recombine functions to be orthonormal under `shares` (points,), with a diagonal penalty.

        Constants, and whatever else the points cannot tell apart, are dropped.
        """
        values = values - shares @ values
        variances, axes = linalg.eigh(values.T @ (values * shares[:, None]))
        keep = variances > 1e-11 * variances[-1]
        whitening = axes[:, keep] / np.sqrt(variances[keep])
        roughness, rotation = linalg.eigh(whitening.T @ penalty @ whitening)
        roughness = roughness / max(roughness[-1], 1e-300)
        roughness[roughness < _LEAST_ROUGHNESS] = 0
        values = values @ whitening @ rotation
        return cls(values * np.where(values[-1] < 0, -1, 1), roughness)

    def every(self, step: int) -> Self:
        """At every `step`th point."""
        return replace(self, values=self.values[::step])

    def covariance(self, probabilities: Floats) -> Floats:
        """The covariance of the functions under `probabilities` (points,)."""
        centered = self.values - probabilities @ self.values
        return centered.T @ (centered * probabilities[:, None])

    def penalty_for(self, df: float, hessian: Floats) -> Floats:
        """The diagonal of 2 lambda Omega for which tr (H + 2 lambda Omega)^-1 H is `df`."""
        if df >= len(self.roughness) or not self.roughness.any():
            return np.zeros_like(self.roughness)
        hessian = hessian + 1e-7 * np.trace(hessian) / len(hessian) * np.eye(len(hessian))
        ratios = linalg.eigh(np.diag(self.roughness), hessian, eigvals_only=True)
        ratios = ratios[(self.roughness == 0).sum() :].clip(1e-300)
        wanted = max(df - (self.roughness == 0).sum(), 1e-3)
        strengths = np.geomspace(1e-4 / ratios[-1], 1e5 / max(ratios[0], ratios[-1] * 1e-20), 400)
        reached = (1 / (1 + strengths[:, None] * ratios)).sum(axis=1)
        strength = np.exp(np.interp(-wanted, -reached, np.log(strengths)))
        return np.asarray(strength * self.roughness)


def smooth_basis(kind: str, size: int, shares: Floats) -> Basis:
    """A basis of `size` functions on evenly spaced points, which hold `shares` of the data.

    The penalty is the integral of the squared third derivative. Half the knots' spacing follows
    the data and half is even, so that neither the bulk nor the tails go without.
    """
    points = np.linspace(0, 1, len(shares))
    if kind == "gaussian":
        return Basis.diagonal(np.column_stack([points, points**2]), np.zeros((2, 2)), shares)
    below = (np.cumsum(shares) - shares / 2 + points) / 2
    n_knots = size + 1 if kind == "natural_spline" else size - 1
    knots = np.interp(np.linspace(below[0], below[-1], n_knots), below, points)
    if kind == "natural_spline":
        splines = interpolate.CubicSpline(knots, np.eye(n_knots), bc_type="natural")
    else:
        splines = interpolate.BSpline(np.r_[[0] * 3, knots, [1] * 3], np.eye(size + 1), 3)
    third = splines((knots[1:] + knots[:-1]) / 2, 3)
    return Basis.diagonal(splines(points), third.T @ (third * np.diff(knots)[:, None]), shares)


def class_basis(shares: Floats, n_ordered: int) -> Basis:
    """Any function of a few classes; over the first `n_ordered`, third differences are rough."""
    differences = np.diff(np.eye(len(shares))[:n_ordered], 3, axis=0)
    return Basis.diagonal(np.eye(len(shares)), differences.T @ differences, shares)
