"""The answer to each query.

These classes are the OpenAPI document's. Answers go from arrays straight to JSON without passing
through them, and tests hold the two together.
"""

from typing import Literal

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


class Pmf(Answer):
    """The probabilities of single values."""

    pmf: list[list[float]]
    """For each row, the probability of exactly each value. Where there is only a density, 0."""
    y_by_row: list[list[float]] | None = None
    """For each row, the values, when the service chose them: those that hold the central 99.9%.
    If they are more than 200, only every second, every third and so on is given."""


class Cdf(Answer):
    """Cumulative probabilities."""

    cdf: list[list[float]]
    """For each row, the probability of a response at or below each value."""


class Incidence(Answer):
    """Cumulative incidences, which add up to the CDF."""

    incidence: dict[str, list[list[float]]]
    """For each cause and row, the chance of having ended by it at each time. A model that was
    fitted without `no_event` has one cause, `event`."""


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


class Prediction(Answer):
    """Predictions as flat columns."""

    columns: dict[str, list[float]]
    """A value for each row, under names such as `price_q0.05`, `price_mean`, `price_above_100`."""


class Risk(Answer):
    """What lies beyond each threshold t, and beyond each level."""

    exceedance: list[list[float]]
    """For each row, the probability of a response above each t."""
    expected_excess: list[list[float]]
    """For each row, the mean of max(response - t, 0): what cover above t pays, or unmet demand."""
    expected_deficit: list[list[float]]
    """For each row, the mean of max(t - response, 0): what is left over of a stock of t."""
    upper_tail_mean: list[list[float]]
    """For each row, the mean of the quantiles above each level: the expected shortfall."""
    lower_tail_mean: list[list[float]]
    """For each row, the mean of the quantiles below each level."""


class Decision(Answer):
    """The best quantities."""

    quantity: list[float]
    """Each row's quantity with the least expected cost."""
    expected_cost: list[float]
    """The expected cost of having too many or too few, at that quantity."""


class GroupTotal(Schema):
    """The sum of one group's responses."""

    key: Value
    """The group's value of `by`; null without `by`."""
    n_rows: int
    """The number of rows in the sum."""
    mean: float
    """The sum's mean."""
    std: float
    """The sum's standard deviation."""
    quantiles: list[float]
    """The sum's quantile at each level."""
    exceedance: list[float]
    """The probability of a sum above each threshold."""
    correlation: float
    """The correlation between errors that was used for this group."""
    quantity: float | None = None
    """With costs: the quantity for the whole group that has the least expected cost."""
    expected_cost: float | None = None
    """With costs: that cost."""


class Totals(Answer):
    """Sums of rows."""

    groups: list[GroupTotal]
    """In the order in which their keys first appear. Without `by` there is one."""
    correlation: float
    """The correlation that was given, or else the mean over the rows of their groups' estimates."""


class StandardErrors(Schema):
    """How far scores would vary between sets of independent rows. Null for one row or no score."""

    nll: float | None
    """Of `nll`."""
    crps: float | None
    """Of `crps`."""
    actual_over_expected: float | None
    """Of `actual_over_expected`."""
    pinball: list[float | None]
    """Of each `loss` in `pinball`."""
    coverage: list[float | None]
    """Of each `covered` in `coverage`."""


class CauseScores(Schema):
    """How often one cause ended a row, beside how often it was expected to."""

    cause: str
    """The value of `event`."""
    actual: float
    """The share of the rows that it ended."""
    expected: float
    """The endings by it to expect in a row's time."""
    actual_over_expected: float | None
    """Their ratio; null if `expected` is zero."""
    standard_error: float | None
    """Of that ratio."""


class SegmentScores(Scores):
    """Scores, with the mean response beside the mean prediction."""

    actual: float
    """The mean response. Under censoring, the share of rows whose event came."""
    expected: float
    """The mean of the predicted means. Under censoring, the events to expect in a row's time."""
    actual_over_expected: float | None
    """Their ratio: above 1, the model predicts too little, or too few events.

    Null if `expected` is zero, as it is where a censored range has an upper end.
    """
    standard_errors: StandardErrors
    """Of these scores."""
    causes: list[CauseScores]
    """For a model with several causes, each one's. `nll` and `crps` then count the cause too."""


class GroupScores(SegmentScores):
    """The scores of one group of the rows."""

    key: Value
    """The group's value of `by`."""


class Evaluation(SegmentScores, Answer):
    """Scores over all the rows."""

    groups: list[GroupScores]
    """With `by`: each group's scores, in the order in which their keys first appear."""


class Comparison(Answer):
    """Two models' scores on the same rows."""

    other_id: str
    """The other model."""
    n_rows: int
    """The number of rows scored."""
    crps: float
    """This model's mean CRPS; lower is better."""
    other_crps: float
    """The other model's."""
    crps_difference: float
    """This model's less the other's: below zero, this one did better."""
    standard_error: float | None
    """Of the difference, paired by row. Null for one row."""
    verdict: Literal["better", "worse", "unclear"]
    """On this model, at 95% confidence. Under 20 rows it is always `unclear`."""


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
    mean: list[float] | None = None
    """With `statistics`: the mean at each of `values`."""
    std: list[float] | None = None
    """Likewise, the standard deviation."""
    median: list[float] | None = None
    """Likewise, the median."""


class Explanation(Answer):
    """Shapley values of a statistic."""

    baseline: float
    """The statistic that the contributions start from."""
    contributions: list[dict[str, float]]
    """For each row, each feature's amount. They add up to the row's statistic less `baseline`."""
