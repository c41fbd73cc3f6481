"""Each row's scores, from which come the scores of any segment and their standard errors."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats, Indices
from ..common.errors import DataError
from ..common.report import Coverage, Pinball, Scores
from ..data.columns import as_vector
from ..data.responses import Responses
from .arguments import as_levels, group_rows
from .censored import (
    cause_chances,
    causes_of,
    censored_crps,
    events_and_expected,
    range_probabilities,
    share_within,
)
from .distribution import Distribution

_PINBALL_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_COVERAGE_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)
# The CRPS is twice the integral of the pinball loss over the levels.
# Its cells shrink towards 0 and 1, or it could not see a claim that one row in 1,000 has.
_TAIL_EDGES = np.r_[0, 0.04 * 0.6 ** np.arange(18, 0, -1)]
_CRPS_CELLS, _FINE_CRPS_CELLS = 46, 230  # between the tails; quantiles that jump need more
_TENTHS = np.linspace(0, 1, 11)


@dataclass(frozen=True)
class StandardErrors:
    """Of a segment's scores, for independent rows. None where there is one row, or no score."""

    nll: float | None
    crps: float | None
    actual_over_expected: float | None
    pinball: tuple[float | None, ...]
    coverage: tuple[float | None, ...]


@dataclass(frozen=True)
class CauseScores:
    """The endings a row by one cause, beside those expected in the time that rows were watched."""

    cause: str
    actual: float
    expected: float
    actual_over_expected: float | None
    standard_error: float | None  # of that ratio


@dataclass(frozen=True)
class SegmentScores(Scores):
    """`Scores`, with the mean response beside the mean prediction.

    `actual_over_expected` is their ratio, and None where the mean prediction is zero.
    """

    actual: float
    expected: float
    actual_over_expected: float | None
    standard_errors: StandardErrors
    causes: tuple[CauseScores, ...] = ()


@dataclass(frozen=True)
class RowScores:
    """Every array has a first axis of rows. Make one with `score_rows`."""

    pinball_levels: tuple[float, ...]
    coverage_levels: tuple[float, ...]
    weights: Floats
    actual: Floats
    mean: Floats
    std: Floats
    nll: Floats
    crps: Floats
    cdf: Floats  # at the response
    mass: Floats  # the CDF's jump there
    pinball: Floats  # (rows, pinball levels)
    covered: Floats  # (rows, coverage levels): 1 or 0
    width: Floats  # (rows, coverage levels)
    causes: tuple[str, ...] = ()  # if there are several, and the rows say which ended them
    by_cause: Floats | None = None  # (rows, causes, 2): `actual` and `mean`, divided among them

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: Indices | slice) -> "RowScores":
        parts = (getattr(self, field.name) for field in fields(self))
        taken: list[Any] = [part[rows] if isinstance(part, np.ndarray) else part for part in parts]
        return RowScores(*taken)

    def overall(self) -> SegmentScores:
        """The weighted means over all the rows."""
        if not self.weights.any():
            raise DataError("invalid_weight", "Every weight is 0.")
        rows = self if self.weights.all() else self[np.flatnonzero(self.weights)]
        shares = rows.weights / rows.weights.sum()
        nll, actual, expected = (float(shares @ x) for x in (rows.nll, rows.actual, rows.mean))
        ratio = actual / expected if abs(expected) > 1e-100 else None
        covered, widths = (shares @ rows.covered).clip(0, 1), shares @ rows.width
        return SegmentScores(
            n_rows=len(self),
            nll=nll if np.isfinite(nll) else None,
            crps=None if np.isnan(rows.crps).any() else float(shares @ rows.crps),
            pinball=tuple(map(Pinball, self.pinball_levels, (shares @ rows.pinball).tolist())),
            coverage=tuple(map(Coverage, self.coverage_levels, covered.tolist(), widths.tolist())),
            pit_histogram=tuple(
                (shares @ _pit_shares(rows.cdf[:, None], rows.mass[:, None])).tolist()
            ),
            actual=actual,
            expected=expected,
            actual_over_expected=ratio,
            standard_errors=rows._standard_errors(shares, ratio, expected),
            causes=tuple(rows._of_cause(place, shares) for place in range(len(self.causes))),
        )

    def _of_cause(self, place: int, shares: Floats) -> CauseScores:
        assert self.by_cause is not None
        actual, expected = (shares @ self.by_cause[:, place]).tolist()
        if expected < 1e-100:
            return CauseScores(self.causes[place], actual, expected, None, None)
        # A count of events has the variance of what was expected, or of itself if it is more.
        variance = (shares**2 @ self.by_cause[:, place]).max()
        error = float(np.sqrt(variance)) / expected
        return CauseScores(self.causes[place], actual, expected, actual / expected, error)

    def by(self, keys: Any) -> list[tuple[Any, SegmentScores]]:
        """Each key's scores, in the order in which keys first appear; none if it has no weight."""
        if len(keys) != len(self):
            raise DataError("invalid_table", f"There are {len(keys)} keys for {len(self)} rows.")
        groups = group_rows(keys)
        return [(key, self[rows].overall()) for key, rows in groups if self.weights[rows].any()]

    def _standard_errors(
        self, shares: Floats, ratio: float | None, expected: float
    ) -> StandardErrors:
        # A few rows are often all covered, or have no claim, and would then seem to leave no
        # doubt. So the error that the model itself implies is the least that these two are given.
        levels = np.array(self.coverage_levels)
        least = np.sqrt(levels * (1 - levels) * (shares @ shares)).tolist()
        ratio_error = None
        if ratio is not None:
            implied = float(np.linalg.norm(shares * self.std))
            error = standard_error(self.actual - ratio * self.mean, shares, implied)
            ratio_error = error and error / abs(expected)
        return StandardErrors(
            nll=standard_error(self.nll, shares),
            crps=standard_error(self.crps, shares),
            actual_over_expected=ratio_error,
            pinball=tuple(standard_error(losses, shares) for losses in self.pinball.T),
            coverage=tuple(
                standard_error(covered, shares, floor)
                for covered, floor in zip(self.covered.T, least, strict=True)
            ),
        )


