"""Boosts a member that has been set up, as tasks that can run side by side."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..common.arrays import Singles, blocks, thinned
from ..common.runner import Runner
from ..data.binning import Binned
from ..data.folds import Folds
from ..data.training_set import TrainingSet
from ..likelihood.carrier_network import CarrierNetwork, learn_carrier, log_density
from ..likelihood.objective import DensityObjective
from ..models.mixture import Member, TiltedNetwork
from ..trees.boosting import Boosted, Schedule, boost, boosting_tasks
from .plan import MemberPlan

_POWERS = (1.0, 1.1, 1.2, 1.4)  # a density raised to the power p is about 1 / sqrt(p) as wide
_NATS_TO_SHARPEN = 3  # over all the rows; chance gives a power less
_ROWS_TO_SHARPEN_ON = 5000
_TIME_FOR_THE_NETWORK = 0.5


@dataclass(frozen=True)
class FittedMember:
    """A member, with the plan and the boosting that made it."""

    plan: MemberPlan
    member: Member
    boosted: Boosted


@dataclass(frozen=True)
class MemberSetup:
    """A member before it has trees."""

    plan: MemberPlan
    objective: DensityObjective
    member: Member

    def tasks(self, training: TrainingSet, seed: int) -> list[Callable[[Runner], Any]]:
        """Those whose results `finish` takes."""
        schedule = self.plan.schedule(seed)
        return boosting_tasks(self.objective, training.table, training.folds, schedule)

    def finish(self, results: list[Any], training: TrainingSet) -> FittedMember:
        """The member. Trees that ran out too soon leave it too wide, which a power mends."""
        plan, boosted, power = self.plan, Boosted.average(results), 1.0
        ran_out = boosted.cut_short or boosted.n_trees > 0.9 * plan.n_trees
        if plan.may_sharpen and ran_out and not plan.on_base:
            rows = thinned(training.judged, _ROWS_TO_SHARPEN_ON)
            losses = [
                replace(self.objective, log_carrier=self.objective.log_carrier * each).loss(
                    boosted.held_out[rows] * np.float32(each), rows
                )
                for each in _POWERS
            ]
            losses[0] -= _NATS_TO_SHARPEN / len(rows)
            power = _POWERS[np.argmin(losses)]
        basis, carrier = power * self.member.basis, power * self.member.log_carrier
        member = replace(self.member, basis=basis, log_carrier=carrier, ensemble=boosted.ensemble)
        return FittedMember(plan, member, boosted)


@dataclass(frozen=True)
class NetworkSetup(MemberSetup):
    """One whose trees tilt a network's carrier. The member's own carrier is the floor of that."""

    def tasks(self, training: TrainingSet, seed: int) -> list[Callable[[Runner], Any]]:
        """Each trains the networks of some folds, and then their trees."""
        schedule = self.plan.schedule(seed)
        return boosting_tasks(self.objective, training.table, training.folds, schedule, self._fit)

    def _fit(
        self,
        objective: DensityObjective,
        table: Binned,
        folds: Folds,
        schedule: Schedule,
        runner: Runner,
    ) -> tuple[Boosted, CarrierNetwork]:
        n_bins, stage = len(objective.basis), runner.stage(0, _TIME_FOR_THE_NETWORK)
        responses = objective.positions, n_bins, objective.weights
        network = learn_carrier(table, *responses, folds, schedule.seed, stage)
        gaussians = _out_of_fold(network, table, folds)
        floor = self.member.log_carrier[:: (len(self.member.knots) - 1) // (n_bins - 1)]
        carriers = np.empty((len(gaussians), n_bins), np.float32)
        for rows in blocks(len(carriers), 2048):
            carriers[rows] = log_density(gaussians[rows], floor)
        carriers += objective.log_carrier - floor  # the bins' widths
        stage = runner.stage(_TIME_FOR_THE_NETWORK, 1)
        boosted = boost(
            replace(objective, log_carrier=carriers, no_start=True), table, folds, schedule, stage
        )
        held_out = np.hstack([boosted.held_out, gaussians * (folds.held_by >= 0)[:, None]])
        return replace(boosted, held_out=held_out), network.only(folds.final)

    def finish(self, results: list[Any], training: TrainingSet) -> FittedMember:
        """The member, with the networks of all the folds."""
        parts, networks = zip(*results, strict=True)
        boosted = Boosted.average(parts)
        own = {field.name: getattr(self.member, field.name) for field in fields(Member)}
        own |= {"ensemble": boosted.ensemble, "network": CarrierNetwork.join(networks)}
        return FittedMember(self.plan, TiltedNetwork(**own), boosted)


def _out_of_fold(network: CarrierNetwork, table: Binned, folds: Folds) -> Singles:
    """Each row's Gaussians by the fold that held it out; by the last, if none of these did."""
    each = network.gaussians(table.codes)
    return each[np.arange(len(each)), folds.held_by].reshape(len(each), -1)
