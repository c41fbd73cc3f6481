"""An estimator with scikit-learn's conventions, which does not need scikit-learn."""

import sys
from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields
from functools import cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .common.arrays import Floats
from .common.errors import DataError, LinCDEError, ParameterError
from .common.params import PARAMETERS, ParameterFields
from .data.columns import Columns, as_vector
from .data.identifiers import left_out
from .distributions.distribution import Distribution
from .distributions.row_scores import score_rows
from .fitting.api import fit
from .models.causes import kept_no_event
from .models.model import Model

_ROUTED = {
    "fit": (
        "sample_weight",
        "order",
        "groups",
        "exposure",
        "event",
        "y_upper",
        "entry",
        "no_event",
    ),
    "score": ("sample_weight", "event", "y_upper", "entry"),
}


class NotFittedError(LinCDEError, AttributeError):
    """The estimator was asked to predict before it was fitted."""


@cache
def _not_fitted_error(exceptions: Any) -> type[NotFittedError]:
    """Our error, which is scikit-learn's too in a program that has loaded its `exceptions`."""
    if exceptions is None:
        return NotFittedError
    pickled_as_ours = {"__reduce__": lambda error: (NotFittedError, error.args)}
    return type("NotFittedError", (NotFittedError, exceptions.NotFittedError), pickled_as_ours)


def _check_responses(y: Any, sample_weight: Any, target: str) -> None:
    """Refusals that `fit` makes too, here in the words that scikit-learn's users know."""
    if y is None:
        detail = "LinCDE requires y to be passed, but the target y is None."
        raise DataError("invalid_table", detail, target)
    if len(as_vector(y, target)) == 1:
        raise DataError("too_few_rows", "One sample, n_samples=1, has no distribution.", target)
    if sample_weight is not None and not as_vector(sample_weight, "weight").any():
        raise DataError("too_few_rows", "Every sample_weight is zero.", target)


