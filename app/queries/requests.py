"""The body of each query."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    SkipValidation,
    ValidationInfo,
    model_validator,
)
from typing_extensions import TypeAliasType

from ..errors import InvalidInputError
from ..schemas import RequestSchema
from ..settings import Settings
from ..tables import Row
from ..tables.censoring import NoEvent

MAX_LEVELS = 1000
MAX_RESPONSES = 100_000_000  # to ask about; the setting `max_query_values` is usually less
MAX_VALUES = 1_000_000  # in any other list that does not have an entry for each row
# Marks a list that has an entry for each row. The OpenAPI document gets the setting as `maxItems`.
ONE_A_ROW = Field(json_schema_extra={"x-limit": "max_query_rows"})


@dataclass(frozen=True)
class ReadRows:
    """Rows that were turned into the model's columns while a large body was parsed."""

    columns: dict[str, NDArray[Any]]
    n_rows: int

    def __len__(self) -> int:
        return self.n_rows


def _few_enough(value: object, info: ValidationInfo) -> object:
    """`parse_query` gives the settings as the context."""
    if isinstance(value, list) and info.context and len(value) > info.context.max_query_rows:
        raise too_many_rows(info.context)
    return value


def too_many_rows(settings: Settings) -> InvalidInputError:
    """The error for a query that has more rows than it may, or a list for more."""
    return InvalidInputError(
        "too_many_rows",
        f"The query has more rows than the limit of {settings.max_query_rows:,}. "
        "Send fewer at a time, or score a dataset with batch.",
    )


Entry = TypeVar("Entry")
ByRow = Annotated[
    list[Entry], Field(min_length=1, fail_fast=True), ONE_A_ROW, BeforeValidator(_few_enough)
]


def _rows(value: object) -> list[Any] | ReadRows:
    """Only the list is checked here: the table reader checks each value as it converts it."""
    if not isinstance(value, list | ReadRows) or not value:
        raise ValueError("must be a list of one or more rows")
    return value


Rows = Annotated[
    list[Row],
    PlainValidator(
        _rows, json_schema_input_type=Annotated[list[Row], Field(min_length=1), ONE_A_ROW]
    ),
]
Level = Annotated[float, Field(gt=0, lt=1)]
Levels = Annotated[list[Level], Field(min_length=1, max_length=MAX_LEVELS, fail_fast=True)]
Responses = Annotated[list[float], Field(min_length=1, max_length=MAX_RESPONSES, fail_fast=True)]
Points = Annotated[list[Responses], Field(min_length=1, max_length=MAX_RESPONSES, fail_fast=True)]
Threshold = Annotated[float, Field(ge=-1e100, le=1e100)]
Thresholds = Annotated[list[Threshold], Field(max_length=MAX_LEVELS, fail_fast=True)]
Statistic = Literal["mean", "std", "median"]
Cost = TypeAliasType("Cost", float | ByRow[float])
Above = TypeAliasType("Above", Threshold | ByRow[Threshold])
NumberOrColumn = TypeAliasType("NumberOrColumn", Threshold | str)
AboveOrColumn = TypeAliasType("AboveOrColumn", Threshold | ByRow[Threshold] | str)
Seed = Annotated[int, Field(ge=0, lt=2**32)]


Distinct = AfterValidator(lambda values: list(dict.fromkeys(values)))

_ROW: dict[str, Any] = {"distance_km": 8, "hour": 17, "weather": "rain"}
KNOWN_ROWS = [_ROW | {"minutes": 27}, _ROW | {"minutes": 48}]


def example(**fields: Any) -> ConfigDict:
    """A body that works on the model of `lincde serve --demo`."""
    return ConfigDict(json_schema_extra={"examples": [{"rows": [_ROW], **fields}]})


def split_commas(values: list[Any]) -> list[str]:
    """For a list that travels as text: `0.1,0.9` is two values, and an empty text is none."""
    return [part.strip() for value in values for part in str(value).split(",") if part.strip()]


def _check_by_row(name: str, shared: object, by_row: list[Any] | None, n_rows: int) -> None:
    if shared and by_row:
        raise ValueError(f"give {name} or {name}_by_row, not both")
    if by_row and len(by_row) != n_rows:
        raise ValueError(
            f"{name}_by_row must have one list for each of the {n_rows} rows, not {len(by_row)}"
        )