def score_rows(
    distribution: Distribution,
    observed: Any,
    weights: Any = None,
    levels: ArrayLike | None = None,
    *,
    event: Any = None,
    y_upper: Any = None,
    entry: Any = None,
    no_event: Any = None,
) -> RowScores:
    """Score each row against its response, as `evaluate` does.

    `levels` are those of the pinball losses, and of the central intervals whose coverage is found.
    """
    if all(each is None for each in (event, y_upper, entry, no_event)):
        responses = Responses.exact(distribution.observed(observed)[:, 0])
    else:
        responses = Responses.read(observed, "response", event, y_upper, entry, no_event)
        distribution.observed(responses.y)
    return score_responses(distribution, responses, weights, levels)


def score_responses(
    distribution: Distribution,
    responses: Responses,
    weights: Any = None,
    levels: ArrayLike | None = None,
    moments: bool = True,
) -> RowScores:
    """`score_rows`, for responses that have been read. See `censored` for those that are ranges.

    Without `moments`, which take most of the time, each `mean` and `std` is left at 0.
    """
    if len(responses) == 0:
        raise DataError("too_few_rows", "There are no rows to score.")
    y, is_censored = responses.y[:, None], bool(responses.is_range.any())
    given = None if levels is None else tuple(as_levels(levels).tolist())
    pinball_levels, coverage_levels = given or _PINBALL_LEVELS, given or _COVERAGE_LEVELS
    tails = (1 - np.array(coverage_levels)) / 2
    n_cells = _FINE_CRPS_CELLS if len(distribution.point_masses) else _CRPS_CELLS
    edges = np.r_[_TAIL_EDGES, np.linspace(0.04, 0.96, n_cells + 1), 1 - _TAIL_EDGES[::-1]]
    asked = np.r_[tails, 1 - tails, pinball_levels, (edges[1:] + edges[:-1]) / 2]
    ends = np.cumsum([len(tails), len(tails), len(pinball_levels)])
    mean, std, nll, crps, cdf, mass = np.zeros((6, len(y)))
    pinball = np.empty((len(y), len(pinball_levels)))
    covered, width = np.empty((2, len(y), len(tails)))
    distribution, causes = distribution.past(responses.entry), causes_of(distribution, responses)
    distribution = distribution.kept() if is_censored and len(y) <= 5000 else distribution
    for rows, block in distribution.blocks(len(asked)):
        quantiles = block.quantiles(np.tile(asked, (len(block), 1)))
        lower, upper = np.hsplit(quantiles, ends)[:2]
        covered[rows], width[rows] = (lower <= y[rows]) & (y[rows] <= upper), upper - lower
        losses = (y[rows] - quantiles) * (asked - (y[rows] < quantiles))
        pinball[rows] = losses[:, ends[1] : ends[2]]
        crps[rows] = 2 * losses[:, ends[2] :] @ np.diff(edges)
        if moments:
            mean[rows], std[rows], _ = block.moments()
        nll[rows] = -block.log_likelihood(y[rows])[:, 0]
        cdf[rows], mass[rows] = block.cdf(y[rows])[:, 0], block.mass_at(y[rows])[:, 0]
    actual = responses.y
    if is_censored:
        ranged = responses.is_range
        cdf[ranged], mass[ranged] = range_probabilities(distribution[ranged], responses[ranged])
        nll[ranged] = -np.log(np.maximum(mass[ranged], 1e-300))
        covered[ranged] = share_within(cdf[ranged], mass[ranged], tails)
        pinball_levels, pinball = (), pinball[:, :0]
    if is_censored or causes is not None:
        crps = censored_crps(distribution, responses, causes)
    if is_censored or responses.exceeds:  # also if every event came, so that batches add up
        actual, mean = events_and_expected(distribution, responses)
        std = np.sqrt(mean)
    scores = (actual, mean, std, nll, crps, cdf, mass, pinball, covered, width)
    found = RowScores(pinball_levels, coverage_levels, _weights(weights, len(y)), *scores)
    return found if causes is None else _with_causes(found, distribution, responses.y, causes)


