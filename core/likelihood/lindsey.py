"""Lindsey's method: the penalised fit of one region, iterated to convergence.

It maximises the binned log-likelihood of the paper's equation 7 under the ridge penalty of equation
10. With a carrier a row, it is the fitting step of boosting (section 5.2, equations 20 and 21).
"""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats
from .basis import Basis

# Keeps the fit finite when a region's responses all fall in one bin.
RIDGE = 1e-6


@dataclass(frozen=True)
class RegionFit:
    """A region's tilt, with the mean Hessian and the mean log-likelihood gained there."""

    coefficients: Floats
    hessian: Floats
    gain: float


def fit_region(
    basis: Floats,
    log_carriers: Floats,
    shares: Floats,
    statistic: Floats,
    penalty: Floats,
    ranges: tuple[Floats, Floats] | None = None,
) -> RegionFit:
    """Maximise mean(z'g - log sum_b carrier_b exp(z_b'g)) - g' diag(penalty) g / 2 by Newton.

    `basis` is (bins, k) and `statistic` (k,) is its mean over the responses. `log_carriers` is
    (rows, bins) with the rows' `shares` of the weight; one row serves if they are all alike. This
    is Lindsey's Poisson regression with the intercepts solved for.

    A response that is known only to lie in a range has no part in `statistic`. Its z'g becomes the
    log of the same sum, over its own bins: `ranges` has those log carriers, and their shares.
    """
    penalty = penalty + RIDGE
    sums = [(log_carriers, shares), *([(ranges[0], -ranges[1])] if ranges else [])]

    def evaluate(tilt: Floats) -> tuple[float, list[Floats]]:
        value, probabilities = statistic @ tilt - penalty @ tilt**2 / 2, []
        for carriers, amounts in sums:
            logits = carriers + basis @ tilt
            peak = logits.max(axis=1, keepdims=True)
            unscaled = np.exp(logits - peak)
            total = unscaled.sum(axis=1, keepdims=True)
            value -= amounts @ (np.log(total) + peak)[:, 0]
            probabilities.append(unscaled / total)
        return float(value), probabilities

    tilt = np.zeros(basis.shape[1])
    value, probabilities = evaluate(tilt)
    initial = value
    for _ in range(100):
        gradient, covariances = statistic - penalty * tilt, []
        for each, (_, amounts) in zip(probabilities, sums, strict=True):
            means = each @ basis
            gradient = gradient - amounts @ means
            second = basis.T @ (basis * (amounts @ each)[:, None])
            covariances.append(second - means.T @ (means * amounts[:, None]))
        hessian = covariances[0]
        if ranges:  # They hide information; far from the optimum, seemingly more than there is.
            sizes, axes = np.linalg.eigh(covariances[0] + covariances[1])
            hessian = 0.98 * (axes * np.abs(sizes)) @ axes.T + 0.02 * hessian
        step = np.linalg.solve(hessian + np.diag(penalty), gradient)
        if gradient @ step < (1e-7 if ranges else 1e-14):
            break
        for _ in range(40):
            if (trial := evaluate(tilt + step))[0] >= value:
                break
            step /= 2
        else:
            break
        tilt, (value, probabilities) = tilt + step, trial
    return RegionFit(tilt, hessian, value + float(penalty @ tilt**2) / 2 - initial)


def penalty_for_df(basis: Basis, log_carrier: Floats, observed: Floats, df: float) -> Floats:
    """The penalty at which Lindsey's fit to the histogram `observed` has `df` degrees of freedom.

    The Hessian that defines them is taken at that fit, so the two are found in turn.
    """
    hessian = basis.covariance(0.99 * observed + 0.01 / len(observed))
    for _ in range(3):
        penalty = basis.penalty_for(df, hessian)
        statistic = observed @ basis.values
        hessian = fit_region(
            basis.values, log_carrier[None], np.ones(1), statistic, penalty
        ).hessian
    return basis.penalty_for(df, hessian)
