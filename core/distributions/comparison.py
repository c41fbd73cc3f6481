"""Whether one model scores better than another on the same rows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from ..common.arrays import Floats
from ..common.errors import DataError
from .row_scores import RowScores, standard_error

Verdict = Literal["better", "worse", "unclear"]

_CONFIDENCE = 0.95
# Differences of scores are skewed, so fewer rows than this do not show how much they vary.
_FEWEST_ROWS = 20
# Independent rows have a serial correlation beyond this many standard errors once in 4,000 tables.
_SERIAL_EVIDENCE = 3.5


@dataclass(frozen=True)
class Comparison:
    """`crps_difference` is this model's mean CRPS less the other's, so below zero is better.

    `widening` is how many times `standard_error` was widened because rows that follow one another
    have like differences, as the days of a series do. It is 1 where they do not.
    """

    n_rows: int
    crps: float
    other_crps: float
    crps_difference: float
    standard_error: float | None
    verdict: Verdict
    widening: float


def compare(scores: RowScores, other: RowScores) -> Comparison:
    """A paired t test, at 95%, of two models' `score_rows`. The first one's weights are used."""
    if not np.array_equal(scores.actual, other.actual, equal_nan=True):
        raise DataError("invalid_table", "The two models must be scored on the same rows.")
    if scores.causes != other.causes:
        detail = "The two models tell different causes apart. Score both with events of 1 and 0."
        raise DataError("invalid_table", detail)
    if np.isnan(scores.crps).any():
        detail = "These censored rows are too few, or overlap too much, for a CRPS. Compare NLLs."
        raise DataError("invalid_table", detail)
    if not scores.weights.any():
        raise DataError("invalid_weight", "Every weight is 0.")
    shares, differences = scores.weights / scores.weights.sum(), scores.crps - other.crps
    crps, difference = float(shares @ scores.crps), float(shares @ differences)
    inflation = _variance_inflation(shares * (differences - difference))
    error = standard_error(differences, shares)
    error = error and error * inflation**0.5
    n_effective = 1 / (shares @ shares)
    verdict: Verdict = "unclear"
    if error is not None and round(n_effective) >= _FEWEST_ROWS:
        reach = special.stdtrit(max(n_effective / inflation - 1, 1), (1 + _CONFIDENCE) / 2) * error
        if abs(difference) > max(reach, 1e-9 * crps):
            verdict = "better" if difference < 0 else "worse"
    other_crps = float(shares @ other.crps)
    return Comparison(len(scores), crps, other_crps, difference, error, verdict, inflation**0.5)


def _variance_inflation(terms: Floats) -> float:
    """The variance of the sum of a centred series, over what it is for independent terms.

    Autocorrelations are summed in pairs until a pair is not positive (Geyer's initial positive
    sequence). That is noisy, so it is only done where the first of them is clearly positive.
    """
    n, size = len(terms), np.abs(terms).max()
    if n < _FEWEST_ROWS or size == 0:
        return 1.0
    covariances = np.fft.irfft(np.abs(np.fft.rfft(terms / size, 2 * n)) ** 2)[:n]
    correlations = covariances / covariances[0]
    if correlations[1] * np.sqrt(n) < _SERIAL_EVIDENCE:
        return 1.0
    pairs = correlations[: n - n % 2].reshape(-1, 2).sum(axis=1)
    return max(float(2 * pairs[np.logical_and.accumulate(pairs > 0)].sum() - 1), 1.0)
