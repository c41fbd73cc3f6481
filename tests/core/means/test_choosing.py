"""How the means are tried, weighed and dropped, and the distance that neighbours learn."""

from dataclasses import replace

import numpy as np
import pytest

from core.common.runner import Runner
from core.data.binning import Binned, Binner
from core.data.folds import Arrangement
from core.data.training_set import TrainingSet
from core.means import candidates
from core.means.kind import FittedMean
from core.means.kinds import MEAN_KINDS
from core.means.metric import learn_metric
from core.means.plan import KernelSize, MeanPlan, tree_means
from core.means.robust_weights import RobustWeights
from core.means.selection import select

pytestmark = pytest.mark.filterwarnings("error")


def training_set(X):
    weights, n_levels = np.ones(len(X)), np.zeros(X.shape[1], np.intp)
    table = Binned(Binner.learn(X.T, weights, n_levels, 255).codes(X.T), n_levels > 0)
    folds = Arrangement(len(X)).folds(4, np.random.default_rng(0))
    return TrainingSet(X.T, n_levels, table, weights, folds)


def plan_of(*kinds):
    schedule = replace(tree_means("boosting", 500, 0), n_trees=25, learning_rate=0.4)
    return MeanPlan(kinds, schedule, KernelSize(150, 150), blended=True)


def test_the_learned_distance_runs_across_a_slanted_ridge():
    X = np.random.default_rng(0).normal(size=(3000, 3))
    across = np.array([1, -1, 0]) / np.sqrt(2)
    projection = learn_metric(np.eye(3), training_set(X), X, np.sin(2 * X @ across))[0]
    axes, lengths, _ = np.linalg.svd(projection)
    assert abs(axes[:, 0] @ across) > 0.98
    assert lengths[0] > 4 * lengths[1]


def test_neighbours_do_not_validate_on_the_rows_that_their_distance_learned_from():
    """On noise, a distance can be fitted to look useful on its own rows, and nowhere else."""
    correlations = []
    for seed in range(6):
        noise = np.random.default_rng(seed).normal(size=(300, 11))
        X, y = noise[:, 1:], noise[:, 0]
        fitted = candidates.fit_means(training_set(X), y, plan_of("neighbors"), Runner())[1]
        correlations.append(np.corrcoef(fitted["neighbors"].outputs[0], y)[0, 1])
    assert np.mean(correlations) < 0.1


@pytest.mark.parametrize(
    ("surface", "folds_fitted"),
    [(lambda X: X[:, 0] - X[:, 1], [1]), (lambda X: 3 * np.sin(X.sum(axis=1)), [1, 4])],
    ids=["a plane", "a smooth ridge"],
)
def test_a_dear_mean_is_fitted_in_full_only_if_its_trial_adds(surface, folds_fitted, monkeypatch):
    rng, seen, kernel = np.random.default_rng(0), [], MEAN_KINDS["kernel"]
    X = rng.uniform(-2, 2, (4000, 3))

    def prepare(problem):
        seen.append(len(problem.training.folds))
        return kernel.prepare(problem)

    monkeypatch.setitem(MEAN_KINDS, "kernel", replace(kernel, prepare=prepare))
    y = surface(X) + rng.normal(0, 0.3, 4000)
    fitted = candidates.fit_means(training_set(X), y, plan_of("linear", "kernel"), Runner())[1]
    assert seen == folds_fitted
    assert ("kernel" in fitted) == (len(seen) == 2)
    for mean in fitted.values():  # no trial, which predicts for one fold only, is left among them
        assert np.count_nonzero(mean.outputs[0]) == len(y)


@pytest.mark.parametrize(("n_rows", "least", "most"), [(60, 0.3, 0.75), (60_000, 0.8, 1.15)])
def test_weights_are_near_equal_until_the_rows_can_tell_the_means_apart(n_rows, least, most):
    firsts = []
    for seed in range(20 if n_rows < 100 else 1):
        truth, error, noise = np.random.default_rng(seed).normal(size=(3, n_rows))
        means = [truth, truth + 0.15 * error]
        firsts.append(RobustWeights.of(means, truth + noise, np.ones(n_rows), True).weights[0])
    assert least < min(firsts) <= max(firsts) < most


def test_a_mean_without_weight_is_dropped_and_useless_ones_all_are():
    truth, other, noise = np.random.default_rng(0).normal(size=(3, 2000))
    fitted = {"linear": FittedMean(None, truth[None]), "kernel": FittedMean(None, other[None])}
    arguments = np.ones(2000), np.arange(2000), True
    kept, blend = select(fitted, truth + noise, *arguments)
    assert list(kept) == ["linear"]
    assert blend.weights == pytest.approx([1], abs=0.06)
    assert select(fitted, noise, *arguments)[0] == {}


def test_several_networks_a_fold_come_nearer_the_truth_than_one():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 6))
    truth = X[:, 0] * X[:, 1] + np.sin(X[:, 2] + X[:, 3])
    y, errors = rng.normal(truth, 0.7), []
    for count in (1, 3):
        plan = replace(plan_of("additive", "network"), networks_a_fold=count)
        network = candidates.fit_means(training_set(X), y, plan, Runner())[1]["network"]
        assert len(network.model.layers.gates) == 4 * count
        errors.append(np.std(network.outputs[0] - truth))
    assert errors[1] < 0.98 * errors[0]
