"""Responses known only to lie in a range: the rough first fits that they need."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from ..common.arrays import Floats, Mask, center_and_spread, fences
from .responses import Responses

_ROUNDS = 25  # of EM, which is slow where most ranges are open


def truncated_moments(
    responses: Responses, mean: Floats | float, spread: float
) -> tuple[Floats, Floats, Floats]:
    """Each response's mean and variance given its range, and its log-likelihood."""
    z = (responses.y - mean) / spread
    expected, variance = z.copy(), np.zeros(len(z))
    logs = -(z.clip(-1e6, 1e6) ** 2) / 2 - np.log(spread) - np.log(2 * np.pi) / 2
    ranged = responses.is_range
    low, high, flip = _standardised(responses, mean, spread, ranged)
    log_high = special.log_ndtr(high)
    log_ratio = np.minimum(special.log_ndtr(low) - log_high, -1e-15)
    logs[ranged] = log_high + np.log(-np.expm1(log_ratio))  # log(Phi(high) - Phi(low))
    at_low, at_high = (
        np.exp(-(end**2) / 2 - logs[ranged]) / np.sqrt(2 * np.pi) for end in (low, high)
    )
    center = np.clip(at_low - at_high, low, high)
    expected[ranged] = center * flip
    variance[ranged] = np.clip(
        1 + low * at_low - high * at_high - center**2, 0, np.minimum((high - low) ** 2 / 12, 1)
    )
    within = np.clip(mean + spread * expected, responses.lower, responses.upper)
    return within, spread**2 * variance, logs


def _standardised(
    responses: Responses, mean: Floats | float, spread: float, rows: Mask
) -> tuple[Floats, Floats, Floats]:
    """The ends in standard units, mirrored (by -1) into the lower tail, where the CDF is exact."""
    low, high = (
        ((end - mean) / spread)[rows].clip(-30, 30) for end in (responses.lower, responses.upper)
    )
    flip = np.where(low + high > 0, -1.0, 1.0)
    return np.minimum(low * flip, high * flip), np.maximum(low * flip, high * flip), flip


def fit_gaussian(
    responses: Responses, weights: Floats, regress: Callable[[Floats], Floats | float]
) -> tuple[Floats | float, float]:
    """Means and one spread by EM. `regress` gives the fitted means for a column of responses."""
    limits = fences(responses.y, weights, 10)
    expected, variance = responses.y, np.zeros(len(weights))
    least, spread = 1e-6 * center_and_spread(responses.y, weights)[1], 0.0
    for _ in range(_ROUNDS):
        mean, earlier = regress(tame := expected.clip(*limits)), spread
        spread = max(
            float(np.sqrt(np.average((tame - mean) ** 2 + variance, weights=weights))), least
        )
        if abs(spread - earlier) < 3e-3 * spread:
            break
        expected, variance, _ = truncated_moments(responses, mean, spread)
    return mean, spread


def weibull_likelihood(logs: Responses, mean: Floats, weights: Floats) -> float:
    """The best mean log-likelihood of the `logs` of Weibull lives, placed by a line in `mean`."""

    def cost(guess: Floats) -> float:
        location, spread = guess[0] + guess[1] * mean, np.exp(guess[2].clip(-20, 20))
        low, high = (((end - location) / spread).clip(-30, 30) for end in (logs.lower, logs.upper))
        within = np.log(-np.expm1(np.minimum(np.exp(low) - np.exp(high), -1e-15)))
        found = np.where(logs.is_range, within, low - np.log(spread)) - np.exp(low)
        return -float(np.average(found.clip(-30), weights=weights))

    start = [0, 1, np.log(center_and_spread(logs.y - mean, weights)[1])]
    return -float(optimize.minimize(cost, start, tol=1e-4).fun)


def drawn_within(responses: Responses, weights: Floats, rng: np.random.Generator) -> Floats:
    """A likely value in each range, from which to lay out a grid and a basis."""
    mean, spread = fit_gaussian(responses, weights, lambda y: float(np.average(y, weights=weights)))
    low, high, flip = _standardised(responses, mean, spread, responses.is_range)
    levels = special.ndtr(low) + rng.random(len(low)) * (special.ndtr(high) - special.ndtr(low))
    values = responses.y.copy()
    scores = special.ndtri(levels.clip(1e-300, 1 - 1e-16))
    values[responses.is_range] = mean + spread * flip * scores
    return np.asarray(values.clip(responses.lower, responses.upper))
