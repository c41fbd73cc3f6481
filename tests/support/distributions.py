"""Distributions whose answers are known without a fit."""

import numpy as np

import core
from core.distributions.block import Block
from core.distributions.domain import Domain
from core.distributions.lattice import Lattice
from core.distributions.log_linear import Densities

SCORES = np.linspace(-7, 7, 141)


def known(knots, heights, zero=0.0, step=0.0, low=None):
    """Rows with these log densities, a chance `zero` of exactly 0, and rounding to a `step`."""
    densities = Densities(knots, np.broadcast_to(heights, knots.shape).copy())
    atoms = np.zeros(1 if zero else 0)
    domain = Domain((low, None), atoms, Lattice(step) if step else None)
    masses = np.tile([zero, 1 - zero] if zero else [1.0], (len(knots), 1))

    def make_block(rows):
        return Block(domain.confine(densities[rows]), masses[rows], domain)

    return core.Distribution(len(knots), atoms, make_block, step=step)


def normal(means, deviations=1.0, **options):
    means, deviations = np.broadcast_arrays(np.atleast_1d(means), deviations)
    return known(means[:, None] + deviations[:, None] * SCORES, -(SCORES**2) / 2, **options)


def exponential(means, **options):
    """Exactly so, since its log density is one straight line."""
    distances = np.linspace(0, 40, 9)
    return known(np.atleast_1d(means)[:, None] * distances, -distances, low=0.0, **options)


def covered(found, y):
    """The share of responses inside their intervals, or their regions if they have some."""
    if found.regions is None:
        return np.mean((found.lower <= y) & (y <= found.upper))
    return np.mean(
        [((r[:, 0] <= v) & (v <= r[:, 1])).any() for r, v in zip(found.regions, y, strict=True)]
    )
