"""What to fit, with every value settled; and the plan for the paper's own methods."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ..common.params import PARAMETERS, Params
from ..common.report import Setting
from ..data.folds import Arrangement, Folds
from ..means.monotone import Directions
from ..means.plan import MeanPlan, tree_means
from ..series.timeline import Clock
from ..trees.boosting import Schedule
from ..trees.grower import TreeLimits

SAFEGUARDS = dict.fromkeys(("dither", "tame_tails", "free_start", "floored", "may_sharpen"), True)
_ROWS_FOR_A_HOLDOUT = 20_000  # from here, 2,000 rows validate well enough and cost the fit little


@dataclass(frozen=True)
class MemberPlan:
    """One LinCDE model. Fields named as parameters mean the same."""

    n_trees: int
    learning_rate: float
    max_leaves: int
    max_depth: int
    min_samples_leaf: int
    min_gain: float
    subsample: float
    feature_fraction: float
    early_stopping: bool
    basis: str
    n_basis: int
    df: float
    n_bins: int
    carrier: str
    adaptive_penalty: bool
    centered: bool = False
    on_base: bool = False  # the carrier is the base model's density
    on_network: bool = False  # it is a `CarrierNetwork`'s
    exact: bool = False  # a lone tree
    leaf_prior: float = 0.0  # see `DensityObjective`
    split_bins: int = 255  # this and the next three: see `Schedule`
    last_rate: float | None = None
    sparsity: float = 0.0
    patience: float = 1.0
    # The safeguards, which the paper's methods go without:
    dither: bool = False  # spread rounded responses out again
    tame_tails: bool = False  # place the grid on an asinh scale if the tails are heavy
    free_start: bool = False  # the fit with no covariates chooses its own smoothness
    floored: bool = False  # keep the density above a floor, so that no response is impossible
    may_sharpen: bool = False  # narrow the density if its trees run out while it still improves

    @classmethod
    def of(cls, params: Params, **chosen: Any) -> Self:
        """What `params` gives; else what is `chosen`; else the documented default."""
        names = {field.name for field in fields(cls)}
        given = {name: value for name, value in params.given().items() if name in names}
        defaults = {name: spec.default for name, spec in PARAMETERS.items() if name in names}
        member_plan = cls(**(defaults | chosen | given))
        n_basis = params.n_basis or max(member_plan.n_basis, int(np.ceil(params.df or 0)))
        n_bins = params.n_bins or max(member_plan.n_bins, 2 * n_basis)
        n_basis = 2 if member_plan.basis == "gaussian" else min(n_basis, n_bins - 1)
        return replace(
            member_plan, n_basis=n_basis, n_bins=n_bins, df=float(min(member_plan.df, n_basis))
        )

    def schedule(self, seed: int) -> Schedule:
        """How to boost it."""
        return Schedule(
            TreeLimits(self.max_leaves, self.max_depth, self.min_samples_leaf, self.min_gain),
            self.n_trees,
            self.learning_rate,
            self.subsample,
            self.feature_fraction,
            self.split_bins,
            self.early_stopping,
            self.sparsity,
            seed=seed,
            last_rate=self.last_rate,
            patience=self.patience,
        )

    def settings(self) -> dict[str, Setting]:
        """The values that are parameters."""
        return {name: value for name, value in vars(self).items() if name in PARAMETERS}


@dataclass(frozen=True)
class Plan:
    """A whole fit. With no `transform`, one is chosen from the data."""

    transform: str | None
    means: MeanPlan
    members: tuple[MemberPlan, ...]
    masses: MemberPlan  # for the trees of the point masses
    max_feature_bins: int
    seed: int
    density_folds: int | None = None  # if only so many of the folds are to boost the density
    hidden: tuple[int, ...] = ()  # columns that the density and its means may not read
    clock: Clock | None = None  # with one, the density is that of a forecast's error
    directions: Directions | None = None  # the features that act only through a monotone shift
    exposure: int = 0  # the column that holds it, if the responses have one


def sampled_share(n_rows: int, n_leaves: int) -> float:
    """The share of rows for a tree to see: all of a small table, and then ever less."""
    if n_rows < _ROWS_FOR_A_HOLDOUT:
        return 1.0
    return min(round(max(8000, 25 * n_rows**0.5, 1000 * n_leaves) / n_rows, 4), 1.0)


def paper_plan(params: Params, n_rows: int) -> Plan:
    """`boosting`, `tree` or `lindsey`: a lone tree is one round at rate 1; Lindsey's is none."""
    centering = params.centering or "none"
    member_plan = MemberPlan.of(
        params,
        n_trees=1000 if params.early_stopping else 100,
        subsample=sampled_share(n_rows, params.max_leaves or 0),
        centered=centering != "none",
    )
    if params.method == "tree":
        # Unless asked, a split must beat what the best of many useless ones would gain.
        min_gain = 2.5 * member_plan.df + 2 if params.min_gain is None else params.min_gain
        member_plan = replace(
            member_plan, n_trees=1, learning_rate=1.0, early_stopping=False, exact=True
        )
        member_plan = replace(member_plan, min_gain=min_gain, subsample=params.subsample or 1.0)
    elif params.method == "lindsey":
        member_plan = replace(member_plan, n_trees=0, early_stopping=False)
    means = MeanPlan(
        (centering,) * (centering != "none"), tree_means(centering, n_rows, params.seed)
    )
    bins = params.max_feature_bins or PARAMETERS["max_feature_bins"].default
    return Plan(params.transform or "none", means, (member_plan,), member_plan, bins, params.seed)


def paper_folds(params: Params, arrangement: Arrangement, has_mean: bool) -> Folds:
    """Cross-validate and refit on every row; in a large table, just hold a few rows out.

    A fit that `has_mean`, as one that centres has, needs an out-of-fold mean for every row.
    """
    rng = np.random.default_rng(params.seed)
    crossed = has_mean or params.folds or params.grid or params.centering not in (None, "none")
    if arrangement.n_rows >= _ROWS_FOR_A_HOLDOUT and not crossed:
        held = arrangement.holdout(2000 / arrangement.n_rows, rng)
        return held if arrangement.order is None else held.with_refit()
    folds = arrangement.folds(params.folds or (5 if crossed or params.early_stopping else 3), rng)
    return folds.with_refit() if folds.is_averaged else folds


def marginal_plan(seed: int, df: int = 8) -> Plan:
    """A flexible density that ignores the covariates."""
    member_plan = MemberPlan.of(
        Params(), n_trees=0, subsample=1.0, n_basis=2 * df, df=df, n_bins=64, **SAFEGUARDS
    )
    return Plan(
        "none", MeanPlan((), member_plan.schedule(seed)), (member_plan,), member_plan, 2, seed
    )
