"""A robust regression of the response on several means."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize

from ..common.arrays import Floats

# The prior standard deviation of a weight around an equal share. Where a few noisy rows cannot tell
# the means apart, their average is a better guess than whichever happened to validate best.
_PRIOR_SPREAD = 0.22
_MOST_TOTAL = 1.1  # of the weights: shrunken means may be stretched a little, and no more


@dataclass(frozen=True)
class RobustWeights:
    """An intercept, and weights of which none is negative."""

    intercept: float
    weights: Floats
    error: float  # mean absolute; if modal, the exponential of the mean NLL, which scales alike

    @classmethod
    def of(cls, means: list[Floats], y: Floats, weights: Floats, modal: bool) -> Self:
        """By least squares, reweighted as Student's t asks.

        A `modal` blend has tails so heavy that it follows the main mode, whose place then stays put
        in the residuals when another mode comes and goes.
        """
        degrees = 3 if modal else 30
        each, shares, trust = np.reshape(means, (len(means), len(y))), np.zeros(len(means)), weights
        variance, least = 0.0, 1e-12 * y.var() + 1e-24
        for _ in range(10):
            centers, center = each @ trust / trust.sum(), y @ trust / trust.sum()
            if means:
                design = (each.T - centers) * np.sqrt(trust)[:, None]
                wanted = (y - center) * np.sqrt(trust)
                noise = np.mean((wanted - design @ shares) ** 2) if variance else 0.0
                prior = (np.eye(len(means)) - 1 / len(means)) * np.sqrt(noise) / _PRIOR_SPREAD
                stacked = np.vstack([design, prior]), np.r_[wanted, np.zeros(len(means))]
                shares = optimize.nnls(*stacked, maxiter=200)[0]
                shares /= max(shares.sum() / _MOST_TOTAL, 1)
            intercept = center - shares @ centers
            squares = (y - intercept - shares @ each) ** 2
            variance = variance or np.median(squares) + least
            for _ in range(2):
                trust = weights / (degrees + squares / variance)
                variance = trust @ squares / trust.sum() + least
        error = np.average(np.sqrt(squares + least), weights=weights)
        if modal:
            surprise = np.average(np.log1p(squares / variance / degrees), weights=weights)
            error = np.sqrt(variance) * np.exp((degrees + 1) / 2 * surprise)
        return cls(float(intercept), shares, float(error))
