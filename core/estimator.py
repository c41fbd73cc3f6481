"""An estimator with scikit-learn's conventions, which does not need scikit-learn."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from .common.arrays import Floats
from .common.errors import LinCDEError, ParameterError
from .common.params import PARAMETERS, ParameterFields
from .data.columns import as_vector
from .distributions.distribution import Distribution
from .fitting.api import fit
from .models.model import Model


class NotFittedError(LinCDEError, AttributeError):
    """The estimator was asked to predict before it was fitted."""


@dataclass(kw_only=True, eq=False, repr=False)
class LinCDE(ParameterFields):
    """Predicts a whole distribution for each row. `lincde.PARAMETERS` describes the parameters.

    `categorical` names number columns to treat as categories (an array's are x0, x1 and so on).
    After `fit`, `model_` is the `Model`, which `lincde.dumps` saves.
    """

    __module__ = "lincde"  # the name that a pickle holds

    categorical: Collection[str] = ()
    n_jobs: int = -1

    def __repr__(self) -> str:
        changed = [f.name for f in fields(self) if repr(getattr(self, f.name)) != repr(f.default)]
        return f"LinCDE({', '.join(f'{name}={getattr(self, name)!r}' for name in changed)})"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self, **params: Any) -> Self:
        """Change the constructor's arguments."""
        for name, value in params.items():
            if name not in self.get_params():
                raise ParameterError("invalid_parameter", f"There is no parameter named {name!r}.")
            setattr(self, name, value)
        return self

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit on an array, a pandas or polars frame, or a mapping of columns."""
        params = {name: getattr(self, name) for name in PARAMETERS}
        target = str(getattr(y, "name", None) or "y")
        return self._holding(
            fit(
                X,
                y,
                params,
                target=target,
                weights=sample_weight,
                categorical=self.categorical,
                n_jobs=self.n_jobs,
            )
        )

    @classmethod
    def from_model(cls, model: Model) -> Self:
        """A fitted estimator around a model, such as one that `lincde.loads` has opened."""
        return cls()._holding(model)

    def _holding(self, model: Model) -> Self:
        self.model_ = model
        self.n_features_in_ = len(model.features)
        self.feature_names_in_ = np.array([f.name for f in model.features], dtype=object)
        self.feature_importances_ = np.array(list(model.report.importance.values()))
        return self

    def predict_distribution(self, X: Any) -> Distribution:
        """The distribution of each row."""
        if not hasattr(self, "model_"):
            raise NotFittedError("not_fitted", "Call fit before asking for predictions.")
        return self.model_.predict(X)

    def predict(self, X: Any) -> Floats:
        """The mean of each row."""
        return np.asarray(self.predict_distribution(X).moments()[0])

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The mean log-likelihood, so that a search favours the best distribution."""
        predicted = self.predict_distribution(X)
        weights = None if sample_weight is None else as_vector(sample_weight, "sample_weight")
        logs = predicted.log_likelihood(predicted.observed(y))[:, 0]
        return float(np.average(logs, weights=weights))

    def __sklearn_tags__(self) -> Any:
        from sklearn import utils  # only scikit-learn calls this

        return utils.Tags(
            estimator_type="regressor",
            target_tags=utils.TargetTags(required=True),
            regressor_tags=utils.RegressorTags(),
            input_tags=utils.InputTags(allow_nan=True, categorical=True, string=True),
        )
