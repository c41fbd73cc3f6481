"""The paper's methods, their parameters and their validation, through `core.fit`."""

import numpy as np
import pytest
from scipy import stats

import core
from benchmarks.simulations import lgd, lggmd, shifted_mixture
from tests.support.clocks import ticking

QUICK = {"method": "boosting", "n_trees": 20}


def share(model, train, test):
    return test.share_of_oracle(model.predict(test.X).log_density(test.y[:, None]), train.y)


def codes(model):
    return {warning.code for warning in model.report.warnings}


def test_boosting_finds_the_covariates_and_most_of_the_oracles_gain():
    train, test = lggmd(8000, 0), lggmd(4000, 1)
    model = core.fit(train.X, train.y, {"method": "boosting", "max_leaves": 4, "n_trees": 60})
    assert share(model, train, test) > 0.75
    assert sum(model.report.importance.values()) == pytest.approx(1)
    assert sum(model.report.importance[name] for name in ("x0", "x1", "x2")) > 0.87  # the paper's
    rows = np.zeros((2, 20))
    rows[:, 1] = -0.6, 0.6
    assert [len(modes) for modes in model.predict(rows).summary().modes] == [2, 1]


def test_a_lone_tree_is_lindseys_method_in_each_region():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (2000, 5))
    y = rng.normal(0, np.where(X[:, 2] > 0, 2, 0.7))
    model = core.fit(X, y, {"method": "tree", "basis": "gaussian", "n_bins": 120})
    assert model.report.importance["x2"] == 1
    found = model.predict(np.array([[0, 0, -0.5, 0, 0], [0, 0, 0.5, 0, 0]])).moments()[1]
    np.testing.assert_allclose(found, [y[X[:, 2] <= 0].std(), y[X[:, 2] > 0].std()], rtol=0.04)


@pytest.mark.parametrize("method", ["lindsey", "tree", "boosting"])
def test_a_weight_of_two_is_a_repeated_row(method):
    data, params = lgd(300, 0), {"method": method, "n_trees": 10, "max_leaves": 4}
    weights = 1 + np.arange(300) % 2
    weighted = core.fit(data.X[:, :3], data.y, params, weights=weights)
    repeated = core.fit(data.X[:, :3].repeat(weights, axis=0), data.y.repeat(weights), params)
    found, expected = (
        m.predict(data.X[:40, :3]).quantiles([0.1, 0.5, 0.9]) for m in (weighted, repeated)
    )
    np.testing.assert_allclose(found, expected, atol=2e-3)


@pytest.mark.parametrize("centering", ["linear", "forest", "boosting"])
def test_centering_recovers_modes_that_move_and_keeps_its_coverage(centering):
    train, test = shifted_mixture(1000, 0), shifted_mixture(2000, 1)
    model = core.fit(train.X, train.y, QUICK | {"centering": centering, "max_leaves": 2}, n_jobs=1)
    plain = core.fit(train.X, train.y, QUICK | {"max_leaves": 2})
    assert share(model, train, test) > share(plain, train, test) + 0.1
    assert core.evaluate(model.predict(test.X), test.y).coverage[2].covered == pytest.approx(
        0.9, abs=0.035
    )
    assert {member.kind for member in model.report.members} == {"lincde", f"mean_{centering}"}
    rows = np.full((2, 10), 0.5)
    rows[1, 0] = -0.5
    modes = [np.sort(found) for found in model.predict(rows).summary().modes]
    np.testing.assert_allclose(
        modes, [[1, 2], [-2, -1]], atol=0.2 if centering == "linear" else 0.3
    )


def test_early_stopping_keeps_the_best_round_of_the_curve():
    data = lgd(500, 0)
    report = core.fit(data.X, data.y, {"method": "boosting", "early_stopping": True}).report
    best = min(report.learning_curve, key=lambda point: point.validation)
    assert 0 < best.n_trees == report.params["n_trees"] < report.learning_curve[-1].n_trees
    assert best.validation == pytest.approx(report.validation.nll, abs=1e-6)
    assert report.learning_curve[-1].train < best.train < best.validation < report.baseline.nll


