"""Fits a response's parts: its density, and the atoms beside it if there are any."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Indices
from ..common.report import MemberReport
from ..common.runner import Runner
from ..data.observations import MIN_ROWS
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..distributions.distribution import Distribution
from ..distributions.domain import Domain
from ..models.prediction import Prediction
from ..models.responses import Response
from .continuous import fit_mixture
from .masses import fit_masses
from .member_weights import FittedMixture
from .plan import Plan, marginal_plan
from .start import Start


@dataclass(frozen=True)
class Task:
    """What each kind of response is fitted from."""

    training: TrainingSet
    responses: Responses
    domain: Domain
    plan: Plan
    start: Start


@dataclass(frozen=True)
class Parts:
    """A fitted response, with its out-of-fold prediction of every training row."""

    density: FittedMixture
    response: Response
    prediction: Prediction
    other_reports: tuple[MemberReport, ...] = ()  # of what was fitted beside the density
    others_cut_short: bool = False

    def held_out(self, domain: Domain, rows: Indices) -> Distribution:
        """The distribution of each of these training rows, from the fold that held it out."""
        return self.prediction.distribution(domain)[rows].kept()


def fit_plain(task: Task, runner: Runner) -> Parts:
    """Just a density."""
    density = fit_mixture(task.training, task.responses, task.domain, task.plan, task.start, runner)
    return Parts(density, Response(), Response().predict(density.held_out))


def fit_with_atoms(task: Task, runner: Runner) -> Parts:
    """The density learns from the responses that are not atoms, and the atoms' odds follow it."""
    responses, every = task.responses, np.arange(len(task.responses))
    y = np.where(responses.is_range, np.nan, responses.y)
    smooth = ~np.isin(y, task.domain.atoms)
    if smooth.sum() >= MIN_ROWS and np.ptp(responses.y[smooth]) > 0:
        # An atom's row has no weight, and any other response stands in for it.
        stand_ins = responses[np.where(smooth, every, smooth.argmax())]
        rest, time = replace(task, training=task.training.only(smooth), responses=stand_ins), 0.6
    else:  # a broad density, so that a value never seen is unlikely but possible
        plan = replace(marginal_plan(task.plan.seed, df=2), hidden=task.plan.hidden)
        domain, time = replace(task.domain, lattice=None), 0.05
        rest = replace(task, responses=Responses.exact(responses.y), domain=domain, plan=plan)
    density = fit_plain(rest, runner.stage(0, time)).density
    stage = runner.stage(time, 1, "fitting the point masses")
    shown = task.training.without(task.plan.hidden)
    fitted = fit_masses(shown, y, task.domain, task.plan, density.held_out, stage, responses.entry)
    return Parts(density, *fitted)
