"""Where a member's knots fall on the response, and what that does to its density."""

from functools import cached_property

import numpy as np

from ..common.arrays import Floats
from ..distributions.log_linear import Densities
from ..likelihood.transforms import Transform


class KnotLayout:
    """Takes log probabilities at knots of the residual to densities of the response, with tails.

    Whatever is the same for every row is worked out once.
    """

    def __init__(self, knots: Floats, tail_scales: Floats, transform: Transform) -> None:
        places, last = np.arange(len(knots), dtype=float)[None], len(knots) - 1
        tailed = Densities.with_tails(places, np.zeros_like(places), tail_scales[None])
        # A knot of a tail stands a number of steps beyond the end knot, and a drop below it.
        self._nearest = tailed.knots[0].clip(0, last).astype(np.intp)
        self._steps_beyond, self._drops = tailed.knots - self._nearest, tailed.heights
        self._before = np.maximum(self._nearest - 1, 0)
        self._after = np.minimum(self._nearest + 1, last)
        self._steps_apart = (self._after - self._before).astype(float)
        self._knots, self._transform = knots[None], transform

    def fixed(self, heights: Floats) -> Densities:
        """For log probabilities (rows, knots) of t = r."""
        scaled, log_jacobian = self._unmoved
        return self._densities(scaled.repeat(len(heights), axis=0), log_jacobian, heights)

    def moved(self, heights: Floats, location: Floats, scale: Floats) -> Densities:
        """For log probabilities (rows, knots) of t = location + scale r; those are (rows, 1)."""
        if self._transform.kind != "none":
            return self._densities(*self._at(location + scale * self._knots), heights)
        scaled, log_jacobian = self._unmoved  # moving a row changes its Jacobian by a constant
        return self._densities(location + scale * scaled, log_jacobian, heights)

    @cached_property
    def _unmoved(self) -> tuple[Floats, Floats]:
        return self._at(self._knots)

    def _at(self, t: Floats) -> tuple[Floats, Floats]:
        """The knots as (y - origin) / scale, and what is added to the log probability at each."""
        scaled = self._transform.scaled_inverse(t)
        # The Jacobian is taken by differences, which keep the mass right at a singular point too.
        steps = (scaled.take(self._after, 1) - scaled.take(self._before, 1)) / self._steps_apart
        knots = scaled.take(self._nearest, 1) + steps * self._steps_beyond
        return knots, self._drops - np.log(np.where(steps > 0, steps, 1e100))

    def _densities(self, scaled: Floats, log_jacobian: Floats, heights: Floats) -> Densities:
        knots = scaled * self._transform.scale + self._transform.origin
        return Densities(knots, heights.take(self._nearest, 1) + log_jacobian)
