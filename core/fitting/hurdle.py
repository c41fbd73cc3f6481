"""The two parts of a fit: the continuous density, and the point masses beside it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices
from ..common.report import MemberReport
from ..common.runner import Runner
from ..data.observations import MIN_ROWS
from ..data.training_set import TrainingSet
from ..distributions.distribution import Distribution
from ..distributions.domain import Domain
from ..likelihood.transforms import NEED_POSITIVE
from ..models.base_view import BaseView
from ..models.forecast import Forecast
from .continuous import fit_mixture
from .masses import FittedMasses
from .member_weights import FittedMixture
from .plan import Plan, marginal_plan
from .support import ResponseSupport


@dataclass(frozen=True)
class Hurdle:
    """Both parts, fitted."""

    response: ResponseSupport
    continuous: FittedMixture
    masses: FittedMasses | None

    @classmethod
    def fit(
        cls,
        training: TrainingSet,
        y: Floats,
        response: ResponseSupport,
        plan: Plan,
        base: BaseView | None,
        runner: Runner,
    ) -> Self:
        """The density learns only from the responses that are not point masses."""
        masses = None
        if len(response.atoms):
            smooth = ~np.isin(y, response.atoms)
            has_shape = smooth.sum() >= MIN_ROWS and np.ptp(y[smooth]) > 0
            middle, older = 0.4 if has_shape else 0.95, base.masses if base else None
            # A forecast's masses have no level of their own, so their trees may read the clock.
            masses = FittedMasses.fit(
                training.without(() if plan.clock else plan.hidden),
                y,
                response.atoms,
                plan,
                older,
                runner.stage(0, middle),
            )
            runner = runner.stage(middle, 1)
            if has_shape:
                training, y = training.only(smooth), np.where(smooth, y, y[smooth][0])
            else:  # a broad density, so that a value never seen is unlikely but possible
                plan = marginal_plan(plan.seed, df=2)
        continuous = fit_mixture(training, y, response.support, plan, base, runner)
        if continuous.mixture.transform.kind in NEED_POSITIVE and (response.atoms >= 0).all():
            low, high = response.support
            response = replace(response, support=(max(low or 0.0, 0.0), high))
        return cls(response, continuous, masses)

    @property
    def reports(self) -> tuple[MemberReport, ...]:
        """Every member, the heaviest density first."""
        return self.continuous.reports + ((self.masses.report,) if self.masses else ())

    @property
    def cut_short(self) -> bool:
        """Whether the time limit stopped any trees."""
        return self.continuous.cut_short or bool(self.masses and self.masses.cut_short)

    @property
    def gains(self) -> Floats:
        """The nats a row that are owed to each column."""
        if self.masses:
            return self.continuous.gains * (1 - self.masses.report.weight) + self.masses.gains
        return self.continuous.gains

    def held_out(self, rows: Indices) -> Distribution:
        """The distribution of each of these training rows, from the fold that held it out."""
        masses = self.masses.held_out[rows] if self.masses else np.ones((len(rows), 1))
        forecast = Forecast(lambda block: self.continuous.held_out(rows[block]), masses)
        return forecast.distribution(Domain(self.response.support, self.response.atoms)).kept()