class Query(RequestSchema):
    """What all queries share: text is not read as a number."""

    model_config = ConfigDict(strict=True)

    reads_only_features: ClassVar[bool] = False
    """Whether `ReadRows` can stand in for the rows."""


class RowsQuery(Query):
    """A query that is answered a row at a time."""

    reads_only_features = True

    rows: Rows
    """The features' values. Null is a missing value, and other keys are ignored."""


class TargetQuery(Query):
    """A query about one response."""

    target: str | None = None
    """Which target of a joint model to answer for."""


class MarginalQuery(TargetQuery, RowsQuery):
    """A query about one response, which is answered a row at a time."""

    given_above: Above | None = None
    """Answer given that the response exceeds this, such as a customer's time so far: one number,
    or a list with one for each row."""

    @model_validator(mode="after")
    def _one_a_row(self) -> Self:
        if isinstance(self.given_above, list) and len(self.given_above) != len(self.rows):
            raise ValueError(f"given_above must be one number, or {len(self.rows)}: one a row")
        return self


class RemainingQuery(Query):
    """A query whose times may be counted from `given_above`."""

    remaining: bool = False
    """Count from `given_above`, in the question and in the answer: 90 is then the next 90 days."""

    @model_validator(mode="after")
    def _from_something(self) -> Self:
        if self.remaining and getattr(self, "given_above", None) is None:
            raise ValueError("remaining counts from given_above, so give that too")
        return self


class KnownQuery(TargetQuery):
    """A query about rows whose response is known, exactly or as a range."""

    event: str | None = None
    """A column that is false where the response only exceeds the target. By default the model's."""
    no_event: NoEvent | None = None
    """The values of `event` that mean "not yet". By default the model's, whose causes are then
    scored too."""
    entry: str | None = None
    """A column of entries, as a job takes. By default the model's."""
    target_upper: str | None = None
    """A column of upper bounds, as a job takes. By default the model's."""

    @model_validator(mode="after")
    def _one_kind_of_censoring(self) -> Self:
        if self.event is not None and self.target_upper is not None:
            raise ValueError("give event or target_upper, not both")
        return self


class ResponsesQuery(MarginalQuery):
    """A query at given values of the response."""

    y: Responses | None = None
    """Values of the response, the same for every row."""
    y_by_row: ByRow[Responses] | None = None
    """A list of values of the response for each row, in place of `y`."""

    @model_validator(mode="after")
    def _one_list_a_row(self) -> Self:
        _check_by_row("y", self.y, self.y_by_row, len(self.rows))
        return self


class DensityQuery(ResponsesQuery):
    """Asks for densities. With neither `y` nor `y_by_row`, the service chooses a grid a row."""

    model_config = example(y=[20, 30, 45])

    log: bool = False
    """Answer `log_density` in place of `density`."""


class PmfQuery(ResponsesQuery):
    """Asks for the probability of each value of a count, or of any response that has a step.

    With neither `y` nor `y_by_row`, the service chooses each row's likely values.
    """

    model_config = example(y=[20, 30, 45])


class CdfQuery(ResponsesQuery):
    """Asks for the probability of a response up to each of `y` or `y_by_row`."""

    model_config = example(y=[20, 30, 45])


class IncidenceQuery(RemainingQuery, MarginalQuery):
    """Asks for the chance of having ended by each cause, at each of `times` or `times_by_row`."""

    model_config = example(times=[20, 30, 45])

    times: Responses | None = None
    """Values of the response, the same for every row."""
    times_by_row: ByRow[Responses] | None = None
    """A list of values of the response for each row, in place of `times`."""

    @model_validator(mode="after")
    def _some_times(self) -> Self:
        _check_by_row("times", self.times, self.times_by_row, len(self.rows))
        if not (self.times or self.times_by_row):
            raise ValueError("give times or times_by_row")
        return self


class RatioQuery(ResponsesQuery):
    """Asks how much denser this model is than another at each of `y` or `y_by_row`."""

    model_config = example(y=[20, 30, 45], other="demo@1")
    reads_only_features = False

    other: str
    """The model in the denominator: an id, a name, `name@3` or `name@alias`."""


