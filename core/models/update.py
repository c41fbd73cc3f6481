"""What an update reads of the model that it continues."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..common.arrays import Floats, Indices
from ..distributions.domain import Domain
from .prediction import Prediction
from .rows import Rows

if TYPE_CHECKING:
    from .model import Model

_FLOOR = 9.0  # nats below its peak at which the density is held, so that a tilt can still raise it
_NEW_ATOM = 0.01  # the probability that an update starts a new atom from


@dataclass(frozen=True)
class Base:
    """The model that an update continues."""

    model: "Model"
    # Features that it is always asked about at these values, so that only the update's own
    # exposure or monotone shift gives them an effect.
    held: dict[str, float]

    def read(self, rows: Rows, atoms: Floats) -> Rows:
        """With its view of the rows, its median as one more column, and its masses for `atoms`."""
        columns = rows.columns | {name: np.full(len(rows), x) for name, x in self.held.items()}
        view = BaseView(self.model.forecast(columns, len(rows)), self.model.domain)
        masses = np.full((len(rows), len(atoms) + 1), _NEW_ATOM)
        masses[:, np.append(np.searchsorted(atoms, view.domain.atoms), -1)] = view.prediction.masses
        log_masses = np.log(masses / masses.sum(axis=1, keepdims=True))
        values = np.vstack([rows.values, view.median])
        return replace(rows, values=values, log_masses=log_masses, base=view)


@dataclass(frozen=True)
class BaseView:
    """A base model's prediction for some rows, and its statistics (rows,)."""

    prediction: Prediction
    domain: Domain

    @cached_property
    def _medians_and_spreads(self) -> Floats:
        return self.prediction.medians_and_spreads()

    @property
    def median(self) -> Floats:
        """Of the density."""
        return np.asarray(self._medians_and_spreads[0])

    @property
    def spread(self) -> Floats:
        """Of the density."""
        return np.asarray(self._medians_and_spreads[1])

    @cached_property
    def mean(self) -> Floats:
        """Of the response."""
        return self.prediction.distribution(self.domain).mean()

    @cached_property
    def events(self) -> Floats:
        """The number of Poisson events at which none is as likely as a response of 0."""
        none = self.prediction.distribution(self.domain).cdf([0.0])[:, 0]
        return np.asarray(-np.log(none.clip(1e-12, 1 - 1e-12)))

    @property
    def mean_an_event(self) -> Floats:
        """The mean over those events."""
        return self.mean / self.events

    def log_carrier(self, rows: slice | Indices, knots: Floats) -> Floats:
        """The log probability (rows, knots) near each knot, in spreads from the median."""
        y = self.median[rows, None] + self.spread[rows, None] * knots
        found = self.prediction.densities(rows).log_density(y) + np.log(np.gradient(knots))
        return np.asarray(np.logaddexp(found - found.max(axis=1, keepdims=True), -_FLOOR))
