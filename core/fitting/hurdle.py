"""The two parts of a fit: the continuous density, and the point masses beside it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices
from ..common.report import MemberReport
from ..common.runner import Runner
from ..data.observations import MIN_ROWS
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..distributions.distribution import Distribution
from ..likelihood.transforms import NEED_POSITIVE
from ..means.stacking import FittedCentering
from ..models.base_view import BaseView
from ..models.exposure import Exposure
from ..models.forecast import Forecast
from .continuous import fit_mixture
from .masses import FittedMasses
from .member_weights import FittedMixture
from .plan import Plan, marginal_plan
from .support import ResponseSupport


@dataclass(frozen=True)
class Hurdle:
    """Both parts, fitted, with their out-of-fold view of every training row."""

    response: ResponseSupport
    continuous: FittedMixture
    masses: FittedMasses | None
    forecast: Forecast
    exposure: Exposure | None = None  # takes the place of the masses
    rate: FittedCentering | None = None  # of the exposure's events

    @classmethod
    def fit(
        cls,
        training: TrainingSet,
        responses: Responses,
        response: ResponseSupport,
        plan: Plan,
        base: BaseView | None,
        runner: Runner,
    ) -> Self:
        """The density learns only from the responses that are not atoms."""
        masses, domain, every = None, response.domain, np.arange(len(responses))
        if len(domain.atoms):
            y = np.where(responses.is_range, np.nan, responses.y)
            smooth = ~np.isin(y, domain.atoms)
            has_shape = smooth.sum() >= MIN_ROWS and np.ptp(responses.y[smooth]) > 0
            middle = 0.4 if has_shape else 0.95  # the masses' share of the time
            stage = runner.stage(0, middle, "fitting the point masses")
            shown = training.without(plan.hidden_but_the_clock)
            older = base.masses if base else None
            masses = FittedMasses.fit(shown, y, domain, plan, older, stage)
            runner = runner.stage(middle, 1)
            if has_shape:  # an atom's row has no weight, and any other response stands in for it
                training = training.only(smooth)
                responses = responses[np.where(smooth, every, smooth.argmax())]
            else:  # a broad density, so that a value never seen is unlikely but possible
                plan, responses = marginal_plan(plan.seed, df=2), Responses.exact(responses.y)
                domain = replace(domain, lattice=None)
        continuous = fit_mixture(training, responses, domain, plan, base, runner)
        is_positive = continuous.mixture.transform.kind in NEED_POSITIVE
        if is_positive and (response.point_masses >= 0).all():
            low, high = domain.support
            bounded = replace(response.domain, support=(max(low or 0.0, 0.0), high))
            response = replace(response, domain=bounded)
        probabilities = masses.held_out if masses else np.ones((len(every), 1))
        forecast = Forecast(lambda rows: continuous.held_out(every[rows]), probabilities)
        return cls(response, continuous, masses, forecast)

    @property
    def reports(self) -> tuple[MemberReport, ...]:
        """Every member, the heaviest density first."""
        others = (self.masses.report,) if self.masses else self.rate.reports if self.rate else ()
        return self.continuous.reports + others

    @property
    def cut_short(self) -> bool:
        """Whether the time limit stopped any trees."""
        return any(part.cut_short for part in (self.continuous, self.masses, self.rate) if part)

    @property
    def gains(self) -> Floats:
        """The nats a row that are owed to each column."""
        if self.masses:
            return self.continuous.gains * (1 - self.masses.report.weight) + self.masses.gains
        return self.continuous.gains + (self.rate.gains if self.rate else 0)

    def held_out(self, rows: Indices) -> Distribution:
        """The distribution of each of these training rows, from the fold that held it out."""
        return self.forecast.distribution(self.response.domain)[rows].kept()
