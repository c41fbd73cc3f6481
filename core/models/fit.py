"""One fit of a model, and the kind of row that it was validated on and answers for."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices, Mask, require
from ..data.keys import Key
from ..distributions.conformal import Calibration
from ..distributions.domain import Domain
from .exposure import Amounts, Counts
from .mixture import Mixture
from .prediction import Prediction
from .responses import Masses, Response
from .rows import News, Rows, correlation_within
from .widening import Widening


@dataclass(frozen=True)
class AnyRow:
    """The scope of a model's first fit: whatever no later fit is for."""

    def holds(self, values: Floats) -> Mask:
        """Whether each row of values (columns, rows) is of this kind."""
        return np.ones(values.shape[1], bool)

    def correlation(self, rows: Rows) -> float:
        """The mean correlation between the errors of two such rows, for being of this kind."""
        return 0.0

    def reads_within(self, n_columns: int) -> bool:
        """Whether what tells the kind is among the first `n_columns` columns."""
        return True


@dataclass(frozen=True)
class NewSubjects(AnyRow):
    """Rows of a subject that the fit did not see."""

    key: Key
    shared_error: float  # the correlation between the errors of one subject's rows

    def holds(self, values: Floats) -> Mask:
        """Whether each row's subject is new."""
        return self.key.is_new(values)

    def correlation(self, rows: Rows) -> float:
        """A subject's rows share its effect, and all share the doubt about a typical subject."""
        alike = correlation_within(rows.hashes(self.key.columns), np.ones(len(rows)))
        return self.shared_error * (alike + (1 - alike) / (len(self.key.known) + 1))

    def reads_within(self, n_columns: int) -> bool:
        """As its key does."""
        return self.key.reads_within(n_columns)

    def check(self) -> None:
        """Refuse a stored correlation that is none."""
        require(0 <= self.shared_error <= 1, "subjects")


@dataclass(frozen=True)
class LaterDates(AnyRow):
    """Rows whose `clock`, a column, is past the `latest` of the training rows."""

    clock: int
    latest: float

    def holds(self, values: Floats) -> Mask:
        """Whether each row is later."""
        return np.asarray(values[self.clock] > self.latest)

    def reads_within(self, n_columns: int) -> bool:
        """Whether the clock is."""
        return 0 <= self.clock < n_columns


@dataclass(frozen=True)
class Fit:
    """Everything that answers for one kind of row."""

    scope: AnyRow | NewSubjects | LaterDates
    widening: Widening
    mixture: Mixture
    response: Response | Masses | Counts | Amounts
    calibration: Calibration
    level_error: float = 0.0  # the correlation that any two rows owe to the doubt about the mean

    def predict(self, rows: Rows) -> Prediction:
        """Find what is unfamiliar, sum the terms, and let the response make the distribution."""
        return self.response.predict(self.mixture.place(self.widening.read(rows)))

    def advanced(self, news: News, domain: Domain) -> Self:
        """With the terms that follow a level brought up to these rows."""
        news = replace(news, rows=self.widening.read(news.rows))
        response = self.response.advanced(news, domain)
        mixture = self.mixture.advanced(response.draws(news, domain))
        return replace(self, mixture=mixture, response=response)

    def correlation(self, rows: Rows) -> float:
        """The mean correlation between the errors of two of these rows, from what they share."""
        terms = (*self.mixture.terms, *self.response.own_terms)
        shared = max((term.correlation(rows) for term in terms), default=0.0)
        return shared + self.scope.correlation(rows) + self.widening.correlation(rows)

    def fits(self, n_levels: Indices, n_atoms: int) -> bool:
        """Whether it reads columns that have these numbers of levels, and has so many atoms."""
        reads = self.scope.reads_within(len(n_levels)) and self.mixture.fits(n_levels)
        return reads and self.response.fits(n_levels, n_atoms)
