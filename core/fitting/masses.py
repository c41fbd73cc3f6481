"""Fits the probabilities of the point masses."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import optimize, special

from ..common.arrays import Floats, Indices
from ..common.report import MemberReport
from ..common.runner import Runner
from ..data.training_set import TrainingSet
from ..distributions.domain import Domain
from ..likelihood.basis import class_basis
from ..likelihood.objective import DensityObjective
from ..means.monotone import Directions, MonotoneShift, fit_shift
from ..means.stacking import fit_centering
from ..models.point_masses import Masses
from ..trees.boosting import Boosted, boosting_tasks
from .plan import Plan

_PRIOR_ROWS = 0.1  # in each class, so that one that no row is in has a finite log probability
_EVEN_SHARE = 0.05  # of the weight that scales the basis, so that a rare class cannot blow it up
_MOST_FREE_ATOMS = 8  # more are smoothed along their order, to `_SMOOTHED_DF`
_SMOOTHED_DF = 6
_MOST_DIRECTIONS = 7  # that a split's gain counts; more cost time and add only noise
_FLOOR_ROWS = 0.02  # the least probability is this over n, since n rows cannot rule that out


@dataclass(frozen=True)
class FittedMasses:
    """`Masses`, with their out-of-fold probabilities for the training rows."""

    masses: Masses
    held_out: Floats
    gains: Floats
    report: MemberReport
    cut_short: bool

    @classmethod
    def fit(
        cls,
        training: TrainingSet,
        y: Floats,
        domain: Domain,
        plan: Plan,
        base: Floats | None,
        runner: Runner,
    ) -> Self:
        """Learn which atom, if any, each response is."""
        atoms = domain.atoms
        classes = np.where(np.isin(y, atoms), np.searchsorted(atoms, y), len(atoms))
        counts = np.bincount(classes, training.weights, len(atoms) + 1) + _PRIOR_ROWS
        shares = counts / counts.sum()
        # In `auto`, a mean of the class number gives the trees one more column to split on. It is
        # a true mean: the commonest class may be the same for every row, so the mode says little.
        kinds = plan.means.kinds if plan.means.blended else ()
        means = replace(plan.means, kinds=kinds, modal=False)
        centered = fit_centering(
            training, classes / (classes.std() or 1), means, runner.stage(0, 0.5)
        )
        member_plan = plan.masses
        basis = class_basis((1 - _EVEN_SHARE) * shares + _EVEN_SHARE / len(shares), len(atoms))
        df = len(atoms) if len(atoms) <= _MOST_FREE_ATOMS else _SMOOTHED_DF
        log_carrier = np.log(shares) if base is None else np.zeros(len(shares))
        carriers = log_carrier[None] if base is None else np.log(base)
        monotone, shift = None, None
        ranks = np.r_[np.where(atoms == domain.support[0], -1.0, 1.0), 0]  # see `Masses.ranks`
        if plan.directions:
            monotone, shift = _ordered_shift(plan.directions, training, ranks, classes, shares)
            carriers = carriers + np.outer(shift.clip(-30, 30), ranks)
        objective = DensityObjective(
            basis.values,
            carriers.astype(np.float32),
            classes.astype(float),
            training.weights,
            basis.penalty_for(df, basis.covariance(shares)),
            min(df, _MOST_DIRECTIONS),
            max(member_plan.leaf_prior, 1),
            exact=member_plan.exact,
        )
        tasks = boosting_tasks(
            objective, centered.table, training.folds, member_plan.schedule(plan.seed)
        )
        boosted = Boosted.average(list(runner.stage(0.5, 1).map(tasks)))
        floor = _FLOOR_ROWS / len(y) if base is None else 1e-12
        masses = Masses(
            centered.centering,
            basis.values.T.copy(),
            log_carrier,
            floor,
            boosted.ensemble,
            monotone,
            tuple(ranks.tolist()) if monotone else (),
        )
        keeps_rows = any(report.keeps_training_rows for report in centered.reports)
        report = MemberReport(
            "point_masses", float(1 - shares[-1]), {"n_trees": boosted.n_trees}, keeps_rows
        )
        held_out = masses.probabilities(boosted.held_out.astype(float), base, shift)
        return cls(masses, held_out, centered.credit(boosted), report, boosted.cut_short)


def _ordered_shift(
    directions: Directions, training: TrainingSet, ranks: Floats, classes: Indices, shares: Floats
) -> tuple[MonotoneShift, Floats]:
    """A monotone fit to the classes' ranks, scaled into log odds by maximum likelihood."""
    monotone, shift = fit_shift(directions, training, ranks[classes], beside_lines=True)
    center = np.average(shift, weights=training.weights)

    def loss(factor: float) -> float:
        logits = np.log(shares) + np.outer(factor * (shift - center), ranks)
        return float(
            training.weights
            @ (special.logsumexp(logits, axis=1) - logits[np.arange(len(shift)), classes])
        )

    factor = optimize.minimize_scalar(loss, bounds=(0, 100), method="bounded").x
    return replace(monotone, heights=factor * monotone.heights), factor * shift