class QuantilesQuery(MarginalQuery):
    """Asks for quantiles."""

    model_config = example(levels=[0.05, 0.5, 0.95])

    levels: Levels
    """Probabilities between 0 and 1."""


class IntervalsQuery(MarginalQuery):
    """Asks for prediction intervals."""

    model_config = example(level=0.9)

    level: Level = 0.9
    """The probability that the interval holds the response."""
    kind: Literal["central", "shortest", "highest_density"] = "central"
    """Equal tails, the shortest single interval, or the densest regions."""
    conformal: bool = False
    """Widen or narrow the intervals so that they cover the model's calibration rows as asked."""


class SummaryQuery(MarginalQuery):
    """Asks for moments and modes."""

    model_config = example()


class OutliersQuery(KnownQuery, MarginalQuery):
    """Asks how surprising each row's response is. Rows must hold the target."""

    model_config = example(rows=[_ROW | {"minutes": 37}])
    reads_only_features = False


class JointSampleQuery(RowsQuery):
    """Asks for random draws of all targets together."""

    model_config = example(n=5)

    n: int = Field(default=1, ge=1)
    """Draws for each row."""
    seed: Seed = 0
    """The same rows and seed give the same draws."""


class SampleQuery(MarginalQuery, JointSampleQuery):
    """Asks for random draws of the response."""


class JointDensityQuery(RowsQuery):
    """Asks for the density of all targets together."""

    model_config = example(points=[[25, 4.5], [45, 6.0]])

    points: Points
    """Where to evaluate it: each point is a value for each of the model's `targets`, in order."""


class ColumnsQuery(TargetQuery):
    """A query for predictions as the columns of a table."""

    levels: Annotated[list[Level], Distinct] = Field(
        default=[0.05, 0.5, 0.95], max_length=MAX_LEVELS
    )
    """The quantiles to predict: a column each, named like `price_q0.05`. It may be empty."""
    statistics: Annotated[list[Statistic], Distinct] = Field(default=[], max_length=10)
    """Further columns, named like `price_mean`."""
    thresholds: Annotated[Thresholds, Distinct] = Field(default=[])
    """The chance of a response above each: a column named like `price_above_100`."""

    @model_validator(mode="after")
    def _some_column(self) -> Self:
        if not (self.levels or self.statistics or self.thresholds or getattr(self, "times", None)):
            raise ValueError("give at least one of levels, statistics and thresholds")
        return self


class LifeColumnsQuery(RemainingQuery, ColumnsQuery):
    """A query for columns, which may also be of causes and of what remains of a life."""

    times: Annotated[Thresholds, Distinct] = Field(default=[])
    """The chance of having ended by each cause by each: columns named like `days_left_by_90`."""


class TableQuery(LifeColumnsQuery):
    """A query for the columns to add to a whole table."""

    given_above: NumberOrColumn | None = None
    """Answer given that the response exceeds this: a number, or a column of the table."""


class PredictQuery(LifeColumnsQuery, MarginalQuery):
    """Asks for quantiles, statistics and chances as flat columns."""

    model_config = example(levels=[0.05, 0.95], statistics=["mean"], thresholds=[45])

    id: str | None = None
    """The key of the rows that holds their ids. The service then records which version answered
    each id, and its features, for `outcomes`. A key needs `report` for this."""


class RiskQuery(MarginalQuery):
    """Asks what lies beyond thresholds, beyond levels, or both."""

    model_config = example(thresholds=[45], levels=[0.95])

    thresholds: Thresholds | None = None
    """Values of the response, the same for every row."""
    thresholds_by_row: ByRow[Thresholds] | None = None
    """A list of values of the response for each row, in place of `thresholds`."""
    levels: list[Level] | None = Field(default=None, max_length=MAX_LEVELS)
    """Probabilities between 0 and 1, for the tail means."""

    @model_validator(mode="after")
    def _some_question(self) -> Self:
        _check_by_row("thresholds", self.thresholds, self.thresholds_by_row, len(self.rows))
        if not (self.thresholds or self.thresholds_by_row or self.levels):
            raise ValueError("give thresholds, thresholds_by_row or levels")
        return self


