"""The network that gives each row its carrier, against SciPy and known densities."""

import dataclasses

import numpy as np
import pytest
from scipy import optimize, special, stats

import core
from benchmarks.simulations import lggmd
from core.common.adam import shared_zeros
from core.common.runner import Runner
from core.data.binning import Binned
from core.data.folds import Arrangement
from core.likelihood.carrier_network import learn_carrier, log_density, posterior_slopes
from core.models.mixture import TiltedNetwork

pytestmark = pytest.mark.filterwarnings("error")


def test_the_slopes_are_those_of_the_log_posterior():
    rng, shapes = np.random.default_rng(0), [(4, 2), (4, 1), (11, 4), (11, 1)]
    (layers, flat), (slopes, found) = shared_zeros(1, shapes), shared_zeros(1, shapes)
    flat[:], x, y = rng.normal(0, 0.3, len(flat)), rng.normal(size=(20, 2)), rng.normal(0, 0.7, 20)

    def by_scipy(weights):
        parts = np.split(weights, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
        first, bias, second, last = map(np.reshape, parts, shapes)
        outputs = second @ np.tanh(first @ x.T + bias) + last
        each = stats.norm.pdf(y, outputs[:3] + outputs[9], 0.1 + np.exp(outputs[3:6] + outputs[10]))
        likelihood = np.log((each * special.softmax(outputs[6:9], axis=0)).sum(axis=0)).mean()
        prior = 5 * np.log(np.linalg.norm(first, axis=0) + 0.03).sum() + 5 * (second**2).sum()
        return prior / 50 - likelihood

    posterior_slopes(
        layers, x[None], y[None], np.full((1, 20), 1 / 20), 0.1, (5 / 50, 10 / 50), slopes
    )
    np.testing.assert_allclose(
        found, optimize.approx_fprime(flat.astype(float), by_scipy), atol=2e-3
    )


def test_it_follows_modes_that_drift_apart_and_switches_off_the_other_columns():
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, 49)
    codes = rng.integers(1, 256, (10, 1500), np.uint8)
    centers = 0.5 + np.outer([-1, 1], 0.05 + 0.25 * codes[0] / 255)
    y = rng.normal(centers[rng.integers(2, size=1500), np.arange(1500)], 0.05)
    table, folds = Binned(codes, np.zeros(10, bool)), Arrangement(1500).folds(2, rng)
    network = learn_carrier(table, 48 * y, 49, np.ones(1500), folds, 0, Runner())
    found = np.exp(log_density(network.gaussians(codes).reshape(1500, -1), np.full(49, -30.0)))
    truth = stats.norm.pdf(grid, centers[:, :, None], 0.05).mean(axis=0)
    np.testing.assert_allclose(np.trapezoid(found, grid), 1, atol=0.02)
    assert np.trapezoid(np.abs(found - truth), grid).mean() < 0.15
    lengths = np.linalg.norm(network.layers[0], axis=1)
    assert lengths[:, 1:].max() < 0.1 * lengths[:, 0].min()


@pytest.fixture(scope="module")
def two_modes():
    train = lggmd(1000, 0)
    return train, core.loads(core.dumps(core.fit(train.X[:, :6], train.y, n_jobs=1)))


def test_the_default_fit_learns_a_shape_that_changes_and_reports_honestly(two_modes):
    (train, model), test = two_modes, lggmd(4000, 1)
    logs = model.predict(test.X[:, :6]).log_density(test.y[:, None])
    assert test.share_of_oracle(logs, train.y) > 0.78
    assert model.report.validation.nll == pytest.approx(-logs.mean(), abs=0.05)


@pytest.mark.parametrize(
    "damage",
    [
        lambda network: {"columns": network.columns + 100},
        lambda network: {"layers": network.layers[:3]},
        lambda network: {"least": 0.0},
    ],
)
def test_a_stored_network_that_does_not_hold_together_is_refused(two_modes, damage):
    model = two_modes[1]
    member = next(each for each in model.mixture.members if isinstance(each, TiltedNetwork))
    network = dataclasses.replace(member.network, **damage(member.network))
    members = (dataclasses.replace(member, network=network),)
    mixture = dataclasses.replace(model.mixture, members=members, weights=np.ones(1))
    fit = dataclasses.replace(model.fits[0], mixture=mixture)
    with pytest.raises(core.ArchiveError):
        core.loads(core.dumps(dataclasses.replace(model, fits=(fit,))))