@dataclass(kw_only=True, eq=False, repr=False)
class LinCDE(ParameterFields):
    """Predicts a whole distribution for each row. `lincde.PARAMETERS` describes the parameters.

    `categorical` names number columns to treat as categories (an array's are x0, x1 and so on).
    `exposure` names the column that the mean is proportional to.
    `no_event` is the value of `event`, or a list, that means "not yet"; the others are causes.
    `random_state`, when given, takes the place of `seed`.
    After `fit`, `model_` is the `Model`, which `lincde.dumps` saves.
    """

    __module__ = "lincde"  # the name that a pickle holds

    categorical: Collection[str] = ()
    exposure: str | None = None
    no_event: Any = None
    n_jobs: int = -1
    random_state: int | np.random.RandomState | np.random.Generator | None = None

    if not TYPE_CHECKING:

        @property
        def transform(self) -> str:
            """Absent until given: to scikit-learn, whatever has a `transform` is a transformer."""
            if vars(self).get("transform") is None:
                raise AttributeError("transform was not given; get_params() holds it as None.")
            return vars(self)["transform"]

        @transform.setter
        def transform(self, value: str | None) -> None:
            vars(self)["transform"] = value

    def __repr__(self) -> str:
        given = self.get_params()
        changed = [f.name for f in fields(self) if repr(given[f.name]) != repr(f.default)]
        return f"LinCDE({', '.join(f'{name}={given[name]!r}' for name in changed)})"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {field.name: getattr(self, field.name, None) for field in fields(self)}

    def set_params(self, **params: Any) -> Self:
        """Change the constructor's arguments."""
        for name, value in params.items():
            if name not in self.get_params():
                raise ParameterError("invalid_parameter", f"There is no parameter named {name!r}.")
            setattr(self, name, value)
        return self

    def set_output(self, *, transform: str | None = None) -> Self:
        """Change nothing. A pipeline asks this of every step that has a `transform`."""
        return self

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        order: Any = None,
        groups: Any = None,
        exposure: str | None = None,
        event: Any = None,
        y_upper: Any = None,
        entry: Any = None,
        no_event: Any = None,
    ) -> Self:
        """Fit on a dense or sparse array, a pandas or polars frame, or a mapping of columns.

        The keywords are those of `lincde.fit`. `exposure` and `no_event` replace the estimator's.
        """
        params = {name: value for name, value in self.get_params().items() if name in PARAMETERS}
        params["seed"] = self._seed()
        target = str(getattr(y, "name", None) or "y")
        _check_responses(y, sample_weight, target)
        return self._holding(
            fit(
                X,
                y,
                params,
                target=target,
                weights=sample_weight,
                categorical=self.categorical,
                order=order,
                groups=groups,
                exposure=self.exposure if exposure is None else exposure,
                event=event,
                y_upper=y_upper,
                entry=entry,
                no_event=self.no_event if no_event is None else no_event,
                n_jobs=self.n_jobs,
            )
        )

    def _seed(self) -> int:
        if isinstance(self.random_state, np.random.RandomState | np.random.Generator):
            return int.from_bytes(self.random_state.bytes(4))
        if self.random_state is None:
            return self.seed
        return int(PARAMETERS["seed"].check("random_state", self.random_state))

    @classmethod
    def from_model(cls, model: Model) -> Self:
        """A fitted estimator around a model, such as one that `lincde.loads` has opened."""
        return cls()._holding(model)

    def _holding(self, model: Model) -> Self:
        self.model_ = model
        # To scikit-learn, a column that the fit left out came in too.
        names = left_out(model.features, model.report.warnings)
        for feature in model.features:
            names.insert(feature.place[0] if feature.place else len(names), feature.name)
        self.n_features_in_ = len(names)
        self.feature_names_in_ = np.array(names, dtype=object)
        self.feature_importances_ = np.array([model.report.importance.get(n, 0.0) for n in names])
        return self

    def _fitted(self) -> Model:
        if not hasattr(self, "model_"):
            Error = _not_fitted_error(sys.modules.get("sklearn.exceptions"))
            raise Error("not_fitted", "Call fit before asking for predictions.")
        return self.model_

    def advance(self, X: Any, y: Any, sample_weight: Any = None, **keywords: Any) -> Self:
        """Take in later rows with no refit, in place. The keywords are `Model.advance`'s."""
        return self._holding(self._fitted().advance(X, y, weights=sample_weight, **keywords))

    def next_rows(self, steps: int, series: Iterable[Any] | None = None) -> Columns:
        """The next dates of every series, as `Model.next_rows` gives them."""
        return self._fitted().next_rows(steps, series)

    def predict_distribution(self, X: Any) -> Distribution:
        """The distribution of each row."""
        model = self._fitted()
        shape: Any = () if hasattr(X, "columns") else getattr(X, "shape", ())
        if len(shape) == 2 and shape[1] != self.n_features_in_:
            expected = f"LinCDE is expecting {self.n_features_in_} features as input"
            raise DataError("invalid_table", f"X has {shape[1]} features, but {expected}.")
        return model.predict(X)

    def predict(self, X: Any) -> Floats:
        """The mean of each row."""
        return np.asarray(self.predict_distribution(X).moments()[0])

    def predict_incidence(self, X: Any, times: Any) -> dict[str, Floats]:
        """For each cause, the chance (rows, times) of having ended by it."""
        return self.predict_distribution(X).incidence(times)

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        event: Any = None,
        y_upper: Any = None,
        entry: Any = None,
    ) -> float:
        """The mean log-likelihood, so that a search favours the best distribution."""
        predicted = self.predict_distribution(X)
        if self.model_.censored and event is None and y_upper is None:
            detail = (
                "The model was fitted to censored responses, so score needs event or y_upper. "
                "A search passes them on only under metadata routing, with set_score_request."
            )
            raise ParameterError("invalid_parameter", detail)
        if self.model_.late_entry and entry is None:
            detail = "The model was fitted with entries, so score needs entry. A gap in it is none."
            raise ParameterError("invalid_parameter", detail)
        no_event = kept_no_event(self.model_.endings, event, None)
        logs = -score_rows(
            predicted, y, event=event, y_upper=y_upper, entry=entry, no_event=no_event
        ).nll
        if sample_weight is None:
            return float(logs.mean())
        weights = as_vector(sample_weight, "sample_weight")
        if weights.shape != logs.shape or not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
            detail = "sample_weight must give each row a number of 0 or more."
            raise DataError("invalid_weight", detail)
        return float(np.average(logs[weights > 0], weights=weights[weights > 0]))

    def get_metadata_routing(self) -> Any:
        """What `fit` and `score` ask of a pipeline or a search, under metadata routing."""
        from sklearn.utils import metadata_routing  # only scikit-learn's users call this

        if hasattr(self, "_metadata_request"):  # the name that `sklearn.clone` copies
            return metadata_routing.get_routing_for_object(self._metadata_request)
        request = metadata_routing.MetadataRequest(owner="LinCDE")
        for method, names in _ROUTED.items():
            for name in names:  # A search's `groups` are its splitter's, unless `fit` asks too.
                alias = False if name == "groups" else None
                getattr(request, method).add_request(param=name, alias=alias)
        return request

    def set_fit_request(self, **requests: bool | str | None) -> Self:
        """Say which of `fit`'s keywords scikit-learn routes to it, as in `sample_weight=True`."""
        return self._request("fit", requests)

    def set_score_request(self, **requests: bool | str | None) -> Self:
        """Likewise for `score`."""
        return self._request("score", requests)

    def _request(self, method: str, requests: dict[str, bool | str | None]) -> Self:
        routing = self.get_metadata_routing()
        for name, alias in requests.items():
            if name not in _ROUTED[method]:
                raise TypeError(f"{method} takes {', '.join(_ROUTED[method])}, and not {name}.")
            getattr(routing, method).add_request(param=name, alias=alias)
        self._metadata_request: Any = routing
        return self

    def __sklearn_tags__(self) -> Any:
        from sklearn import utils  # only scikit-learn calls this

        return utils.Tags(
            estimator_type="regressor",
            target_tags=utils.TargetTags(required=True),
            regressor_tags=utils.RegressorTags(poor_score=True),  # `score` is not an R squared
            input_tags=utils.InputTags(allow_nan=True, categorical=True, sparse=True, string=True),
        )
