"""`auto` on known truths, awkward responses and awkward covariates."""

import numpy as np
import pytest
from scipy import stats

import core
from benchmarks.simulations import lgd
from tests.support.clocks import ticking
from tests.support.fits import FAST

pytestmark = pytest.mark.filterwarnings("error")
TRUTHS = {
    "far from zero": lambda x: stats.norm(1.7e12 + 30 * x, 10),
    "tiny": lambda x: stats.norm(1e-11 * (2 + x), 2e-12),
    "cauchy": lambda x: stats.cauchy(3 * x),
    "lognormal": lambda x: stats.lognorm(1.2, scale=np.exp(x)),
    "small counts": lambda x: stats.poisson(np.exp(1 + x)),
    "large counts": lambda x: stats.poisson(np.exp(4 + x)),
}


def table(n_rows, seed):
    X = np.random.default_rng(seed).uniform(-1, 1, (n_rows, 3))
    return X, X[:, 0]


def check_intervals(model, X, truth, most_width=1.25, tolerance=0.035):
    found = model.predict(X).intervals(0.9)
    lower = np.ceil(found.lower) - 1 if hasattr(truth, "pmf") else found.lower
    covered = (truth.cdf(found.upper) - truth.cdf(lower)).mean()
    assert 0.9 - tolerance < covered < (1 if model.point_masses else 0.9 + tolerance)
    assert np.mean(found.upper - found.lower) < most_width * np.mean(
        truth.ppf(0.95) - truth.ppf(0.05)
    )
    assert np.isfinite(model.predict(X[:20]).moments()).all()


@pytest.mark.parametrize("name", TRUTHS)
def test_awkward_responses_get_honest_intervals(name):
    (X, x), (new, new_x) = table(1500, 0), table(500, 1)
    model = core.fit(X, TRUTHS[name](x).rvs(random_state=2), FAST, n_jobs=1)
    check_intervals(model, new, TRUTHS[name](new_x))


@pytest.mark.parametrize("params", [FAST, {"method": "boosting", "max_leaves": 2}], ids=str)
@pytest.mark.parametrize("n_rows", [200, 1500])
def test_one_wild_response_changes_little(params, n_rows):
    (X, x), (new, new_x) = table(n_rows, 0), table(500, 1)
    y = stats.norm(2 * x).rvs(random_state=2)
    y[7] = 1e12
    model = core.fit(X, y, params, n_jobs=1)
    check_intervals(model, new, stats.norm(2 * new_x), tolerance=0.035 if n_rows > 200 else 0.07)


def test_forty_rows_are_enough_on_average():
    (new, new_x), covered, widths = table(200, 99), [], []
    for seed in range(8):
        X, x = table(40, seed)
        model = core.fit(X, stats.norm(2 * x).rvs(random_state=seed), FAST, n_jobs=1)
        found, truth = model.predict(new).intervals(0.9), stats.norm(2 * new_x)
        covered.append(truth.cdf(found.upper) - truth.cdf(found.lower))
        widths.append(found.upper - found.lower)
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)
    assert np.mean(widths) < 1.35 * 3.29


def test_a_response_that_is_mostly_zero_has_a_mass_there():
    (X, x), rng = table(2000, 0), np.random.default_rng(1)
    y = (rng.random(2000) < 0.2 + 0.15 * x) * rng.gamma(3, 2, 2000)
    model = core.fit(X, y, FAST, n_jobs=1)
    found = model.predict(np.array([[-0.7, 0, 0], [0.7, 0, 0]]))
    assert (model.point_masses, model.support) == ((0,), (0, None))
    assert (found.quantiles([0.001, 0.5]) == 0).all()
    np.testing.assert_allclose(found.mass()[:, 0], [0.905, 0.695], atol=0.05)
    assert max(model.report.importance, key=model.report.importance.get) == "x0"


