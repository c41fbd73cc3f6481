"""What the API shows of a model."""

from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, create_model

import lincde

from ..schemas import ModelName, Notice, Page, Schema
from ..tables import Row
from .params import Params


def _used_parameter(name: str) -> Any:
    description = lincde.PARAMETERS[name].description
    field = Field(default=None, description=description, exclude_if=lambda value: value is None)
    return Params.model_fields[name].annotation, field


if TYPE_CHECKING:
    UsedParams = Params
else:  # The same fields without a request's bounds, which a stored model need not keep to.
    UsedParams = create_model(
        "UsedParams",
        __base__=Schema,
        __doc__="The values of a fit's parameters. Those that played no part are absent.",
        **{name: _used_parameter(name) for name in Params.model_fields},
    )


class ImportOptions(Schema):
    """The query string of an import."""

    name: ModelName | None = None
    """Store it as the next version of this name."""


class Version(Schema):
    """One version of a name."""

    version: int
    """Its number."""
    aliases: list[str]
    """The aliases that point at it."""


class ModelSummary(Schema):
    """A stored model, as lists show it."""

    id: str
    """Stands for this model alone, for ever."""
    name: str | None
    """The name that its versions share; null if it was given none."""
    version: int | None
    """Counts from 1 within the name, and is never used twice."""
    aliases: list[str]
    """The aliases that point at this version."""
    targets: list[str]
    """The response, or a joint model's responses."""
    n_rows: int
    """The number of rows it was fitted on."""
    n_features: int
    """The number of features."""
    size_bytes: int
    """The size of its file."""
    dataset_id: str | None
    """The dataset it was fitted on, which may have been deleted since; null if imported."""
    job_id: str | None
    """The job that fitted it; null if imported."""
    parent_id: str | None
    """The `base_model` that it continues."""
    created_at: datetime
    """When it was stored."""
    earlier: list[Version] | None = Field(default=None, exclude_if=lambda value: value is None)
    """Only in a `grouped` list: the name's earlier versions, newest first."""


class ModelPage(Page[ModelSummary]):
    """One page of models, newest first."""


class AliasMove(Schema):
    """One change of an alias."""

    alias: str
    """The alias."""
    from_version: int | None
    """The version that it pointed at before; null if it was new."""
    to_version: int | None
    """The version that it was pointed at; null if it was removed."""
    is_undo: bool
    """Whether this took back an earlier move."""
    undone: bool
    """Whether a later move took this one back."""
    key_name: str | None = None
    """The name of the key that made it; null if there was none."""
    created_at: datetime
    """When it was made."""


class AliasMovePage(Page[AliasMove]):
    """One page of the moves of a name's aliases, newest first."""


class Feature(Schema):
    """A column that each row of a query must hold."""

    name: str
    """The column's name."""
    type: Literal["number", "category", "boolean", "datetime"]
    """How its values are read."""
    minimum: float | None
    """The least value in training; for a datetime, in seconds since 1970 UTC."""
    maximum: float | None
    """The greatest value in training; for a datetime, in seconds since 1970 UTC."""
    levels: list[str]
    """A category's known values, most frequent first."""
    n_missing: int
    """Training rows that had no value."""


class Pinball(Schema):
    """The quantile loss at one level."""

    level: float
    """The quantile's level."""
    loss: float
    """The mean loss; lower is better."""


class Coverage(Schema):
    """How the central intervals at one level did."""

    level: float
    """The share of responses that they should hold."""
    covered: float
    """The share that they held."""
    mean_width: float
    """Their mean width."""


class Scores(Schema):
    """Scores over a set of rows."""

    n_rows: int
    """The number of rows scored."""
    nll: float | None
    """The mean negative log-likelihood; lower is better. Null if a response had no density."""
    crps: float | None
    """The mean continuous ranked probability score, in the response's units; lower is better.

    Null only where censored ranges overlap one another, which leaves it undefined.
    """
    pinball: list[Pinball]
    """The quantile loss at several levels. Empty if a response was censored."""
    coverage: list[Coverage]
    """The coverage of central intervals at several levels."""
    pit_histogram: list[float]
    """The share of responses in each tenth of their predicted CDF; flat when calibrated."""


class Situation(Schema):
    """The validation of one kind of row."""

    kind: Literal["familiar", "new_subject", "future"]
    """Rows like the training ones, rows of a subject that the fit did not see, or later rows."""
    columns: list[str]
    """The features that tell the subject, or the time."""
    validation: Scores
    """The scores of held-out rows of that kind."""