def test_the_grid_keeps_the_best_candidate_whatever_the_number_of_processes():
    data, params = lggmd(600, 0), QUICK | {"grid": {"df": [2, 7]}, "folds": 3, "max_leaves": 3}
    model = core.fit(data.X[:, :3], data.y, params, n_jobs=2)
    scores = {candidate.params["df"]: candidate.nll for candidate in model.report.candidates}
    assert scores[7] == model.report.validation.nll < scores[2]
    assert model.report.params["df"] == 7
    alone = core.fit(data.X[:, :3], data.y, params, n_jobs=1)
    assert alone.report.validation.nll == pytest.approx(scores[7], abs=1e-5)


@pytest.mark.parametrize("sampled", ["subsample", "feature_fraction"])
def test_the_seed_fixes_the_model(sampled):
    data, params = lgd(300, 0), QUICK | {sampled: 0.5, "n_trees": 5}
    first, again, other = (core.fit(data.X, data.y, params | {"seed": s}) for s in (1, 1, 2))
    assert core.dumps(first) == core.dumps(again)
    # The files would differ anyway, since each holds its seed.
    medians = [model.predict(data.X).quantiles([0.5]) for model in (first, other)]
    assert np.abs(medians[0] - medians[1]).mean() > 0.01


def test_a_time_limit_keeps_the_model_so_far_and_progress_rises_to_one():
    data, shares = lgd(2000, 0), []
    params = {"method": "boosting", "n_trees": 20_000, "time_limit": 0.3}
    with ticking(0.005):
        model = core.fit(data.X, data.y, params, progress=shares.append, n_jobs=1)
    assert "time_limit" in codes(model)
    assert 0 < model.report.members[0].params["n_trees"] < 20_000
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert {"fitting the shape", "validating"} <= {share.stage for share in shares}


@pytest.mark.parametrize("params", [QUICK, {"effort": "fast"}], ids=["boosting", "auto"])
def test_groups_and_order_make_validation_as_hard_as_the_future(params):
    rng = np.random.default_rng(0)
    group = np.arange(600) // 20
    X, y = {"mark": rng.random(30)[group]}, rng.normal(rng.normal(0, 3, 30)[group])
    plain = core.fit(X, y, params | {"split": "random"}, n_jobs=1)
    for given in ({}, {"groups": group}, {"order": group}):
        honest = core.fit(X, y, params, n_jobs=1, **given)
        assert honest.report.validation.nll > plain.report.validation.nll + 0.4
        assert "no_better_than_baseline" in codes(honest)


def test_warnings_name_ids_leaks_gaps_and_few_rows():
    rng = np.random.default_rng(0)
    y = rng.normal(size=80)
    X = {
        "id": np.arange(80),
        "code": np.arange(80).astype(str),
        "leak": np.exp(y),
        "fine": rng.random(80),
    }
    y[5] = np.nan
    found = {(warning.code, warning.column) for warning in core.fit(X, y, QUICK).report.warnings}
    assert found == {
        ("id_like_column", "id"),
        ("id_like_column", "code"),
        ("leaking_column", "leak"),
        ("missing_target", "y"),
        ("few_rows", None),
    }


def test_each_leaf_choosing_its_smoothness_gives_fewer_false_modes():
    train, test = lggmd(2000, 0), lggmd(3000, 1)
    one_mode, params = (
        test.X[:, 1] > 0.2,
        {"method": "boosting", "max_leaves": 4, "df": 8, "n_trees": 40},
    )
    false_modes, two_mode_scores = [], []
    for adaptive in (False, True):
        found = core.fit(train.X, train.y, params | {"adaptive_penalty": adaptive}).predict(test.X)
        false_modes.append(
            np.array([len(modes) > 1 for modes in found.summary().modes])[one_mode].mean()
        )
        two_mode_scores.append(found.log_density(test.y[:, None])[~one_mode].mean())
    assert false_modes[1] < false_modes[0]
    assert two_mode_scores[1] > two_mode_scores[0] - 0.005


Y = stats.norm.rvs(size=30, random_state=0)


