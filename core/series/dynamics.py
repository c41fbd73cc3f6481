"""How a series may move, as a state-space model.

An observed value is level + swing + noise. The level drifts as a random walk and climbs at a
slope. The slope and the swing each fade towards 0 and are renewed by chance (Ornstein-Uhlenbeck
processes), so any gap between observations has an exact transition. Time is counted in steps.
"""

from dataclasses import dataclass, fields

import numpy as np

from ..common.arrays import Floats, require

OBSERVED = np.array([1.0, 0.0, 1.0])  # of the state (level, slope, swing)


@dataclass(frozen=True)
class Dynamics:
    """Several models side by side; each field is (models,). All but the lifetimes are variances."""

    noise: Floats
    drift: Floats  # of the level, a step
    slope: Floats
    slope_lifetime: Floats
    swing: Floats
    swing_lifetime: Floats
    start: Floats  # of the level, before any value is seen

    def __len__(self) -> int:
        return len(self.noise)

    def transition(self, gaps: Floats) -> tuple[Floats, Floats]:
        """The matrix that moves the state over each gap, and the covariance that chance adds.

        Both are (gaps, models, 3, 3).
        """
        gaps, lifetime = gaps[:, None], self.slope_lifetime
        age = gaps / lifetime
        faded, swing_left = -np.expm1(-age), np.exp(-gaps / self.swing_lifetime)
        moves, added = np.zeros((2, *age.shape, 3, 3))
        moves[..., 0, 0], moves[..., 0, 1] = 1, lifetime * faded
        moves[..., 1, 1], moves[..., 2, 2] = 1 - faded, swing_left
        climbed = np.where(age < 1e-3, 2 / 3 * age**3, 2 * (age - faded) - faded**2)
        added[..., 0, 0] = self.drift * gaps + self.slope * lifetime**2 * climbed
        added[..., 0, 1] = added[..., 1, 0] = self.slope * lifetime * faded**2
        added[..., 1, 1] = self.slope * faded * (2 - faded)
        added[..., 2, 2] = self.swing * (1 - swing_left**2)
        return moves, added

    def check(self) -> None:
        """Refuse stored variances that do not match."""
        parts = [getattr(self, each.name) for each in fields(self)]
        require(all(p.shape == (len(self),) and (p >= 0).all() for p in parts), "dynamics")
        require(
            0 < len(self) <= 64 and min(self.slope_lifetime.min(), self.swing_lifetime.min()) > 0,
            "dynamics",
        )
