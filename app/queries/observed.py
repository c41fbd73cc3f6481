"""Rows whose response is known, for `evaluate`, `compare`, `outliers` and `outcomes`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import lincde

from ..datasets.schemas import Dataset
from ..errors import InvalidInputError
from ..model_cache import LoadedModel
from ..tables import Censoring, ColumnRule
from .reading import Columns, Source, lacking
from .requests import KnownQuery

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Observed:
    """The responses `y` of those `rows` of a source that have one.

    With `censoring`, `marks` is its column: 1 for an event and 0 for none, or the upper bounds.
    """

    source: Source
    rows: NDArray[np.intp]
    y: Floats
    notices: list[lincde.Notice]
    censoring: Censoring | None
    marks: Floats

    @property
    def has_events(self) -> bool:
        """Whether the responses are times to an event, which may not have come."""
        return self.censoring is not None and self.censoring.role == "event"

    @property
    def is_exact(self) -> NDArray[np.bool_]:
        """Whether each response is a value, and not a range."""
        return np.asarray(self.marks == (1 if self.has_events else self.y))

    def features(self, loaded: LoadedModel) -> tuple[Columns, list[lincde.Notice]]:
        """These rows as a model reads them, and its warnings, which count the source's rows."""
        columns = self.source.read(loaded.rules)
        if isinstance(loaded.model, lincde.Model):
            highest = np.full(len(self.source), -np.inf)
            highest[self.rows] = self.y if self.has_events else np.fmax(self.y, self.marks)
            notices = loaded.model.notices(columns, up_to=highest)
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
        censored = {self.censoring.keyword: self.marks} if self.censoring else {}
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
    y = marks = source.read([models[0].target_rules[name]], "missing_target")[name]
    known, notices = ~np.isnan(y), []
    if censoring := _censoring(query, name, models):
        marks = _read_marks(source, censoring, y, name)
        known |= ~np.isnan(marks) & (censoring.role == "target_upper")
    if not known.all():
        first = int(known.argmin())
        if not isinstance(source.rows, Dataset):
            raise lacking("missing_target", name, first)
        if not known.any():
            raise lacking("missing_target", name)
        detail = f"Left out {(~known).sum():,} of the rows, which have no {name!r}."
        notices.append(lincde.Notice("missing_target", detail, name, first))
    return Observed(source, np.flatnonzero(known), y[known], notices, censoring, marks[known])


def _censoring(query: KnownQuery, target: str, models: Sequence[LoadedModel]) -> Censoring | None:
    """The column that the query names, or else the one that a model was fitted with."""
    stored = [each.censoring for each in models if each.censoring]
    if target in (query.event, query.target_upper):
        detail = f"{target!r} is the target, so it cannot also say which responses are censored."
        raise InvalidInputError("duplicate_column", detail, target)
    given = query.model_dump(include={"event", "target_upper"}, exclude_none=True)
    for role, name in given.items():
        rule = ColumnRule(name=name, type="boolean" if role == "event" else "number")
        named = Censoring(role=role, rule=rule)
        return next((each for each in stored if each.as_field() == given), named)
    if not stored and any(isinstance(m.model, lincde.Model) and m.model.censored for m in models):
        detail = (
            "The model was fitted on censored responses, and does not name their column. "
            "Give event or target_upper, so that no censored response is scored as an exact one."
        )
        raise InvalidInputError("censoring_required", detail)
    return next(iter(stored), None)


def _read_marks(source: Source, censoring: Censoring, y: Floats, target: str) -> Floats:
    name = censoring.rule.name
    marks = source.read([censoring.rule], "missing_target")[name].astype(float)
    if censoring.role == "event":
        is_bad, fault = np.isnan(marks) & ~np.isnan(y), "must be true or false"
    else:
        is_bad, fault = marks < y, f"is below {target!r}"
    if is_bad.any():
        row = int(is_bad.argmax())
        raise InvalidInputError("invalid_value", f"{name!r} {fault} in row {row}.", name, row)
    return marks