class ForecastScores(Schema):
    """The scores of some forecasts that were replayed from earlier dates."""

    label: str
    """The steps ahead, such as `3-4`, or the series."""
    n_rows: int
    """How many rows were forecast."""
    error: float
    """The mean absolute error of the median."""
    naive_error: float
    """That of the value one season earlier, or with no season the last value."""
    crps: float
    """The mean continuous ranked probability score."""
    covered: float
    """The share of responses that the 90% intervals held."""


class ForecastReport(Schema):
    """How the forecasts fared, beside the seasonal naive one."""

    overall: ForecastScores | None
    """Of them all; null if no row had an earlier one in its series."""
    by_horizon: list[ForecastScores]
    """For each band of steps ahead."""
    by_series: list[ForecastScores]
    """For each series that had a scored row."""


class Schedule(Schema):
    """The features of a model's next rows that it knows by itself."""

    date: str
    """The feature that holds the time."""
    series: list[str]
    """Those that together name a series; none if there is one series."""
    by_date: list[str]
    """Those that the date decides, such as a weekday."""
    by_series: list[str]
    """Those that the series decides, such as a shop's size, and its name."""


class CurvePoint(Schema):
    """A point of the learning curve."""

    n_trees: int
    """Boosting rounds so far."""
    train: float
    """The mean negative log-likelihood of the training rows."""
    validation: float | None
    """The same for held-out rows, if there were any."""


class Member(Schema):
    """One part of a model."""

    kind: str
    """`lincde` and `base_model` are mixed into the density, kinds that start with `mean_` into the
    conditional mean, and `point_masses` models the masses. Kinds that start with `variant_` are
    further fits, which answer for new subjects or later dates."""
    weight: float
    """Its share of the density, or of the mean."""
    params: UsedParams
    """Its parameters."""
    keeps_training_rows: bool
    """Whether it holds training rows."""


class Candidate(Schema):
    """One combination that cross-validation tried."""

    params: UsedParams
    """The values tried."""
    nll: float | None
    """Their cross-validated negative log-likelihood; null if time ran out first."""


class Calibration(Schema):
    """What conformal intervals rest on."""

    source: Literal["held_out", "out_of_fold", "none"]
    """`held_out` rows give a finite-sample guarantee; `out_of_fold` scores are approximate."""
    n_rows: int
    """The number of calibration rows."""


class Fit(Schema):
    """How one target was fitted."""

    target: str
    """The response."""
    params: UsedParams
    """The parameters used, given or chosen; for a mixture, those of its heaviest member."""
    members: list[Member]
    """The parts of the model."""
    candidates: list[Candidate]
    """The combinations of `grid`, with their scores."""
    validation: Scores | None
    """Scores on rows that the scored trees did not see; null if no row was held out."""
    situations: list[Situation]
    """The scores for each kind of row that the model tells apart; `validation` is one of them."""
    forecasts: ForecastReport | None = None
    """The replayed forecasts by horizon and by series; null with none, or with censoring."""
    baseline: Scores | None
    """The scores of a model with no features on the same rows."""
    learning_curve: list[CurvePoint]
    """The loss as trees were added."""
    importance: dict[str, float]
    """Each feature's share of the log-likelihood that would be lost without it, summing to 1."""
    support: list[float | None]
    """The lowest and highest possible response; null for no bound."""
    point_masses: list[float]
    """Responses that have a probability of their own."""
    step: float
    """The spacing of the response's values: 1 for counts, and 0 if it has none."""
    calibration: Calibration
    """The rows that calibrate conformal intervals."""


class Model(Fit, ModelSummary):
    """A stored model in full. A joint one shows its first target's fit here, and all in `chain`."""

    features: list[Feature]
    """The columns that a query's rows must hold."""
    exposure: str | None = None
    """The feature that the mean response is proportional to."""
    censored: bool = False
    """Whether some training responses were known only to lie in a range."""
    event: str | None = None
    """The job's `event` column, which rows to be scored must hold."""
    no_event: list[str] | None = None
    """The values of `event` that mean "not yet", if the job named any."""
    causes: list[str] = Field(default=[])
    """Its other values, which `incidence` answers for."""
    entry: str | None = None
    """The job's `entry` column, which rows to be scored must hold."""
    target_upper: str | None = None
    """The job's `target_upper` column, likewise."""
    last_follow_up: float | None = None
    """The greatest response or bound in training, if some responses had no upper bound.

    The data do not say how the probability beyond it is spread.
    """
    schedule: Schedule | None = None
    """What `forecast` fills in; null if the model cannot tell which rows come next."""
    typical_row: Row
    """A middling value of each feature, ready to use in a query."""
    keeps_training_rows: bool
    """Whether the model, and so its exported file, holds training rows."""
    chain: list[Fit]
    """For a joint model, each target's fit given the features and the targets before it."""
    warnings: list[Notice]
    """Reasons to doubt the fit."""
