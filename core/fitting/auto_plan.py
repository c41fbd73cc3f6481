"""`method: auto`: which models to try on a table of this size. Validation then weighs them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common.params import Params
from ..data.folds import Arrangement, Folds
from ..means.kinds import MEAN_KINDS
from ..means.plan import KernelSize, MeanPlan, tree_means
from .plan import SAFEGUARDS, MemberPlan, Plan

_SMALL_TABLE = 5000
_HUGE_TABLE = 200_000
_PATIENCE = 0.45  # is enough where many rows make validation smooth
_HASTE = 1.6  # costs a large table under 1% of CRPS, and halves its time


@dataclass(frozen=True)
class _Effort:
    folds: int
    learning_rate: float
    last_rate: float  # a noisy fit stops early, so only a sharp one goes on to the long steps
    mean_trees: int
    density_trees: int
    kernel: KernelSize
    network: float  # a multiple of its usual steps
    networks_a_fold: int = 1


_EFFORTS = {
    "fast": _Effort(3, 0.3, 0.3, 70, 35, KernelSize(200, 300), 0),
    "balanced": _Effort(5, 0.12, 0.4, 160, 250, KernelSize(450, 1000), 1),
    "best": _Effort(10, 0.06, 0.2, 600, 600, KernelSize(800, 2000, 10), 2, 4),
}


def auto_folds(params: Params, arrangement: Arrangement) -> Folds:
    """Cross-validation whose folds, averaged, are the model."""
    count = _EFFORTS[params.effort].folds
    if arrangement.n_rows >= (_HUGE_TABLE if params.effort == "best" else _SMALL_TABLE):
        count = min(count, 4)
    return arrangement.folds(params.folds or count, np.random.default_rng(params.seed))


def density_folds(params: Params, arrangement: Arrangement, folds: Folds) -> int | None:
    """How many folds boost the density, if not all.

    The means need every fold, to give each row an out-of-fold residual. The density only needs
    enough rows to validate on, and two folds of a large table hold out that many.
    """
    key = arrangement.key
    is_large = arrangement.n_rows >= _SMALL_TABLE and (key is None or len(np.unique(key)) >= 200)
    may_skip = folds.is_averaged and params.effort != "best" and not params.folds
    return 2 if is_large and may_skip else None


def auto_plan(params: Params, n_rows: int, n_columns: int, is_exact: bool) -> Plan:
    """The candidates, each of which takes whatever `params` gives.

    `is_exact` says that no response is censored or entered late.
    """
    effort = _EFFORTS[params.effort]
    # A tree sees most of the columns, but not more than about a hundred.
    feature_fraction = min(0.75, round(100 / max(n_columns, 1), 3))
    # Many rows make each step surer, so a large table takes fewer and longer ones.
    haste = 1.0 if n_rows < _SMALL_TABLE or params.effort != "balanced" else _HASTE
    patience = _PATIENCE if haste > 1 else 1.0
    shared: dict[str, Any] = {
        "n_trees": effort.density_trees,
        "learning_rate": round(effort.learning_rate * haste**0.5, 3),
        "last_rate": effort.last_rate if haste > 1 and not params.learning_rate else None,
        "subsample": min(0.8, round(max(25_000 / haste**2, 40 * n_rows**0.5) / n_rows, 3)),
        "feature_fraction": feature_fraction,
        "min_samples_leaf": int(np.clip(n_rows // 12, 4, 20)),
        "early_stopping": True,
        **SAFEGUARDS,
        "leaf_prior": 5.0,
        "split_bins": 24,
        "sparsity": 2.0,
        "patience": patience,
    }
    # A network knows no censoring, and would overrule a shape that was asked for.
    is_free = is_exact and not (params.carrier or params.basis or params.df)
    shapes = _shapes(n_rows, params.effort, is_free and effort.network > 0)
    member_plans = [MemberPlan.of(params, **(shared | shape)) for shape in shapes]
    if params.centering:
        member_plans = [
            replace(member_plan, centered=params.centering != "none")
            for member_plan in member_plans
        ]
    schedule = tree_means(params.centering or "boosting", n_rows, params.seed)
    if params.centering != "forest":
        schedule = replace(
            schedule,
            n_trees=round(effort.mean_trees / haste**1.4),
            last_rate=effort.last_rate,
            learning_rate=effort.learning_rate * haste,
            subsample=min(schedule.subsample, 1 / haste),
            split_bins=min(schedule.split_bins, 32) if haste > 1 else schedule.split_bins,
            feature_fraction=feature_fraction,
            patience=patience,
        )
    kinds = _mean_kinds(params, n_rows)
    means = MeanPlan(
        kinds, schedule, effort.kernel, not params.centering, effort.network, effort.networks_a_fold
    )
    bins = params.max_feature_bins or 255
    members = tuple(dict.fromkeys(member_plans))
    # The masses have few outputs, so they take the small trees of the centred member.
    return Plan(params.transform, means, members, members[-1], bins, params.seed)


def _shapes(n_rows: int, effort: str, has_network: bool) -> list[dict[str, Any]]:
    """The members. Their bases and trees grow with the rows."""
    growth = float(np.clip(np.log10(n_rows / 400) / 2, 0, 1))  # 0 at 400 rows, 1 at 40,000
    leaves = int(np.clip(np.sqrt(n_rows) / 3 - 3, 3, 64 if effort == "best" else 32))
    size, bins = round(10 + 8 * growth), 48 + 16 * (growth > 0.5)
    flexible: dict[str, Any] = {"n_basis": size, "df": round(6 + 4 * growth), "n_bins": bins}
    # Uncentred, for modes and edges that do not move with the mean.
    uncentered = flexible | {"max_leaves": leaves, "max_depth": int(np.log2(leaves)) + 4}
    # Centred, for a shape that moves with the mean.
    centered = uncentered | {"centered": True, "max_leaves": max(leaves // 2, 4)}
    # Centred and nearly Gaussian, for when there are too few rows to learn more.
    plain = centered | {"df": 3, "n_basis": 10, "max_leaves": 3}
    is_thorough = effort == "best" or (effort == "balanced" and n_rows < _SMALL_TABLE)
    # On a network's carrier, which leaves the trees little to find. With few rows it may be no
    # better than the trees alone, and must then show that it is.
    carried = [uncentered | {"on_network": True, "patience": _PATIENCE}] * has_network
    return [
        *carried,
        *[uncentered] * (is_thorough or not carried),
        *[plain] * is_thorough,
        centered,
    ]


def _mean_kinds(params: Params, n_rows: int) -> tuple[str, ...]:
    if params.centering:
        return () if params.centering == "none" else (params.centering,)
    return tuple(
        name
        for name, kind in MEAN_KINDS.items()
        if kind.auto_rows[0] <= n_rows <= kind.auto_rows[1]
        and not (kind.thorough and params.effort == "fast")
        and not (kind.keeps_rows and params.keep_rows is False)
    )
