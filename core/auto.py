"""`method: auto`: which models to try on a table of this size. Validation then weighs them."""

from dataclasses import replace
from typing import Any

import numpy as np

from core import neighbors
from core.folds import Arrangement, Folds
from core.kernel import KernelSize
from core.params import Params
from core.recipes import MeanPlan, Plan, Recipe, tree_means

import os, json

X = json.loads(os.environ.get("X", "{}"))


def auto_folds(params: Params, arrangement: Arrangement) -> Folds:
    """Cross-validation whose folds, averaged, are the model."""
    count = {"fast": 3, "balanced": 5, "best": 10}[params.effort]
    if arrangement.n_rows > 200_000:
        count = min(count, 3)
    return arrangement.folds(params.folds or count, np.random.default_rng(params.seed))


def auto_plan(params: Params, n_rows: int, n_columns: int, has_base: bool) -> Plan:
    """The candidates, each of which takes whatever `params` gives."""
    leaves = int(np.clip(np.sqrt(n_rows) / 3, 4, 96))
    shared: dict[str, Any] = {
        "n_trees": 300,
        "learning_rate": 0.08,
        "subsample": min(0.7, round(25_000 / n_rows, 3)),
        "feature_fraction": min(0.7, round(100 / max(n_columns, 1), 3)),
        "early_stopping": True,
        "guarded": True,
        "leaf_prior": 5.0,
        "split_bins": 24,
        "min_samples_leaf": 10,
        "n_bins": 64,
    } | X.get("all", {})
    shapes = X.get("shapes") or [
        {"centered": False, "n_basis": 16, "df": 8, "max_leaves": leaves},
        {"centered": True, "n_basis": 12, "df": 4, "max_leaves": max(leaves // 2, 3)},
    ]
    recipes = [Recipe.of(params, **(shared | shape)) for shape in shapes]
    if params.centering:
        recipes = [replace(recipe, centered=params.centering != "none") for recipe in recipes]
    if has_base:
        recipes = [replace(recipe, centered=True, on_base=recipe.centered) for recipe in recipes]
    means = _means(params, n_rows)
    return Plan(
        params.transform,
        means,
        tuple(dict.fromkeys(recipes)),
        params.max_feature_bins or 255,
        params.seed,
    )


def _means(params: Params, n_rows: int) -> MeanPlan:
    schedule = tree_means(params.centering or "boosting", n_rows, params.seed)
    m = dict(X.get("mean", {}))
    schedule = replace(schedule, limits=replace(schedule.limits, **m.pop("limits", {})), **m)
    if params.centering:
        return MeanPlan((params.centering,) * (params.centering != "none"), schedule)
    kinds = ["linear", "boosting"]
    if params.keep_rows is not False:
        kinds += ["kernel"] + ["neighbors"] * (n_rows <= neighbors.MOST_ROWS)
    return MeanPlan(
        tuple(X.get("kinds", kinds)),
        schedule,
        KernelSize(*X.get("kernel", (400, 1000))),
        blended=True,
    )
