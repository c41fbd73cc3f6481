"""What a fit says about itself. Plain values only, so that it is stored as JSON."""

from dataclasses import dataclass

from .errors import Notice

Setting = bool | int | float | str
ParamValue = Setting | tuple[float | None, ...] | dict[str, str]


@dataclass(frozen=True)
class Pinball:
    """The mean quantile loss at one level."""

    level: float
    loss: float


@dataclass(frozen=True)
class Coverage:
    """How often the central interval at `level` held the response, and its mean width."""

    level: float
    covered: float
    mean_width: float


@dataclass(frozen=True)
class Scores:
    """Scores over a set of rows. `nll` is None when a response had no density or mass at all."""

    n_rows: int
    nll: float | None
    crps: float | None  # None only for censored ranges that overlap one another
    pinball: tuple[Pinball, ...]
    coverage: tuple[Coverage, ...]
    pit_histogram: tuple[float, ...]  # the share of rows in each tenth of the predicted CDF


@dataclass(frozen=True)
class CurvePoint:
    """The mean negative log-likelihood after `n_trees` rounds."""

    n_trees: int
    train: float
    validation: float | None


@dataclass(frozen=True)
class MemberReport:
    """One part of a model.

    The weights of the kinds `lincde` and `base_model` are those of the mixture of densities. The
    kinds `mean_linear`, `mean_additive`, `mean_forest`, `mean_boosting`, `mean_kernel`,
    `mean_network` and `mean_neighbors` are weighted into the conditional mean. `point_masses` is
    the model of the masses, `rate` that of an exposure's events, and `forecast` that of
    each series' course. `variant_new_subject` and
    `variant_future` are whole further fits, which answer for rows of those kinds.
    """

    kind: str
    weight: float
    params: dict[str, Setting]
    keeps_training_rows: bool


@dataclass(frozen=True)
class Candidate:
    """One combination of `grid` and its cross-validated NLL; None if infinite or not tried."""

    params: dict[str, Setting]
    nll: float | None


@dataclass(frozen=True)
class SituationScores:
    """The validation of one kind of row: `familiar`, `new_subject` or `future`.

    `columns` are the features that tell the subject or the time.
    """

    kind: str
    columns: tuple[str, ...]
    validation: Scores


@dataclass(frozen=True)
class ForecastScores:
    """Of some replayed forecasts. The model is worth having where `error` < `naive_error`."""

    label: str  # the steps ahead, such as "3-4", or the series
    n_rows: int
    error: float  # the mean absolute error of the median
    naive_error: float  # that of the value one season earlier, or with no season the last value
    crps: float
    covered: float  # by the 90% intervals


@dataclass(frozen=True)
class ForecastReport:
    """The forecasts that were replayed from earlier dates. A censored response has none."""

    overall: ForecastScores | None
    by_horizon: tuple[ForecastScores, ...]
    by_series: tuple[ForecastScores, ...]


@dataclass(frozen=True)
class Report:
    """The record of a fit.

    `params` holds the values used, for the heaviest member where there are several.
    `validation` scores rows that the scored trees did not see, and `baseline` scores a model with
    no covariates on the same rows; both are None when no row was held out.
    """

    n_rows: int
    params: dict[str, ParamValue]
    members: tuple[MemberReport, ...]
    validation: Scores | None
    baseline: Scores | None
    learning_curve: tuple[CurvePoint, ...]
    importance: dict[str, float]
    candidates: tuple[Candidate, ...]
    warnings: tuple[Notice, ...]
    situations: tuple[SituationScores, ...] = ()
    forecasts: ForecastReport | None = None