class DecideQuery(MarginalQuery):
    """Asks for the quantity with the least expected cost."""

    model_config = example(over_cost=1, under_cost=4)

    over_cost: Cost
    """The cost, above 0, of each unit too many: one number, or a list with one for each row."""
    under_cost: Cost
    """The cost, above 0, of each unit too few: one number, or a list with one for each row."""


class SourceQuery(TargetQuery):
    """A query about its own rows, or a stored dataset's."""

    rows: Rows | None = None
    """The rows. To be scored, they hold the target as well as the features."""
    dataset_id: str | None = None
    """A stored dataset, in place of `rows`. A query key may not use it."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.rows is None) == (self.dataset_id is None):
            raise ValueError("give either rows or dataset_id")
        return self


class TotalQuery(SourceQuery):
    """Asks for the distribution of the sum of the rows' responses."""

    model_config = example(rows=[_ROW, _ROW | {"distance_km": 3}], thresholds=[75])

    levels: list[Level] = Field(default=[0.05, 0.5, 0.95], max_length=MAX_LEVELS)
    """The quantiles of the sum to find."""
    thresholds: Thresholds = Field(default=[])
    """The chance of a sum above each."""
    by: str | None = None
    """A key of the rows, which need not be a feature: each of its values gets its own sum."""
    given_above: AboveOrColumn | None = None
    """That each response exceeds this: a number, one for each row, or the key that holds it."""
    correlation: float | None = Field(default=None, ge=0, le=1)
    """Between any two rows' errors: 0 for independent rows, 1 for rows that move as one. By
    default it is estimated for each group from the model's validation."""
    over_cost: float | None = None
    """The cost, above 0, of each unit by which a quantity exceeds the sum."""
    under_cost: float | None = None
    """The cost, above 0, of each unit too few. With both, each group has a `quantity`."""


class ScoreQuery(KnownQuery, SourceQuery):
    """A query for scores on rows whose response is known."""

    weight: str | None = None
    """A column of weights for the rows."""


class EvaluateQuery(ScoreQuery):
    """Asks for scores on rows whose response is known."""

    model_config = example(rows=KNOWN_ROWS)

    by: str | None = None
    """A column, which need not be a feature: each of its values gets its own scores."""
    levels: Levels | None = None
    """The levels of `pinball`, and of the central intervals in `coverage`."""


class CompareQuery(ScoreQuery):
    """Asks whether this model scores better than another on rows whose response is known."""

    model_config = example(rows=KNOWN_ROWS, other="demo@1")

    other: str
    """The other model: an id, a name, `name@3` or `name@alias`."""


class ProfileQuery(TargetQuery):
    """Asks how quantiles change along one feature while the others stay put."""

    model_config = example(feature="distance_km", levels=[0.05, 0.5, 0.95])

    feature: str
    """The feature to vary."""
    levels: Levels = Field(default=[0.05, 0.5, 0.95])
    """Probabilities between 0 and 1."""
    rows: list[SkipValidation[Row]] | None = Field(default=None, max_length=1)
    """One row with the other features' values. By default, the model's typical row."""
    size: int = Field(default=50, ge=2, le=1000)
    """The most values of the feature to answer for."""
    statistics: Annotated[list[Statistic], Distinct] = Field(default=[], max_length=10)
    """Further answers, with one number for each value."""
    given_above: Threshold | None = None
    """Answer given that the response exceeds this."""


class ExplainQuery(MarginalQuery):
    """Asks what each feature adds to a statistic of each row's distribution."""

    model_config = example(statistic="std")

    statistic: Literal["mean", "std", "quantile"] = "mean"
    """What to explain."""
    level: Level | None = None
    """The quantile's level, for `statistic: quantile`."""
    given_above: Threshold | None = None
    """Answer given that the response exceeds this. It is one number, as the baseline is."""
    seed: Seed = 0
    """The same rows and seed give the same contributions."""

    @model_validator(mode="after")
    def _level_for_a_quantile(self) -> Self:
        if (self.statistic == "quantile") != (self.level is not None):
            raise ValueError("give level when statistic is quantile, and only then")
        return self


class BatchQuery(TableQuery):
    """Asks for a job that predicts every row of a stored dataset."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"dataset_id": "dataset_5f0c1e7ab2d94c38a6e41b07", "levels": [0.1, 0.9]}]
        }
    )

    dataset_id: str
    """The dataset, which must hold the model's features."""
