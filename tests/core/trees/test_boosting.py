"""Folds that were boosted apart come together as their plain average."""

from dataclasses import replace

import numpy as np
import pytest

from core.common.runner import Runner
from core.data.binning import Binned, Binner
from core.data.folds import Arrangement
from core.means.plan import tree_means
from core.means.trees import SquaredError
from core.trees.boosting import Boosted, boost


@pytest.mark.parametrize("kind", ["forest", "boosting"])
@pytest.mark.parametrize("counts", [(4, 12), (12, 4), (0, 6)])
def test_groups_with_different_numbers_of_trees_count_alike(kind, counts):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=(1, 500))
    y, ones = (10 * x[0] + rng.normal(size=500)).astype(np.float32), np.ones(500, np.float32)
    codes = Binner.learn(x, ones, np.zeros(1, np.intp), 63).codes(x)
    table, objective = Binned(codes, np.zeros(1, bool)), SquaredError(y, ones, robust=False)
    schedule = replace(tree_means(kind, 500, 0), early_stopping=False)
    parts = [
        boost(objective, table, folds, replace(schedule, n_trees=count), Runner())
        for folds, count in zip(Arrangement(500).folds(5, rng).apart(2), counts, strict=True)
    ]
    first, second = (part.ensemble.predict(codes) for part in parts)
    together = Boosted.average(parts).ensemble.predict(codes)
    assert together == pytest.approx((3 * first + 2 * second) / 5, abs=0.01)