def test_a_few_values_are_all_masses_and_another_is_possible_only_without_bounds():
    (X, x), rng = table(600, 0), np.random.default_rng(1)
    y = np.clip(np.round(3 + 1.5 * x + rng.normal(0, 0.6, 600)), 1, 5)
    model = core.fit(X, y, FAST, n_jobs=1)
    found = model.predict(np.array([[-0.7, 0, 0], [0.7, 0, 0]]))
    assert model.point_masses == (1, 2, 3, 4, 5)
    assert found.summary().median.tolist() == [2, 4]
    assert (found.mass().sum(axis=1) > 0.999).all()
    assert model.support == (1, 5)
    assert (found.sf([5]) == 0).all()
    unbounded = core.fit(X, y, FAST | {"support": [None, None]}, n_jobs=1)
    assert np.isfinite(unbounded.predict(X[:2]).log_likelihood([6])).all()


def test_a_density_does_not_learn_the_rounding():
    y, at = np.round(np.random.default_rng(0).normal(50, 3, 5000)), np.linspace(46, 54, 33)
    # The second basis is fine enough to put a spike on each whole number.
    for params, rtol in (({}, 0.1), ({"n_basis": 40, "df": 40, "n_bins": 200}, 0.25)):
        density = core.fit({}, y, params, n_jobs=1).predict({}).density(at)[0]
        np.testing.assert_allclose(density, stats.norm.pdf(at, 50, 3), rtol=rtol)


@pytest.mark.parametrize(
    "name", ["constant", "all missing", "duplicated", "many levels", "wide", "huge"]
)
def test_awkward_covariates_do_no_harm(name):
    n_rows, rng = {"many levels": 6000, "wide": 150}.get(name, 800), np.random.default_rng(0)
    x = rng.uniform(-1, 1, n_rows + 300)
    further = {
        "constant": lambda: {"c": np.ones(len(x)), "word": np.full(len(x), "a")},
        "all missing": lambda: {"c": np.full(len(x), np.nan), "d": np.full(len(x), None)},
        "duplicated": lambda: {"c": x, "d": x},
        "many levels": lambda: {"c": (rng.permutation(len(x)) % 5000).astype(str)},
        "wide": lambda: {f"c{index}": rng.normal(size=len(x)) for index in range(300)},
        "huge": lambda: {"c": rng.choice([-np.inf, -1e308, 1e-300, 1e308], len(x))},
    }[name]()
    X = {"x": x} | further
    train, new = (
        {k: v[rows] for k, v in X.items()} for rows in (slice(n_rows), slice(n_rows, None))
    )
    model = core.loads(core.dumps(core.fit(train, rng.normal(3 * x[:n_rows]), FAST, n_jobs=1)))
    found, truth = model.predict(new).intervals(0.9), stats.norm(3 * x[n_rows:])
    covered = (truth.cdf(found.upper) - truth.cdf(found.lower)).mean()
    assert covered == pytest.approx(0.9, abs=0.06 if name == "wide" else 0.035)
    assert np.mean(found.upper - found.lower) < 1.3 * 3.29


def test_the_default_fit_nears_the_oracle_and_reports_honestly():
    train, test = lgd(1000, 0), lgd(4000, 1)
    model = core.fit(train.X, train.y, n_jobs=1)
    logs = model.predict(test.X).log_density(test.y[:, None])
    assert test.share_of_oracle(logs, train.y) > 0.85
    assert model.report.validation.nll == pytest.approx(-logs.mean(), abs=0.07)
    assert model.report.warnings == ()
    assert any(member.keeps_training_rows for member in model.report.members)


def test_noise_is_called_noise():
    rng = np.random.default_rng(0)
    report = core.fit(rng.normal(size=(300, 30)), rng.normal(size=300), FAST, n_jobs=1).report
    assert [warning.code for warning in report.warnings] == ["no_better_than_baseline"]


