"""The queries that judge a model by rows whose response is known."""

from dataclasses import asdict

import lincde

from ..context import Context
from ..datasets.schemas import Dataset
from ..errors import InvalidInputError
from ..model_cache import LoadedModel
from ..models import fingerprints
from ..models.service import load_model
from . import requests
from .limits import check_predictions
from .observed import Observed, read_observed
from .reading import Answer, Columns, Source, begin, predict_rows


def evaluate(context: Context, loaded: LoadedModel, query: requests.EvaluateQuery) -> Answer:
    """Scores over all the rows, and for each group of them."""
    predictor = loaded.model.marginal(query.target)
    source = Source.of(context, loaded, query, max(3 * len(query.levels or []), 1))
    observed = read_observed(source, query, predictor.target, loaded)
    columns, notices = observed.features(loaded, predictor.target)
    notices += _fitted_on(loaded, observed, columns)
    keys = None if query.by is None else source.keys(query.by)
    scores = observed.score(predictor, columns, observed.weights(query.weight), query.levels)
    answer = begin(loaded, notices + observed.outside_support(predictor) + observed.notices)
    segments = [] if keys is None else scores.by([keys[row] for row in observed.rows])
    groups = [{"key": key} | asdict(segment) for key, segment in segments]
    return answer | asdict(scores.overall()) | {"groups": groups}


def compare(context: Context, loaded: LoadedModel, query: requests.CompareQuery) -> Answer:
    """Whether this model scores better than another. Each reads the rows by its own rules."""
    other = load_model(context, query.other)
    target = loaded.model.marginal(query.target).target
    if target not in other.model.targets:
        detail = f"{query.other} does not predict {target!r}, so the two cannot be compared."
        raise InvalidInputError("unknown_target", detail, target)
    observed = read_observed(Source.of(context, loaded, query, 2), query, target, loaded, other)
    weights, notices, scores = observed.weights(query.weight), list(observed.notices), []
    for each in (loaded, other):
        check_predictions(context.settings, each, target, len(observed.rows))
        columns, own_notices = observed.features(each, target)
        notices += own_notices + _fitted_on(each, observed, columns)
        scores.append(observed.score(each.model.marginal(target), columns, weights))
    found = asdict(lincde.compare(*scores))
    if (widening := found.pop("widening")) > 1:
        detail = (
            f"Rows that follow one another score alike, so standard_error is {widening:.1f} times "
            "that of independent rows. If they are independent and only sorted, shuffle them."
        )
        notices.append(lincde.Notice("dependent_rows", detail))
    return begin(loaded, notices) | {"other_id": other.id} | found


def outliers(context: Context, loaded: LoadedModel, query: requests.OutliersQuery) -> Answer:
    """How surprising each row's own response is."""
    distribution, answer = predict_rows(context, loaded, query, 3)
    target = loaded.model.marginal(query.target).target
    observed = read_observed(Source(context, query.rows), query, target, loaded)
    if not observed.is_exact.all():
        row = int(observed.is_exact.argmin())
        detail = (
            f"{target!r} is censored in row {row}, and only an exact response can be an outlier. "
            "Leave such rows out. For the chance of lasting so long, ask for the cdf."
        )
        raise InvalidInputError("censored_response", detail, target, row)
    found = distribution.past(observed.marks.entry).outliers(observed.y)
    return answer | {k: getattr(found, k) for k in ("log_density", "pit", "tail_probability")}


def _fitted_on(loaded: LoadedModel, observed: Observed, columns: Columns) -> list[lincde.Notice]:
    source = observed.source.rows
    is_fitted = isinstance(source, Dataset) and source.id == loaded.dataset_id
    if loaded.fingerprints and not is_fitted:
        responses = dict.fromkeys(fingerprints.hashed_targets(loaded.model), observed.y)
        hashes = fingerprints.row_hashes(columns | responses, len(observed.y))
        is_fitted = fingerprints.are_among(loaded.fingerprints, hashes)
    if not is_fitted:
        return []
    detail = (
        f"{loaded.version or loaded.id} was fitted on some or all of these rows, which flatters "
        "it. Score it on new rows."
    )
    return [lincde.Notice("training_rows", detail)]
