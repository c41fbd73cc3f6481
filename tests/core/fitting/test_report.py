"""A report tells what was done, which is not always what was asked for."""

import numpy as np
import pytest

import core

X = np.random.default_rng(0).normal(size=(120, 2))
Y = X[:, 0] + np.random.default_rng(1).normal(size=120)


@pytest.mark.parametrize(
    ("asked", "used"),
    [
        (
            {"method": "tree", "n_trees": 50, "learning_rate": 0.2},
            {"n_trees": 1, "learning_rate": 1},
        ),
        (
            {"method": "lindsey", "n_trees": 9, "early_stopping": True},
            {"n_trees": 0, "early_stopping": False},
        ),
        (
            {"method": "lindsey", "basis": "gaussian", "n_basis": 12, "df": 7},
            {"n_basis": 2, "df": 2},
        ),
    ],
)
def test_params_are_the_values_used(asked, used):
    assert used.items() <= core.fit(X, Y, asked, n_jobs=1).report.params.items()


def test_params_count_the_trees_kept_and_the_folds_made():
    params = {"method": "boosting", "n_trees": 400, "early_stopping": True, "folds": 10}
    model = core.fit(X, Y, params, groups=np.arange(120) % 3, n_jobs=1)
    assert model.report.params["n_trees"] == len(model.mixture.members[0].ensemble.trees) < 400
    assert model.report.params["folds"] == 3
