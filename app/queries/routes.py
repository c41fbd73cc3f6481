"""The routes that query a model. `Shortcut` calls their endpoints."""

from fastapi import APIRouter

from ..web.dependencies import ContextDep
from ..web.openapi import operation_id
from ..web.problems import problems
from . import answers, columns, decisions, forecast, lives, requests, scoring, service
from .dispatch import ModelDep
from .reading import Answer

PREFIX = "/v1/models/{model}"
PROBLEMS = problems(404, 410, 413, 422, 429)

router = APIRouter(
    prefix=PREFIX,
    tags=["queries"],
    responses=PROBLEMS,
    generate_unique_id_function=operation_id,
)


@router.post("/intervals", response_model=answers.Intervals)
def get_intervals(context: ContextDep, model: ModelDep, query: requests.IntervalsQuery) -> Answer:
    """A prediction interval for each row."""
    return service.intervals(context, model, query)


@router.post("/quantiles", response_model=answers.Quantiles)
def get_quantiles(context: ContextDep, model: ModelDep, query: requests.QuantilesQuery) -> Answer:
    """Quantiles of the response for each row."""
    return service.quantiles(context, model, query)


@router.post("/predict", response_model=answers.Prediction)
def get_predictions(context: ContextDep, model: ModelDep, query: requests.PredictQuery) -> Answer:
    """Quantiles, means and chances of exceeding, as flat columns."""
    return columns.predict(context, model, query)


@router.post("/forecast", response_model=forecast.Forecast)
def get_forecast(context: ContextDep, model: ModelDep, query: forecast.ForecastQuery) -> Answer:
    """Predictions for the next dates of every series. The model makes the rows."""
    return forecast.forecast(context, model, query)


@router.post("/density", response_model=answers.Density)
def get_density(context: ContextDep, model: ModelDep, query: requests.DensityQuery) -> Answer:
    """The density of the response for each row."""
    return service.density(context, model, query)


@router.post("/pmf", response_model=answers.Pmf)
def get_pmf(context: ContextDep, model: ModelDep, query: requests.PmfQuery) -> Answer:
    """The probability of each value of a count, for each row."""
    return service.pmf(context, model, query)


@router.post("/cdf", response_model=answers.Cdf)
def get_cdf(context: ContextDep, model: ModelDep, query: requests.CdfQuery) -> Answer:
    """The probability of a response at or below each value, for each row."""
    return service.cdf(context, model, query)


@router.post("/incidence", response_model=answers.Incidence)
def get_incidence(context: ContextDep, model: ModelDep, query: requests.IncidenceQuery) -> Answer:
    """The chance of having ended by each cause at each time, for each row."""
    return lives.incidence(context, model, query)


@router.post("/summary", response_model=answers.Summary)
def get_summary(context: ContextDep, model: ModelDep, query: requests.SummaryQuery) -> Answer:
    """The mean, spread, median, skewness and modes for each row."""
    return service.summary(context, model, query)


@router.post("/sample", response_model=answers.Samples)
def get_samples(context: ContextDep, model: ModelDep, query: requests.SampleQuery) -> Answer:
    """Random draws of the response for each row."""
    return service.sample(context, model, query)


@router.post("/risk", response_model=answers.Risk)
def get_risk(context: ContextDep, model: ModelDep, query: requests.RiskQuery) -> Answer:
    """Chances and expected amounts beyond thresholds, and tail means, for each row."""
    return decisions.risk(context, model, query)


@router.post("/decide", response_model=answers.Decision)
def get_decision(context: ContextDep, model: ModelDep, query: requests.DecideQuery) -> Answer:
    """The best quantity for each row, given the costs of too many and of too few."""
    return decisions.decide(context, model, query)


@router.post("/total", response_model=answers.Totals)
def get_totals(context: ContextDep, model: ModelDep, query: requests.TotalQuery) -> Answer:
    """The distribution of the sum of the rows, or of each group of them."""
    return decisions.total(context, model, query)


@router.post("/compare", response_model=answers.Comparison)
def compare_models(context: ContextDep, model: ModelDep, query: requests.CompareQuery) -> Answer:
    """Whether this model scores better than another on rows whose response is known."""
    return scoring.compare(context, model, query)


@router.post("/evaluate", response_model=answers.Evaluation)
def evaluate_model(context: ContextDep, model: ModelDep, query: requests.EvaluateQuery) -> Answer:
    """Score the model on rows whose response is known, over all and by segment."""
    return scoring.evaluate(context, model, query)


@router.post("/outliers", response_model=answers.Outliers)
def get_outliers(context: ContextDep, model: ModelDep, query: requests.OutliersQuery) -> Answer:
    """How surprising each row's own response is."""
    return scoring.outliers(context, model, query)


@router.post("/ratio", response_model=answers.Ratio)
def get_ratio(context: ContextDep, model: ModelDep, query: requests.RatioQuery) -> Answer:
    """The log of this model's density over another's, for each row."""
    return service.ratio(context, model, query)


@router.post("/joint-density", response_model=answers.JointDensity)
def get_joint_density(
    context: ContextDep, model: ModelDep, query: requests.JointDensityQuery
) -> Answer:
    """A joint model's density at each point, for each row."""
    return service.joint_density(context, model, query)


@router.post("/joint-sample", response_model=answers.JointSamples)
def get_joint_samples(
    context: ContextDep, model: ModelDep, query: requests.JointSampleQuery
) -> Answer:
    """Random draws of a joint model's targets for each row."""
    return service.joint_sample(context, model, query)


@router.post("/profile", response_model=answers.Profile)
def get_profile(context: ContextDep, model: ModelDep, query: requests.ProfileQuery) -> Answer:
    """Quantiles along one feature, with the others held still."""
    return service.profile(context, model, query)


@router.post("/explain", response_model=answers.Explanation)
def get_explanation(context: ContextDep, model: ModelDep, query: requests.ExplainQuery) -> Answer:
    """What each feature adds to the mean, the spread or a quantile, for each row."""
    return service.explain(context, model, query)
