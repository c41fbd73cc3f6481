"""Folds keep the future, and whole groups, out of their training rows."""

import numpy as np
import pytest

from core.data.folds import Arrangement


@pytest.mark.parametrize("seed", range(8))
def test_no_fold_is_scored_on_its_past_or_on_a_group_that_it_saw(seed):
    rng = np.random.default_rng(seed)
    key = rng.integers(0, rng.choice([2, 5, 1000]), 60).astype(float)
    ordered, grouped = (
        Arrangement(60, order=key).folds(5, rng),
        Arrangement(60, groups=key).folds(5, rng),
    )
    assert ordered.scored.any()
    assert ordered.train[ordered.final].all()
    for row in range(60):
        assert key[row] not in key[grouped.train[grouped.held_by[row]]]
        if ordered.scored[row]:
            assert key[ordered.train[ordered.held_by[row]]].max() < key[row]
