"""Responses known only to lie in a range: the rough first fits that they need."""

import numpy as np
from scipy import optimize, special

from ..common.arrays import Floats, Mask, center_and_spread, fences
from .responses import Responses

_ROUNDS = 25
_EFFORT = {"gtol": 1e-2, "maxiter": 100}  # the gradient is in about standard errors
_RIDGE_OF_A_SPREAD = 1.0  # on its log: a far tail of ever wider Gaussians fits a constant hazard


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


def given_entry(
    responses: Responses, mean: Floats | float, spread: float
) -> tuple[Floats, Floats, Floats]:
    """`truncated_moments`, less what a row owes to having outlasted its entry.

    The first still averages to `mean` over the rows that are seen, and the variance is still the
    part of spread^2 that the row fails to tell.
    """
    expected, variance, logs = truncated_moments(responses, mean, spread)
    if responses.entry is None:
        return expected, variance, logs
    center, left, chances = truncated_moments(_past(responses.entry), mean, spread)
    return expected - center + mean, variance - left + spread**2, logs - chances


def _past(entry: Floats) -> Responses:
    return Responses(np.zeros(len(entry)), entry, np.full(len(entry), np.inf))


def fit_line(
    responses: Responses,
    weights: Floats,
    design: Floats,
    ridges: Floats,
    offset: Floats | float = 0.0,
) -> tuple[Floats, float]:
    """The slopes and the spread of a Gaussian regression, at their greatest penalised likelihood.

    EM would take thousands of rounds where nearly all rows are censored. The `ridges` are on the
    slopes in spreads. The first column of the `design` is a constant.
    """
    center, unit = center_and_spread(responses.y - offset, weights)
    limits = fences(responses.y, weights, 10)
    responses = responses.mapped(lambda each: (each.clip(*limits) - offset - center) / unit)
    parts = [(responses, weights)]
    if responses.entry is not None:
        parts.append((_past(responses.entry), -weights))
    sizes = np.sqrt(np.r_[weights @ design**2 + ridges, 2 * weights.sum()])  # of like curvature

    def cost(guess: Floats) -> tuple[float, Floats]:
        in_spreads, log_spread = guess[:-1] / sizes[:-1], guess[-1] / sizes[-1]
        spread, line = np.exp(log_spread), design @ in_spreads
        value = (ridges @ in_spreads**2 + log_spread**2 * _RIDGE_OF_A_SPREAD) / 2
        slope = np.r_[ridges * in_spreads, log_spread * _RIDGE_OF_A_SPREAD]
        for known, amounts in parts:
            expected, variance, logs = truncated_moments(known, line * spread, spread)
            z = expected / spread - line
            value -= amounts @ logs
            slope -= np.r_[
                (amounts * z) @ design, amounts @ (z * (z + line) + variance / spread**2 - 1)
            ]
        return float(value), slope / sizes

    bounds = [(None, None)] * len(ridges) + [(-14 * sizes[-1], 5 * sizes[-1])]
    found = (
        optimize.minimize(
            cost, np.zeros(len(sizes)), jac=True, method="L-BFGS-B", bounds=bounds, options=_EFFORT
        ).x
        / sizes
    )
    spread = unit * float(np.exp(found[-1]))
    return found[:-1] * spread + center * (np.arange(len(ridges)) == 0), spread


def _rough_gaussian(responses: Responses, weights: Floats) -> tuple[float, float]:
    """By a few rounds of EM, which stay near the responses even where most ranges are open."""
    limits = fences(responses.y, weights, 10)
    expected, variance = responses.y, np.zeros(len(weights))
    least, spread = 1e-6 * center_and_spread(responses.y, weights)[1], 0.0
    for _ in range(_ROUNDS):
        mean, earlier = float(np.average(tame := expected.clip(*limits), weights=weights)), spread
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
        if logs.entry is not None:
            found += np.exp(((logs.entry - location) / spread).clip(-30, 30))
        return -float(np.average(found.clip(-30), weights=weights))

    start = [0, 1, np.log(center_and_spread(logs.y - mean, weights)[1])]
    return -float(optimize.minimize(cost, start, tol=1e-4).fun)


def drawn_within(responses: Responses, weights: Floats, rng: np.random.Generator) -> Floats:
    """A likely value in each range, from which to lay out a grid and a basis."""
    mean, spread = _rough_gaussian(responses, weights)
    low, high, flip = _standardised(responses, mean, spread, responses.is_range)
    levels = special.ndtr(low) + rng.random(len(low)) * (special.ndtr(high) - special.ndtr(low))
    values = responses.y.copy()
    scores = special.ndtri(levels.clip(1e-300, 1 - 1e-16))
    values[responses.is_range] = mean + spread * flip * scores
    return np.asarray(values.clip(responses.lower, responses.upper))
