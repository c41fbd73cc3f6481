"""The answer to each query.

These classes are the OpenAPI document's. Answers go from arrays straight to JSON without passing
through them, and tests hold the two together.
"""

from ..models.schemas import Scores
from ..schemas import Notice, Schema
from ..tables import Value


class Answer(Schema):
    """What all answers share."""

    model_id: str
    """The model that answered."""
    warnings: list[Notice]
    """What was doubtful in the rows, such as a category that the model never saw."""


class Density(Answer):
    """The density's continuous part and, where the model has them, its point masses."""

    density: list[list[float]] | None = None
    """For each row, the density at each value. Absent with `log`."""
    log_density: list[list[float | None]] | None = None
    """With `log`: for each row, the log density at each value, or null where it is zero."""
    y_by_row: list[list[float]] | None = None
    """For each row, the values of the response, when the service chose them."""
    point_masses: list[float] | None = None
    """Responses that have a probability of their own."""
    mass: list[list[float]] | None = None
    """For each row, the probability of each of `point_masses`."""


class Cdf(Answer):
    """Cumulative probabilities."""

    cdf: list[list[float]]
    """For each row, the probability of a response at or below each value."""


class Quantiles(Answer):
    """Quantiles, which never cross."""

    quantiles: list[list[float]]
    """For each row, the quantile at each level."""


class Intervals(Answer):
    """Prediction intervals."""

    lower: list[float]
    """Each row's lower bound."""
    upper: list[float]
    """Each row's upper bound."""
    regions: list[list[list[float]]] | None = None
    """For `highest_density`: each row's regions, as `[low, high]` pairs in rising order."""


class Summary(Answer):
    """Moments and modes."""

    mean: list[float]
    """Each row's mean."""
    std: list[float]
    """Each row's standard deviation."""
    median: list[float]
    """Each row's median."""
    skewness: list[float]
    """Each row's skewness."""
    modes: list[list[float]]
    """Each row's modes, highest first."""


class Samples(Answer):
    """Random draws."""

    samples: list[list[float]]
    """Each row's draws."""


class Evaluation(Scores, Answer):
    """Scores over all the rows."""


class Outliers(Answer):
    """How surprising each row's response is."""

    log_density: list[float | None]
    """The log density at the response (the log probability at a point mass); null for zero."""
    pit: list[float]
    """The predicted CDF at the response."""
    tail_probability: list[float]
    """The probability of all responses that are less dense than this one. Small is surprising."""


class Ratio(Answer):
    """The ratio of two models' densities."""

    log_ratio: list[list[float | None]]
    """For each row, log(this density / the other's) at each value; null where either is zero.
    At a point mass that both models have, it compares the masses."""


class JointDensity(Answer):
    """The density of all targets together."""

    density: list[list[float]]
    """For each row, the density at each point."""


class JointSamples(Answer):
    """Random draws of all targets together."""

    samples: list[list[list[float]]]
    """Each row's draws, each a value for each of the model's `targets`."""


class Profile(Answer):
    """Quantiles along one feature."""

    values: list[Value]
    """The feature's values."""
    quantiles: list[list[float]]
    """For each of `values`, the quantile at each level."""


class Explanation(Answer):
    """Shapley values of a statistic."""

    baseline: float
    """The statistic that the contributions start from."""
    contributions: list[dict[str, float]]
    """For each row, each feature's amount. They add up to the row's statistic less `baseline`."""
