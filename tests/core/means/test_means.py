"""The additive mean, the network and the blend, against independent answers."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import core
from core.common.runner import Runner
from core.data.binning import Binned
from core.data.folds import Arrangement
from core.data.training_set import TrainingSet
from core.means.additive import AdditiveMean
from core.means.additive_terms import Terms
from core.means.embedding import Embedding
from core.means.kind import Covariates
from core.means.network import train_networks
from core.means.network_layers import Layers
from core.means.robust_weights import RobustWeights
from core.models.terms import Blend

pytestmark = pytest.mark.filterwarnings("error")


def additive(values, n_levels, y):
    """The fitted model, and what makes covariates of values."""
    codes, weights = np.zeros(values.shape, np.uint8), np.ones(len(y))
    folds = Arrangement(len(y)).folds(2, np.random.default_rng(0))
    sample = TrainingSet(
        values, np.array(n_levels), Binned(codes, np.array(n_levels) > 0), weights, folds
    )
    embedding, points = Embedding.learn(sample, y)
    terms = Terms.choose(sample, points, embedding.columns)
    model = AdditiveMean.learn(terms, Covariates(values, codes, points), y, weights, Runner())
    return model, lambda new: Covariates(new, new, embedding.points(new))


def test_the_additive_mean_recovers_each_effect_and_drops_a_nuisance():
    rng = np.random.default_rng(0)
    curve, step, nuisance = rng.uniform(-2, 2, (3, 2000))
    level = np.clip(5 * (curve + 2) + rng.normal(0, 3, 2000), 0, 19).astype(int)  # confounded
    truths = [np.sin(2 * curve), 1.0 * (step > 0), 0 * nuisance, rng.normal(size=20)[level]]
    y = rng.normal(sum(truths), 0.2)
    y[:10] += 8
    values = np.array([curve, step, nuisance, level])
    model, covariates = additive(values, [0, 0, 0, 20], y)
    errors = (model.effects(covariates(values)).T - truths).std(axis=1)
    assert (errors < [0.05, 0.1, 0.01, 0.05]).all()
    by_matrix = model.intercept + model.terms.design(covariates(values)) @ model.coefficients
    np.testing.assert_allclose(model.predict(covariates(values))[0], by_matrix)


def test_an_additive_line_goes_on_beyond_its_rows_and_then_stops():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, (1, 500))
    model, covariates = additive(x, [0], rng.normal(2 * x[0], 0.2))
    found = model.predict(covariates(np.array([[-0.5, 1.5, 1e3, 1e9]])))[0]
    np.testing.assert_allclose(found[:2], [-1, 3], atol=0.15)
    assert found[2] == found[3] < 4.5


def test_the_networks_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    (layers, flat), (gradient, found) = Layers.zeros(2, 3), Layers.zeros(2, 3)
    layers.randomise(rng)
    inputs, slopes = (rng.normal(size=(2, 5, width)).astype(np.float32) for width in (3, 2))
    layers.backward(inputs, layers.forward(inputs), slopes, gradient)
    start = flat.copy()
    for index in [*range(6), *rng.choice(len(flat), 60), len(flat) - 1]:
        ends = []
        for step in (0.01, -0.01):
            flat[:] = start
            flat[index] += step
            ends.append((layers.forward(inputs.astype(float))[0][-1] * slopes).sum())
        assert found[index] == pytest.approx((ends[0] - ends[1]) / 0.02, rel=0.01, abs=1e-5)


def test_the_network_learns_an_interaction_and_where_the_noise_is():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1.5, 1.5, (1500, 3)).astype(np.float32)
    truth, spread = x[:, 0] * x[:, 1], 0.1 * np.exp(x[:, 2])
    y, folds = rng.normal(truth, spread).astype(np.float32), Arrangement(1500).folds(2, rng)
    center, log_spread = train_networks(x, y, np.ones_like(y), folds, 1, 0, Runner())[1]
    assert np.abs(center - truth).mean() < 0.05
    assert np.corrcoef(log_spread, np.log(spread))[0, 1] > 0.9


def test_a_modal_blend_follows_the_main_mode_and_a_plain_one_the_mean():
    rng = np.random.default_rng(0)
    x, chance = rng.random(4000), 0.4 * rng.random(4000)
    y = rng.normal(x, 0.05) + 2 * (rng.random(4000) < chance)
    modal, plain = (
        RobustWeights.of([x, x + 2 * chance], y, np.ones(4000), m) for m in (True, False)
    )
    np.testing.assert_allclose(modal.weights, [1, 0], atol=0.05)
    np.testing.assert_allclose(plain.weights, [0, 1], atol=0.2)


@pytest.fixture(scope="module")
def shops():
    """Many weak effects and one interaction, with the model and the true means."""
    rng = np.random.default_rng(0)
    x, shop = rng.normal(size=(6, 1500)), rng.integers(0, 40, 1500)
    truth = np.tanh(x[0] + x[1] - x[2]) + np.abs(x[3:]).sum(axis=0) / 2 + rng.normal(size=40)[shop]
    X = {f"x{index}": column for index, column in enumerate(x)} | {"shop": shop.astype(str)}
    old, new = ({k: column[part] for k, column in X.items()} for part in np.s_[:1000, 1000:])
    params = {"keep_rows": False, "folds": 3, "n_trees": 5}
    return core.fit(old, rng.normal(truth[:1000], 0.2), params, n_jobs=1), new, truth[1000:]


def test_auto_nears_a_truth_that_trees_alone_would_miss(shops):
    model, new, truth = shops
    assert "mean_network" in {member.kind for member in model.report.members}
    assert not any(member.keeps_training_rows for member in model.report.members)
    found = core.loads(core.dumps(model)).predict(new).intervals(0.9)
    assert np.abs((found.lower + found.upper) / 2 - truth).mean() < 0.12
    covered = stats.norm.cdf(found.upper, truth, 0.2) - stats.norm.cdf(found.lower, truth, 0.2)
    assert covered.mean() == pytest.approx(0.9, abs=0.035)


def test_a_row_alone_is_answered_as_in_a_batch_whatever_it_holds(shops):
    model, new, _ = shops
    rows = {name: column[:30].astype(object) for name, column in new.items()}
    rows["shop"][0], rows["x0"][1], rows["x3"][2] = "unseen", None, 1e99
    together = model.predict(rows).quantiles([0.1, 0.9])
    for row in range(4):
        alone = model.predict({name: column[row : row + 1] for name, column in rows.items()})
        np.testing.assert_allclose(alone.quantiles([0.1, 0.9])[0], together[row], atol=1e-4)
    assert np.abs(np.delete(together, 2, axis=0)).max() < 20
    assert together[2, 0] < -20 and together[2, 1] > 20  # far beyond the data, it does not know


def test_a_network_holds_still_beyond_its_rows(shops):
    centering = shops[0].mixture.terms[-1].centering
    (network,) = (mean for mean in centering.means if type(mean).__name__ == "NetworkMean")
    points, effects = np.full((2, 7), [[6.0], [60]]), np.full((2, 7), [[6.0], [60]])
    near, far = network.scaling.inputs(points, effects)
    np.testing.assert_array_equal(near, far)


def test_ordered_rows_carry_a_trend_into_the_future():
    rng, day = np.random.default_rng(1), np.arange(890)
    promo = rng.random(890) < 0.2
    truth = (100 + 0.08 * day) * (1 + 0.15 * (day % 7 > 4) + 0.1 * np.sin(day / 58.1) + 0.2 * promo)
    X = {"day": np.datetime64("2022-01-03") + day, "promo": promo}
    past, future = ({k: column[part] for k, column in X.items()} for part in np.s_[:800, 800:])
    model = core.fit(past, rng.normal(truth[:800], 5), {"n_trees": 5}, order=day[:800], n_jobs=1)
    medians = model.predict(future).quantiles([0.5])[:, 0]
    assert np.abs(medians - truth[800:]).mean() < 5  # the noise


def _changes(part):
    """Copies of a dataclass, each with one array shortened, or pointing too far."""
    if isinstance(part, np.ndarray):
        yield from [part[..., :-1], part + 1000] if part.dtype.kind == "i" else [part[:-1]]
    elif isinstance(part, tuple):
        for index, item in enumerate(part):
            yield from ((*part[:index], new, *part[index + 1 :]) for new in _changes(item))
    elif dataclasses.is_dataclass(part):
        for field in dataclasses.fields(part):
            for new in _changes(getattr(part, field.name)):
                yield dataclasses.replace(part, **{field.name: new})


def test_a_stored_network_whose_arrays_do_not_match_is_refused(shops):
    model = shops[0]
    centering = model.mixture.terms[-1].centering
    index = [type(mean).__name__ for mean in centering.means].index("NetworkMean")
    changed = list(_changes(centering.means[index]))
    assert len(changed) > 12
    for network in changed:
        means = (*centering.means[:index], network, *centering.means[index + 1 :])
        blend = Blend(dataclasses.replace(centering, means=means))
        mixture = dataclasses.replace(model.mixture, terms=(blend,))
        with pytest.raises(core.ArchiveError):
            core.loads(core.dumps(dataclasses.replace(model, mixture=mixture)))
