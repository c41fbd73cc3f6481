"""Any two settings give the known answer together, unless the table of refusals holds them."""

from itertools import combinations

import numpy as np
import pytest

import core
from core.fitting.pairs import REFUSALS
from tests.support.parameter_table import refusal_rows
from tests.support.repository import ROOT
from tests.support.settings_together import SETTINGS, make_case

pytestmark = pytest.mark.filterwarnings("error")
REFUSED = [{"calibration", "event"}, {"calibration", "brackets"}]
# Two ways to say one thing, and a log of 0.
NOT_PAIRS = [{"event", "brackets"}, {"transform", "counts"}]
TRIPLES = [
    ("exposure", "monotone", "zeros"),
    ("exposure", "event", "counts"),
    ("exposure", "update", "counts"),
    ("exposure", "joint", "counts"),
]
QUICK = [("exposure", "monotone", "counts"), ("event", "joint")]
PAIRS = [pair for pair in combinations(SETTINGS, 2) if set(pair) not in REFUSED + NOT_PAIRS]


def fit_first_target(settings):
    """An update comes after a model of sales that were a third lower."""
    case, fit = make_case(settings, 1), "fit_joint" if "joint" in settings else "fit"
    more = {}
    if "update" in settings:
        more["base_model"] = getattr(make_case(settings, 2, level=0.67), fit)()
    return case, getattr(case, fit)(**more).marginal("y")


@pytest.mark.parametrize(
    "settings",
    [
        *QUICK,
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in PAIRS + TRIPLES
            if each not in QUICK
        ),
    ],
    ids="+".join,
)
def test_settings_work_together(settings):
    case, model = fit_first_target(settings)
    queries, mean = case.queries, model.predict(case.queries).mean()
    for rows in (queries["price"] < 2, queries["price"] >= 2):
        assert mean[rows].sum() == pytest.approx(case.mean[rows].sum(), rel=0.2)
    if "exposure" in settings:
        doubled = model.predict(queries | {"years": 2 * queries["years"]}).mean()
        np.testing.assert_allclose(doubled, 2 * mean, rtol=0.005)
    if "monotone" in settings:
        dearer = queries | {"price": queries["price"] + 0.05}
        before, after = (model.predict(x).quantiles([0.05, 0.5, 0.95]) for x in (queries, dearer))
        assert (after <= before + 1e-6).all()


@pytest.mark.parametrize("settings", REFUSED, ids=lambda names: "+".join(sorted(names)))
def test_a_pair_with_no_meaning_is_refused_with_its_reason(settings):
    with pytest.raises(core.ParameterError) as refusal:
        make_case(settings, 1).fit()
    assert any(each.reason in refusal.value.detail for each in REFUSALS)


def test_the_manual_has_the_table_of_refusals():
    page = (ROOT / "docs" / "responses.md").read_text()
    assert "\n".join(refusal_rows()) in page, "Run make openapi."


@pytest.mark.slow
def test_an_update_keeps_its_bases_promises_unasked():
    base = make_case(("exposure", "monotone", "counts"), 2).fit()
    new = make_case(("exposure", "counts"), 1)
    updated = core.fit(new.X, new.y, new.params, base_model=base, n_jobs=1)
    assert updated.exposure_name == "years"
    assert updated.report.params["monotone"] == {"price": "decreasing"}


def test_an_update_can_add_a_promise_that_its_base_breaks():
    rng = np.random.default_rng(0)
    X = {"x": rng.uniform(0, 6, 400)}
    y = X["x"] + 2 * np.sin(2 * X["x"]) + rng.normal(0, 0.3, 400)
    base = core.fit(X, y, {"effort": "fast"}, n_jobs=1)
    params = {"effort": "fast", "monotone": {"x": "increasing"}}
    updated, sweep = core.fit(X, y, params, base_model=base, n_jobs=1), {"x": np.linspace(0, 6, 60)}
    assert np.diff(base.predict(sweep).quantiles([0.5]), axis=0).min() < -0.1
    assert np.diff(updated.predict(sweep).quantiles([0.1, 0.5, 0.9]), axis=0).min() > -1e-9


@pytest.mark.parametrize("more", [(), ("monotone",)], ids=str)
def test_an_update_of_a_grouped_model_stays_unsure_of_a_new_subject(more):
    def sales(seed):
        rng, shop = np.random.default_rng(seed), np.arange(400) % 20
        X = {"shop": shop.astype(str), "price": rng.uniform(1, 3, 400)}
        return X, np.linspace(-5, 5, 20)[shop] - X["price"] + rng.normal(size=400)

    params = make_case(more, 0).params
    base = core.fit(*sales(0), params, n_jobs=1)
    X, y = sales(1)
    updated = core.fit(X, y + 3, params, base_model=base, n_jobs=1)
    found = updated.predict({"shop": ["0", "new"], "price": [2, 2]})
    assert found.mean() == pytest.approx([-4, 1], abs=1.3)
    assert found.std() == pytest.approx([1, 3.2], rel=0.35)


def test_claims_of_an_unseen_region_may_be_like_those_of_any_other():
    rng, effects = np.random.default_rng(0), np.exp(np.linspace(-0.7, 0.7, 6))
    region, years = rng.integers(0, 6, 600), rng.uniform(0.5, 2, 600)
    X, claims = (
        {"region": region.astype(str), "years": years},
        rng.poisson(60 * years * effects[region]),
    )
    model = core.fit(X, claims, {"effort": "fast"}, exposure="years", n_jobs=1)
    new = {"region": ["z"] * 30, "years": np.ones(30)}
    low, high = model.predict(new).quantiles([0.05, 0.95])[0]
    assert 15 < low < 35 and 110 < high < 200
    assert model.error_correlation(new) > 0.8  # they all share the one unknown rate
    assert model.error_correlation(new | {"region": [f"z{k}" for k in range(30)]}) < 0.05


def test_a_balance_that_is_zero_or_nearly_exact_has_a_small_std():
    rng = np.random.default_rng(0)
    X = {"a": rng.normal(size=1300), "b": rng.normal(size=1300)}
    y = np.maximum(0, 300 + 500 * X["a"] - 300 * X["b"] + 10 * rng.normal(size=1300)).round()
    model = core.fit(
        {name: x[:300] for name, x in X.items()}, y[:300], {"effort": "fast"}, n_jobs=1
    )
    assert np.sqrt(np.mean(model.predict(X).std() ** 2)) < 16
