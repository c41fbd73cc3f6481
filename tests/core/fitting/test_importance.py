"""Importance is each feature's share of the information about the response, on known truths."""

import numpy as np
import pytest

from tests.support.fits import FAST, fit


def test_a_mean_a_spread_and_a_point_mass_are_weighed_on_one_scale():
    """The truths are the mutual informations: of a Gaussian, of two spreads, of a coin."""
    rng = np.random.default_rng(0)
    X = {"mean": rng.normal(size=2500), "noise": rng.normal(size=2500)}
    X |= {"spread": rng.random(2500) < 0.5, "zeros": rng.random(2500) < 0.5}
    y = 20 + X["mean"] + rng.normal(size=2500) * np.where(X["spread"], 2, 0.5)
    y = y * (rng.random(2500) > np.where(X["zeros"], 0.6, 0.05))

    def entropy(chance):
        return -chance * np.log(chance) - (1 - chance) * np.log1p(-chance)

    grid = np.linspace(-15, 15, 6001)
    each = np.array([np.exp(-((grid / s) ** 2) / 2) / s for s in (2, 0.5)]) + 1e-300
    each /= each.sum(axis=1, keepdims=True)
    truths = {
        "mean": 0.675 * (np.log(1 + 1 / 4) + np.log(1 + 4)) / 4,
        "noise": 0,
        "spread": 0.675 * (each * np.log(each / each.mean(axis=0))).sum() / 2,
        "zeros": entropy(0.325) - (entropy(0.6) + entropy(0.05)) / 2,
    }
    shares = {name: truth / sum(truths.values()) for name, truth in truths.items()}
    assert fit(X, y).report.importance == pytest.approx(shares, abs=0.08)


def test_a_flag_counts_though_only_the_kernel_smoother_reads_it():
    rng = np.random.default_rng(0)
    X = {"size": rng.normal(size=400), "flag": rng.random(400) < 0.5}
    y = 2 * X["size"] + 1.4 * X["flag"] + rng.normal(size=400)
    found = fit(X, y, FAST | {"centering": "kernel"}).report.importance
    assert found["flag"] == pytest.approx(0.2 / (0.2 + 0.8), abs=0.07)


def test_two_features_are_found_among_hundreds():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 300))
    y = 3 * X[:, 17] + 3 * X[:, 250] + rng.normal(size=400)
    found = fit(X, y, {"method": "boosting", "n_trees": 15, "learning_rate": 0.3}).report.importance
    assert min(found["x17"], found["x250"]) > 0.35
