"""Fits the probabilities of the point masses."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats
from ..common.report import MemberReport
from ..common.runner import Runner
from ..data.training_set import TrainingSet
from ..likelihood.basis import class_basis
from ..likelihood.objective import DensityObjective
from ..means.stacking import fit_centering
from ..models.point_masses import Masses
from ..trees.boosting import Boosted, boosting_tasks
from .plan import Plan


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
        sample: TrainingSet,
        y: Floats,
        atoms: Floats,
        plan: Plan,
        base: Floats | None,
        runner: Runner,
    ) -> Self:
        """Learn which atom, if any, each response is."""
        classes = np.where(np.isin(y, atoms), np.searchsorted(atoms, y), len(atoms))
        counts = np.bincount(classes, sample.weights, len(atoms) + 1) + 0.1
        shares = counts / counts.sum()
        # The commonest class may be the same for every row, so its mode says little.
        means = replace(plan.means, kinds=plan.means.kinds * plan.means.blended, modal=False)
        centered = fit_centering(
            sample, classes / (classes.std() or 1), means, runner.stage(0, 0.5)
        )
        recipe = plan.recipes[-1]
        basis = class_basis(0.95 * shares + 0.05 / len(shares), len(atoms))
        df = len(atoms) if len(atoms) <= 8 else 6
        log_carrier = np.log(shares) * (base is None)
        objective = DensityObjective(
            basis.values,
            (log_carrier[None] if base is None else np.log(base)).astype(np.float32),
            classes.astype(float),
            sample.weights,
            basis.penalty_for(df, basis.covariance(shares)),
            min(df, 7),
            max(recipe.leaf_prior, 1),
            exact=recipe.exact,
        )
        tasks = boosting_tasks(objective, centered.table, sample.folds, recipe.schedule(plan.seed))
        boosted = Boosted.average(list(runner.stage(0.5, 1).map(tasks)))
        floor = 0.02 / len(y) if base is None else 1e-12
        masses = Masses(
            centered.centering, basis.values.T.copy(), log_carrier, floor, boosted.ensemble
        )
        keeps_rows = any(report.keeps_training_rows for report in centered.reports)
        report = MemberReport(
            "point_masses", float(1 - shares[-1]), {"n_trees": boosted.n_trees}, keeps_rows
        )
        held_out = masses.probabilities(boosted.held_out.astype(float), base)
        return cls(masses, held_out, centered.credit(boosted), report, boosted.cut_short)
