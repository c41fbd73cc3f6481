"""Fits to censored responses, against Kaplan and Meier's estimate and SciPy's censored fits."""

import numpy as np
import pytest
from scipy import stats

import core
from tests.support.fits import FAST, LINDSEY, METHODS, fit
from tests.support.repository import run_python_of

pytestmark = pytest.mark.filterwarnings("error")
N = 1000
LIVES = {  # lives, ends of follow-up, and where to compare
    "random ends": lambda r: (r.weibull(1.5, N), r.uniform(0, 2.5, N), [0.2, 0.5, 1, 1.5]),
    "one early end": lambda r: (10 * r.weibull(1.2, N), np.full(N, 3), [0.5, 1, 2, 3]),
    "most are cured": lambda r: (
        np.where(r.random(N) < 0.6, 99, r.exponential(1, N)),
        r.uniform(0, 10, N),
        [0.5, 2, 8],
    ),
    "whole years": lambda r: (r.geometric(0.2, N), r.integers(1, 6, N), [1, 2, 3, 4]),
    "some end at once": lambda r: (
        r.exponential(1, N) * (r.random(N) > 0.2),
        r.uniform(0, 3, N) * (r.random(N) > 0.05),
        [0, 0.5, 1],
    ),
    "all seen below 0": lambda r: (r.normal(-0.5, 1, N), -r.exponential(0.5, N), [-2, -1, -0.3]),
}


def observe(life, end):
    return np.minimum(life, end), life <= end


def weibull_table(n=600):
    rng = np.random.default_rng(0)
    x = rng.choice([-1.0, 1.0], n)
    return {"x": x}, *observe(np.exp(0.5 * x) * rng.weibull(1.5, n), rng.uniform(0, 3, n))


@pytest.mark.parametrize("params", [FAST, LINDSEY | {"df": 6}], ids=["auto", "lindsey"])
@pytest.mark.parametrize("kind", LIVES)
def test_with_no_features_survival_is_kaplan_and_meiers(kind, params):
    life, end, at = LIVES[kind](np.random.default_rng(0))
    time, event = observe(life, end)
    model = fit({}, time, params, event=event)
    expected = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).sf.evaluate(at)
    np.testing.assert_allclose(model.predict({}).sf(at)[0], expected, atol=0.03)
    assert model.support[1] is None


@pytest.mark.parametrize("kind", ["right", "left of 0", "brackets"])
def test_a_gaussian_basis_gives_scipys_censored_normal(kind):
    z = np.random.default_rng(0).normal(0.5, 2, N)
    lower, upper = {
        "right": (z.clip(max=2), np.where(z > 2, np.inf, z)),
        "left of 0": (np.where(z < 0, -np.inf, z), z.clip(0)),
        "brackets": (2 * np.floor(z / 2), 2 * np.floor(z / 2) + 2),
    }[kind]
    model = fit({}, lower, LINDSEY | {"basis": "gaussian"}, y_upper=upper)
    expected = stats.norm(*stats.norm.fit(stats.CensoredData.interval_censored(lower, upper)))
    at = [0, 1, 2]
    np.testing.assert_allclose(model.predict({}).cdf(at)[0], expected.cdf(at), atol=0.012)


@pytest.mark.parametrize("method", ["auto", "boosting", "tree"])
def test_each_method_finds_each_groups_survival(method):
    (X, time, event), at = weibull_table(), [0.3, 0.8, 1.5]
    weights = np.random.default_rng(1).uniform(0.5, 2, len(time))
    model = fit(X, time, METHODS[method], event=event, weights=weights)
    true = stats.weibull_min.sf(at, 1.5, scale=np.exp([[-0.5], [0.5]]))
    np.testing.assert_allclose(model.predict({"x": [-1, 1]}).sf(at), true, atol=0.08)
    scores = core.evaluate(model.predict(X), time, weights, event=event)
    assert model.report.validation.nll == pytest.approx(scores.nll, abs=0.05)


def test_weibull_lives_are_modelled_on_the_log_scale_and_so_reach_past_the_follow_up():
    rng = np.random.default_rng(0)
    x = rng.normal(size=N)
    time, event = observe(np.exp(0.5 * x) * rng.weibull(1.5, N), 1.5)
    model = fit({"x": x}, time, event=event)
    assert model.report.params["transform"] == "log"
    true = stats.weibull_min.sf([1, 3], 1.5, scale=np.exp(0.5))
    np.testing.assert_allclose(model.predict({"x": [1]}).sf([1, 3])[0], true, atol=0.07)


def test_the_short_follow_up_of_late_recruits_is_no_trend():
    rng = np.random.default_rng(0)
    day = np.sort(rng.integers(0, 1000, 500))
    time, event = observe(rng.exponential(600, 500), 1000.5 - day)
    model = fit({"day": np.datetime64("2020-01-01") + day}, time, FAST, event=event)
    assert "time_ordered" not in [warning.code for warning in model.report.warnings]


def test_a_row_censored_at_0_does_not_break_a_log():
    rng = np.random.default_rng(0)
    time, event = observe(rng.exponential(1, N), rng.uniform(0, 3, N) * (rng.random(N) > 0.6))
    found = fit({}, time, FAST | {"transform": "log"}, event=event).predict({})
    np.testing.assert_allclose(found.sf([0.2, 1])[0], np.exp([-0.2, -1]), atol=0.06)


def test_an_answer_past_the_follow_up_is_warned_of_and_conformal_intervals_are_refused():
    x = np.random.default_rng(0).uniform(-3, 1, 300)
    time, event = observe(np.exp(x + np.random.default_rng(1).normal(0, 0.3, 300)), 1.5)
    model = fit({"x": x}, time, FAST, event=event)
    assert model.notices({"x": [-2.5]}) == []
    (notice,) = model.notices({"x": [-2.5, 0.9]})
    assert (notice.code, notice.row) == ("beyond_follow_up", 1)
    assert "passing 1.5" in notice.detail
    with pytest.raises(core.ParameterError, match="censored"):
        model.conformal_intervals(model.predict({"x": [0]}))


def test_the_estimator_fits_and_scores_as_the_library_does():
    X, time, event = weibull_table(200)
    expected = core.fit(X, time, METHODS["tree"], event=event).predict(X)
    for given in ({"event": event}, {"y_upper": np.where(event, time, np.nan)}):
        estimator = core.LinCDE(method="tree").fit(X, time, **given)
        assert estimator.predict(X) == pytest.approx(expected.mean())
        nll = core.evaluate(expected, time, event=event).nll
        assert estimator.score(X, time, **given) == pytest.approx(-nll)
        with pytest.raises(core.ParameterError, match="needs event or y_upper"):
            estimator.score(X, time)


def test_the_example_in_the_docs_runs():
    names = run_python_of("docs/responses.md")
    np.testing.assert_allclose(
        names["survival"], np.exp(-np.outer([30, 70], [1, 2, 5]) / 200), atol=0.1
    )


def test_an_update_on_exact_rows_still_knows_where_the_follow_up_ended():
    life = np.random.default_rng(0).exponential(size=300)
    base = fit({}, np.minimum(life, 1.5), LINDSEY, event=life <= 1.5)
    assert fit({}, life[life < 1], LINDSEY, base_model=base).last_follow_up == 1.5