def _with_causes(
    scores: RowScores, distribution: Distribution, y: Floats, causes: Indices
) -> RowScores:
    """With the chance of its cause in the likelihood of each ending."""
    assert distribution.cause_shares is not None
    at, up_to = cause_chances(distribution, y)
    ended = causes[:, None] == np.arange(at.shape[1])
    return replace(
        scores,
        nll=scores.nll - (ended * np.log(at)).sum(axis=1),
        causes=distribution.cause_shares.names,
        by_cause=np.stack([ended, scores.mean[:, None] * up_to], axis=2),
    )


def standard_error(values: Floats, shares: Floats, at_least: float = 0.0) -> float | None:
    """Of the mean of independent values, weighted by `shares` that add up to 1."""
    freedom = 1 - shares @ shares  # (n - 1) / n for equal weights
    if freedom < 1e-9 or not np.isfinite(values).all():
        return None
    error = np.linalg.norm(shares * (values - shares @ values)) / np.sqrt(freedom)
    return max(float(error), at_least)


def _weights(weights: Any, n_rows: int) -> Floats:
    found = np.ones(n_rows) if weights is None else as_vector(weights, "weights")
    if found.shape != (n_rows,):
        raise DataError("invalid_weight", f"There are {len(found)} weights for {n_rows} rows.")
    if not (usable := (found >= 0) & (found <= 1e100)).all():
        row = int(usable.argmin())
        detail = f"The weight in row {row} must be a number from 0 to 1e100."
        raise DataError("invalid_weight", detail, row=row)
    return found


def _pit_shares(cdf: Floats, mass: Floats) -> Floats:
    """(rows, tenths): a row at a point mass is spread over the jump of the CDF there."""
    jump = np.maximum(mass, 1e-12)
    below = ((_TENTHS - (cdf - jump)) / jump).clip(0, 1)
    below[:, 0], below[:, -1] = 0, 1
    return np.diff(below, axis=1)
