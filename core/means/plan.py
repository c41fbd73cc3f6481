"""Which models of the mean to try, and how large to make them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..trees.boosting import Schedule
from ..trees.grower import TreeLimits


@dataclass(frozen=True)
class KernelSize:
    """How many rows set the length scales, and how many span the function."""

    tuning_rows: int
    centers: int
    smoothers: int = 3  # at most, each with settings of its own


_KERNEL = KernelSize(450, 1000)


@dataclass(frozen=True)
class MeanPlan:
    """The models of the mean to try. With `blended`, they are weighted and may all be dropped."""

    kinds: tuple[str, ...]
    schedule: Schedule
    kernel: KernelSize = _KERNEL
    blended: bool = False
    network_effort: float = 1.0
    networks_a_fold: int = 1  # each from its own random start
    modal: bool = True  # see `RobustWeights`

    def for_a_trial(self) -> Self:
        """On one fold this costs about a twentieth, and still shows what a kind can do."""
        kernel = KernelSize(self.kernel.tuning_rows * 2 // 3, self.kernel.centers // 5)
        effort = self.network_effort * 0.3
        return replace(self, kernel=kernel, network_effort=effort, networks_a_fold=1)


def tree_means(kind: str, n_rows: int, seed: int) -> Schedule:
    """The trees of a `forest` or `boosting` mean."""
    if kind == "forest":
        limits = TreeLimits(min(n_rows // 5 + 2, 512), 16, 3, 0)
        share = min(0.63, 30_000 / n_rows)
        return Schedule(limits, 30, 1, share, 1, 32, averaged=True, seed=seed)
    leaves = int(np.clip(np.sqrt(n_rows) / 1.4, 4, 128))
    return Schedule(
        TreeLimits(leaves, int(np.log2(leaves)) + 4, 3, 0),
        n_trees=200,
        learning_rate=0.12,
        subsample=min(0.8, 40_000 / n_rows),
        feature_fraction=0.75,
        split_bins=16 if n_rows < 2000 else 64,
        early_stopping=True,
        seed=seed,
    )