def test_given_parameters_bind_every_member():
    data = lgd(400, 0)
    given = {
        "basis": "natural_spline",
        "df": 4,
        "max_leaves": 5,
        "transform": "asinh",
        "centering": "linear",
    }
    report = core.fit(data.X, data.y, FAST | given, n_jobs=1).report
    assert {member.kind for member in report.members} == {"lincde", "mean_linear"}
    assert all(given.items() <= m.params.items() for m in report.members if m.kind == "lincde")


@pytest.mark.slow
def test_repeated_rows_bring_in_neighbours_unless_no_rows_may_be_kept():
    rng = np.random.default_rng(0)
    site = rng.integers(0, 1000, 3000)
    X, y = rng.normal(size=(1000, 6))[site], rng.normal(rng.normal(size=1000)[site], 0.1)
    kept, bare = (core.fit(X, y, FAST | {"keep_rows": keep}, n_jobs=1) for keep in (True, False))
    assert ("mean_neighbors", True) in {
        (m.kind, m.keeps_training_rows) for m in kept.report.members
    }
    assert not any(member.keeps_training_rows for member in bare.report.members)
    known_sites = kept.report.situations[0].validation
    assert known_sites.nll < bare.report.validation.nll - 0.3


def test_very_uneven_weights_count_as_few_rows():
    (X, x), rng = table(600, 0), np.random.default_rng(1)
    weights = np.exp(2 * rng.normal(size=600))
    model = core.fit(X, rng.normal(2 * x), FAST, weights=weights, n_jobs=1)
    assert "few_rows" in {warning.code for warning in model.report.warnings}
    check_intervals(model, X, stats.norm(2 * x), most_width=1.5, tolerance=0.08)


def test_a_response_that_multiplies_is_modelled_on_the_log_scale():
    X, x = table(500, 0)
    model = core.fit(X, stats.lognorm(0.8, scale=np.exp(3 * x)).rvs(random_state=1), FAST, n_jobs=1)
    assert model.report.params["transform"] == "log"
    found = model.predict(np.array([[-0.7, 0, 0], [0.7, 0, 0]])).quantiles([0.1, 0.9])
    truth = stats.lognorm(0.8, scale=np.exp([[-2.1], [2.1]]))
    np.testing.assert_allclose(found, truth.ppf([0.1, 0.9]), rtol=0.3)


def test_the_best_effort_spends_what_the_docs_say_and_gives_honest_intervals():
    (X, x), (new, new_x) = table(190, 0), table(500, 1)
    y = stats.norm(2 * x).rvs(random_state=2)
    model = core.fit(X, y, {"effort": "best"}, n_jobs=1)
    assert (model.report.params["folds"], model.report.params["learning_rate"]) == (10, 0.06)
    check_intervals(model, new, stats.norm(2 * new_x), tolerance=0.05)


@pytest.mark.parametrize("seconds_a_look", [1, 0.02])
def test_a_time_limit_leaves_auto_honest(seconds_a_look):
    (X, x), (new, new_x) = table(1000, 0), table(500, 1)
    y = stats.norm(2 * x).rvs(random_state=2)
    with ticking(seconds_a_look):
        model = core.fit(X, y, {"time_limit": 2}, n_jobs=1)
    assert "time_limit" in {warning.code for warning in model.report.warnings}
    check_intervals(model, new, stats.norm(2 * new_x))
    held_out = core.evaluate(model.predict(new), stats.norm(2 * new_x).rvs(random_state=3))
    assert model.report.validation.nll == pytest.approx(held_out.nll, abs=0.1)


def test_a_response_that_is_mostly_at_its_two_bounds_is_still_followed_between_them(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (1400, 4))
    y = 10 * np.clip(np.round(30 * np.cos(2 * X[:, :3].sum(axis=1)) - 12), 0, 10)

    def crps():
        model = core.fit(X[:400], y[:400], FAST, n_jobs=1)
        return core.evaluate(model.predict(X[400:]), y[400:]).crps

    drawn_in = crps()
    monkeypatch.setattr("core.fitting.location._REACH", 1e6)
    assert drawn_in < 0.95 * crps()
