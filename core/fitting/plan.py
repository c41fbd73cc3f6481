"""What to fit, with every value settled; and the plan for the paper's own methods."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ..common.params import PARAMETERS, Params
from ..common.report import Setting
from ..data.folds import Arrangement, Folds
from ..means.plan import MeanPlan, tree_means
from ..trees.boosting import Schedule
from ..trees.grower import TreeLimits

_ROWS_FOR_A_HOLDOUT = 20_000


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
    exact: bool = False  # a lone tree
    guarded: bool = False  # tame heavy tails, respect rounding and keep a floor under the density
    leaf_prior: float = 0.0
    split_bins: int = 255
    sparsity: float = 0.0

    @classmethod
    def of(cls, params: Params, **chosen: Any) -> Self:
        """What `params` gives; else what is `chosen`; else the documented default."""
        names = {field.name for field in fields(cls)}
        given = {name: value for name, value in params.given().items() if name in names}
        defaults = {name: spec.default for name, spec in PARAMETERS.items() if name in names}
        recipe = cls(**(defaults | chosen | given))
        n_basis = params.n_basis or max(recipe.n_basis, int(np.ceil(params.df or 0)))
        n_bins = params.n_bins or max(recipe.n_bins, 2 * n_basis)
        n_basis = 2 if recipe.basis == "gaussian" else min(n_basis, n_bins - 1)
        return replace(recipe, n_basis=n_basis, n_bins=n_bins, df=float(min(recipe.df, n_basis)))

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
        )

    def settings(self) -> dict[str, Setting]:
        """The values that are parameters."""
        return {name: value for name, value in vars(self).items() if name in PARAMETERS}


@dataclass(frozen=True)
class Plan:
    """A whole fit. With no `transform`, one is chosen from the data."""

    transform: str | None
    means: MeanPlan
    recipes: tuple[MemberPlan, ...]
    max_feature_bins: int
    seed: int


def sampled_share(n_rows: int, n_leaves: int) -> float:
    """The share of rows for a tree to see: all of a small table, and then ever less."""
    if n_rows < _ROWS_FOR_A_HOLDOUT:
        return 1.0
    return min(round(max(8000, 25 * n_rows**0.5, 1000 * n_leaves) / n_rows, 4), 1.0)


def paper_plan(params: Params, n_rows: int, has_base: bool) -> Plan:
    """`boosting`, `tree` or `lindsey`: a lone tree is one round at rate 1; Lindsey's is none."""
    centering = params.centering or "none"
    recipe = MemberPlan.of(
        params,
        n_trees=1000 if params.early_stopping else 100,
        subsample=sampled_share(n_rows, params.max_leaves or 0),
        centered=centering != "none" or has_base,
        on_base=has_base,
    )
    if params.method == "tree":
        # Unless asked, a split must beat what the best of many useless ones would gain.
        min_gain = 2.5 * recipe.df + 2 if params.min_gain is None else params.min_gain
        recipe = replace(recipe, n_trees=1, learning_rate=1.0, early_stopping=False, exact=True)
        recipe = replace(recipe, min_gain=min_gain, subsample=params.subsample or 1.0)
    elif params.method == "lindsey":
        recipe = replace(recipe, n_trees=0, early_stopping=False)
    means = MeanPlan(
        (centering,) * (centering != "none"), tree_means(centering, n_rows, params.seed)
    )
    bins = params.max_feature_bins or PARAMETERS["max_feature_bins"].default
    return Plan(params.transform or "none", means, (recipe,), bins, params.seed)


def paper_folds(params: Params, arrangement: Arrangement) -> Folds:
    """Cross-validate and refit on every row; in a large table, just hold a few rows out."""
    rng = np.random.default_rng(params.seed)
    crossed = params.folds or params.grid or params.centering not in (None, "none")
    if arrangement.n_rows >= _ROWS_FOR_A_HOLDOUT and not crossed:
        held = arrangement.holdout(2000 / arrangement.n_rows, rng)
        return held if arrangement.order is None else held.with_refit()
    folds = arrangement.folds(params.folds or (5 if crossed or params.early_stopping else 3), rng)
    return folds.with_refit() if folds.final.all() else folds


def marginal_plan(seed: int, df: int = 8) -> Plan:
    """A flexible density that ignores the covariates."""
    recipe = MemberPlan.of(
        Params(), n_trees=0, subsample=1.0, n_basis=2 * df, df=df, n_bins=64, guarded=True
    )
    return Plan("none", MeanPlan((), recipe.schedule(seed)), (recipe,), 2, seed)
