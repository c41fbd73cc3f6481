"""The probabilities of the point masses: LinCDE with one bin a mass, and one for all the rest."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Codes, Floats, require
from ..means.centering import Centering
from ..means.monotone import MonotoneShift
from ..trees.ensemble import Ensemble

_NEW_ATOM = 0.01  # the probability that an update starts a new atom from


def with_new_atoms(masses: Floats, old: Floats, atoms: Floats) -> Floats:
    """A base model's probabilities (rows, classes) of its `old` atoms, laid out for `atoms`."""
    wider = np.full((len(masses), len(atoms) + 1), _NEW_ATOM)
    wider[:, np.append(np.searchsorted(atoms, old), -1)] = masses
    return np.asarray(wider / wider.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Masses:
    """Trees that tilt the classes' log probabilities: the atoms in order, then the rest."""

    centering: Centering | None  # of the class number, only to give the trees derived covariates
    basis: Floats  # (k, classes)
    log_carrier: Floats  # (classes,), added to a base model's log probabilities
    floor: float  # the least probability
    ensemble: Ensemble
    monotone: MonotoneShift | None = None  # of the log odds of a higher class
    ranks: tuple[float, ...] = ()  # the classes' order: -1 below the density, 0 for it, 1 above

    def predict(self, values: Floats, codes: Codes, base: Floats | None) -> Floats:
        """Probabilities (rows, classes)."""
        shift = self.monotone.predict(values, codes) if self.monotone else None
        if self.centering:
            codes = self.centering.predict(values, codes)[1]
        return self.probabilities(self.ensemble.predict(codes), base, shift)

    def probabilities(self, tilts: Floats, base: Floats | None, shift: Floats | None) -> Floats:
        """Probabilities (rows, classes) for coefficients (rows, k)."""
        logits = tilts @ self.basis + self.log_carrier + (0 if base is None else np.log(base))
        odds = np.exp(logits - logits.max(axis=1, keepdims=True)) + self.floor
        if shift is not None:
            odds *= np.exp(np.outer(shift.clip(-30, 30), self.ranks))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        require(self.basis.shape == self.ensemble.start.shape + self.log_carrier.shape, "masses")
        require(self.log_carrier.ndim == 1 and 1e-30 < self.floor < 1, "masses")
        require(self.monotone is None or len(self.ranks) == len(self.log_carrier), "masses")