@pytest.mark.parametrize(
    ("y", "arguments", "code", "named"),
    [
        (Y[:5], {}, "too_few_rows", "at least 10"),
        (np.ones(30), {}, "constant_target", "constant"),
        (["a"] * 30, {}, "invalid_value", "row 0"),
        (np.r_[Y[1:], np.inf], {}, "invalid_value", "row 29"),
        (Y, {"weights": -np.ones(30)}, "invalid_weight", "negative"),
        (Y, {"groups": np.ones(30)}, "too_few_rows", "group_by"),
        (Y, {"params": {"transform": "log"}}, "outside_support", "positive"),
        (Y, {"params": {"support": [0, None]}}, "outside_support", "support"),
        (Y, {"params": {"grid": {"transform": ["none", "log"]}}}, "outside_support", "positive"),
        (Y, {"params": {"trees": 3}}, "invalid_parameter", "trees"),
        (Y, {"params": {"n_trees": 1.5}}, "invalid_parameter", "n_trees"),
        (Y, {"params": {"df": 12, "n_basis": 8}}, "invalid_parameter", "n_basis"),
        (Y, {"params": {"grid": {"df": [0]}}}, "invalid_parameter", "df"),
    ],
)
def test_bad_input_is_refused_before_the_work_and_names_its_cause(y, arguments, code, named):
    for call in (core.check_response, lambda y, **given: core.fit({}, y, **given)):
        with pytest.raises(core.LinCDEError, match=named) as refusal:
            call(y, **arguments)
        assert refusal.value.code == code


def test_a_time_limit_leaves_out_the_rest_of_a_grid():
    data, grid = lgd(2000, 0), {"df": [2, 3, 4, 5, 6, 7, 8, 9], "max_leaves": list(range(2, 10))}
    with ticking(0.005):
        model = core.fit(data.X, data.y, QUICK | {"grid": grid, "time_limit": 0.1}, n_jobs=1)
    assert model.report.candidates[0].nll is not None
    assert model.report.candidates[-1].nll is None
    assert [warning.code for warning in model.report.warnings].count("time_limit") == 1


@pytest.mark.parametrize(
    ("limit", "n_leaves"),
    [
        ({"max_leaves": 5}, 5),
        ({"max_depth": 2}, 4),
        ({"min_samples_leaf": 140}, 2),
        ({"max_feature_bins": 3}, 3),
        ({"min_gain": 10**6}, 1),
    ],
    ids=str,
)
def test_each_limit_on_a_tree_sets_how_many_distributions_it_has(limit, n_leaves):
    x = np.linspace(0, 1, 400)
    y = np.random.default_rng(0).normal(20 * x)
    model = core.fit({"x": x}, y, {"method": "tree", "basis": "gaussian", "min_gain": 0} | limit)
    assert len(np.unique(model.predict({"x": x}).quantiles([0.5]).round(4))) == n_leaves


def test_the_learning_rate_is_the_share_of_a_tree_that_is_kept():
    flag = np.arange(400) % 2
    y, params = np.random.default_rng(0).normal(flag), QUICK | {"n_trees": 1, "basis": "gaussian"}
    models = [core.fit({"flag": flag}, y, params | {"learning_rate": r}) for r in (0.1, 0.3)]
    slow, fast = (np.diff(model.predict({"flag": [0, 1]}).moments()[0])[0] for model in models)
    assert fast / slow == pytest.approx(3, rel=0.05)


def test_a_weight_of_zero_leaves_a_row_out_and_validation_is_weighted():
    group, params = np.arange(900) % 3, {"method": "lindsey", "basis": "gaussian"}
    y = np.random.default_rng(0).normal(0, np.array([1, 3, 1000])[group])
    weights, kept = np.array([4, 1, 0])[group], group < 2
    model = core.fit({}, y, params, weights=weights)
    assert core.dumps(model) == core.dumps(core.fit({}, y[kept], params, weights=weights[kept]))
    expected = core.evaluate(model.predict({}, 900), y, weights)
    assert model.report.validation.crps == pytest.approx(expected.crps, rel=0.03)
