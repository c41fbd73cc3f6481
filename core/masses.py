"""The probabilities of the point masses: LinCDE with one bin a mass, and one for all the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from core.arrays import Codes, Floats, require
from core.basis import class_basis
from core.blending import fit_centering
from core.boosting import Boosted, boosting_tasks
from core.centering import Centering
from core.recipes import Plan
from core.report import MemberReport
from core.running import Runner
from core.sample import Sample
from core.tilting import Tilting
from core.trees import Ensemble

_NEW_ATOM = 0.01  # the probability that an update starts a new atom from


def with_new_atoms(masses: Floats, old: Sequence[float], atoms: Sequence[float] | Floats) -> Floats:
    """A base model's probabilities (rows, classes) of its `old` atoms, laid out for `atoms`."""
    wider = np.full((len(masses), len(atoms) + 1), _NEW_ATOM)
    wider[:, np.append(np.searchsorted(atoms, old), -1)] = masses
    return np.asarray(wider / wider.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Masses:
    """Trees that tilt the classes' log probabilities: the atoms in order, then the rest."""

    centering: Centering | None  # of the class number, only to give the trees further covariates
    basis: Floats  # (k, classes)
    log_carrier: Floats  # (classes,), added to a base model's log probabilities
    floor: float  # the least probability
    ensemble: Ensemble

    def predict(self, values: Floats, codes: Codes, base: Floats | None) -> Floats:
        """Probabilities (rows, classes)."""
        if self.centering:
            codes = self.centering.predict(values, codes)[1]
        return self.probabilities(self.ensemble.predict(codes), base)

    def probabilities(self, tilts: Floats, base: Floats | None) -> Floats:
        """Probabilities (rows, classes) for coefficients (rows, k)."""
        logits = tilts @ self.basis + self.log_carrier + (0 if base is None else np.log(base))
        odds = np.exp(logits - logits.max(axis=1, keepdims=True)) + self.floor
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        require(self.basis.shape == self.ensemble.start.shape + self.log_carrier.shape, "masses")
        require(self.log_carrier.ndim == 1 and 1e-30 < self.floor < 1, "masses")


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
        sample: Sample,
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
        objective = Tilting(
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
