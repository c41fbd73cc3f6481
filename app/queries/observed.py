"""Rows whose response is known, for `evaluate`, `compare`, `outliers` and `outcomes`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import lincde

from ..datasets.schemas import Dataset
from ..model_cache import LoadedModel
from ..tables import Censoring, ColumnRule
from .censoring import Marks, read_marks
from .reading import Columns, Source, lacking
from .requests import KnownQuery

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Observed:
    """The responses `y` of those `rows` of a source that have one."""

    source: Source
    rows: NDArray[np.intp]
    y: Floats
    notices: list[lincde.Notice]
    marks: Marks

    @property
    def censoring(self) -> Censoring | None:
        """The column that says which responses are censored."""
        return self.marks.censoring

    @property
    def has_events(self) -> bool:
        """Whether the responses are times to an event, which may not have come."""
        return self.censoring is not None and self.censoring.role == "event"

    @property
    def is_exact(self) -> NDArray[np.bool_]:
        """Whether each response is a value, and not a range."""
        return np.asarray(self.marks.values == (1 if self.has_events else self.y))

    def features(self, loaded: LoadedModel, target: str) -> tuple[Columns, list[lincde.Notice]]:
        """These rows as a model reads them, and its warnings, which count the source's rows."""
        columns = self.source.read(loaded.rules)
        if isinstance(model := loaded.model.marginal(target), lincde.Model):
            highest = np.full(len(self.source), -np.inf)
            highest[self.rows] = self.y if self.has_events else np.fmax(self.y, self.marks.values)
            notices = model.notices(columns, up_to=highest)
        else:
            notices = loaded.model.notices(columns)
        return {name: values[self.rows] for name, values in columns.items()}, notices

    def weights(self, name: str | None) -> Floats | None:
        """A column of weights for these rows."""
        if name is None:
            return None
        column = self.source.read([ColumnRule(name=name, type="number")], "unknown_column")[name]
        weights: Floats = column[self.rows]
        if not (usable := weights >= 0).all():
            row = int(self.rows[usable.argmin()])
            detail = f"The weight {name!r} in row {row} must be a number of 0 or more."
            raise lincde.DataError("invalid_weight", detail, name, row)
        return weights

    def score(
        self,
        predictor: lincde.Predictor,
        columns: Columns,
        weights: Floats | None = None,
        levels: Sequence[float] | None = None,
    ) -> lincde.RowScores:
        """Each row's scores, from the columns that `features` gave."""
        distribution = predictor.predict(columns, n_rows=len(self.rows))
        censored = self.marks.keywords(predictor)
        return lincde.score_rows(distribution, self.y, weights, levels, **censored)

    def outside_support(self, predictor: lincde.Predictor) -> list[lincde.Notice]:
        """Says why `nll` is null: one such response is enough, and the fit may have set a bound."""
        low, high = predictor.support
        outside = self.y < (-np.inf if low is None else low)
        outside |= self.y > (np.inf if high is None else high)
        outside &= self.is_exact
        if not outside.any():
            return []
        row, value = int(self.rows[outside.argmax()]), self.y[outside.argmax()]
        detail = (
            f"{predictor.target!r} is {value:g} in row {row}, outside the model's support, so nll "
            "is null. If that value can occur, fit with a wider support."
        )
        return [lincde.Notice("outside_support", detail, predictor.target, row)]


def read_observed(source: Source, query: KnownQuery, name: str, *models: LoadedModel) -> Observed:
    """The target `name`, as the first of the models reads it.

    Each of a query's rows needs a response. As in a fit, a dataset's are left out without.
    """
    y = source.read([models[0].target_rules[name]], "missing_target")[name]
    (marks, notices), known = read_marks(source, query, name, y, models), ~np.isnan(y)
    if marks.censoring and marks.censoring.role == "target_upper":
        known |= ~np.isnan(marks.values)
    if not known.all():
        first = int(known.argmin())
        if not isinstance(source.rows, Dataset):
            raise lacking("missing_target", name, first)
        if not known.any():
            raise lacking("missing_target", name)
        detail = f"Left out {(~known).sum():,} of the rows, which have no {name!r}."
        notices.append(lincde.Notice("missing_target", detail, name, first))
    return Observed(source, np.flatnonzero(known), y[known], notices, marks[known])
