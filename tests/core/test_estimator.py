"""The estimator, with scikit-learn and with data frames."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse, stats
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError, UnsetMetadataPassedError
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import core
from benchmarks.simulations import lgd
from tests.support.repository import ROOT, run_python_of

QUICK = {"method": "boosting", "n_trees": 3, "n_jobs": 1}
CHECKS_THAT_CANNOT_APPLY = {
    "check_estimators_empty_data_messages": "With no features, we fit one density for all rows.",
    "check_supervised_y_2d": "A y of one column is taken without scikit-learn's own warning.",
    "check_sample_weight_equivalence_on_dense_data": "It has 9 weighted rows, and a fit takes 10.",
    "check_sample_weight_equivalence_on_sparse_data": "It has 9 weighted rows, and a fit takes 10.",
}


def test_it_takes_every_parameter_with_its_default():
    estimator = core.LinCDE(df=4)
    its_own = {"categorical": (), "exposure": None, "no_event": None, "n_jobs": -1}
    its_own |= {"random_state": None}
    assert estimator.get_params() == vars(core.Params(df=4)) | its_own
    assert repr(clone(estimator).set_params(seed=2)) == "LinCDE(df=4, seed=2)"
    with pytest.raises(core.NotFittedError) as refusal:
        estimator.predict([[0]])
    assert isinstance(refusal.value, NotFittedError)
    assert pickle.loads(pickle.dumps(refusal.value)).code == "not_fitted"


@pytest.mark.filterwarnings("ignore:Estimator LinCDE does not inherit")
@pytest.mark.slow
@pytest.mark.parametrize("params", [QUICK, {"n_jobs": 1}], ids=["quick", "auto"])
def test_scikit_learns_checks_pass_except_those_that_cannot_apply(params):
    results = check_estimator(core.LinCDE(**params), on_fail=None, on_skip=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert failed.keys() == CHECKS_THAT_CANNOT_APPLY.keys(), failed
    assert sum(result["status"] == "passed" for result in results) > 40


def test_transform_is_a_parameter_like_any_other():
    estimator = core.LinCDE(**QUICK)
    assert not hasattr(estimator, "transform")
    assert estimator.get_params()["transform"] is None
    assert clone(core.LinCDE(transform="log")).transform == "log"
    assert repr(core.LinCDE().set_params(transform="log")) == "LinCDE(transform='log')"

    rng = np.random.default_rng(0)
    X, y = rng.random((200, 1)), rng.lognormal(0, 2, 200)
    search = GridSearchCV(estimator, {"transform": [None, "log"]}, cv=2).fit(X, y)
    assert search.best_estimator_.model_.report.params["transform"] == "log"
    pipeline = make_pipeline(StandardScaler(), clone(search.best_estimator_))
    assert pipeline.set_output(transform="pandas").fit(X, y).predict(X).min() > 0


def test_random_state_takes_the_place_of_the_seed():
    data = lgd(100, 0)

    def answers(**seeding):
        estimator = core.LinCDE(**QUICK, subsample=0.5, **seeding)
        return estimator.fit(data.X[:, :2], data.y).predict(data.X[:5, :2]).tolist()

    assert answers(random_state=1) == answers(seed=1) != answers(seed=1, random_state=0)
    for make in (np.random.RandomState, np.random.default_rng):
        first, again, other = (answers(random_state=make(seed)) for seed in (1, 1, 2))
        assert first == again != other
    with pytest.raises(core.ParameterError, match="random_state must be a whole number"):
        answers(random_state="1")


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.coo_array, sparse.dok_array])
def test_sparse_input_is_its_dense_form(form):
    rng = np.random.default_rng(0)
    X = np.where(rng.random((100, 2)) < 0.4, rng.normal(size=(100, 2)), 0)
    y = rng.normal(3 * X[:, 0])
    dense = core.LinCDE(**QUICK).fit(X, y)
    assert core.dumps(core.LinCDE(**QUICK).fit(form(X), y)) == core.dumps(dense)
    assert (dense.predict(form(X)) == dense.predict(X)).all()


@pytest.mark.parametrize("params", [QUICK, {"effort": "fast", "n_jobs": 1}], ids=["quick", "auto"])
def test_sample_weight_sets_each_rows_share_of_the_fit_and_the_score(params):
    rng = np.random.default_rng(0)
    X, group = rng.random((600, 1)), np.arange(600) % 3
    y, weights = rng.normal(np.array([-4, 4, 40])[group]), np.array([1, 4, 0])[group]
    estimator = core.LinCDE(**params).fit(X, y, sample_weight=weights)
    below = estimator.predict_distribution(X).cdf([0, 5, 20]).mean(axis=0)
    shares = np.average(y[:, None] <= [0, 5, 20], axis=0, weights=weights)
    np.testing.assert_allclose(below, shares, atol=0.04)
    assert estimator.score(X, y, weights) == pytest.approx(
        estimator.score(X.repeat(weights, axis=0), y.repeat(weights))
    )
    with pytest.raises(core.DataError, match="sample_weight"):
        estimator.score(X, y, weights - 0.5)


def test_a_grid_search_finds_the_better_setting_in_a_pipeline():
    data = lgd(600, 0)
    pipeline = make_pipeline(StandardScaler(), core.LinCDE(method="boosting", max_leaves=3))
    search = GridSearchCV(pipeline, {"lincde__n_trees": [1, 30]}, cv=2).fit(data.X[:, :2], data.y)
    assert search.best_params_ == {"lincde__n_trees": 30}
    assert np.corrcoef(search.predict(data.X[:, :2]), data.means[:, 0])[0, 1] > 0.85


def test_pandas_polars_and_a_mapping_give_one_model():
    rng = np.random.default_rng(0)
    table = {
        "x": [None, *rng.normal(size=199).tolist()],
        "shop": [*rng.choice(["a", "b"], 199).tolist(), None],
        "open": [None, *(rng.random(199) < 0.5).tolist()],
        "when": np.datetime64("2024-01-01T00:00:00.000") + rng.integers(0, 10**10, 200),
    }
    y = rng.normal(size=200) + 2 * (np.array(table["shop"]) == "a")
    frame = pd.DataFrame(table)
    typed = frame.convert_dtypes().astype({"shop": "category"})
    typed["when"] = typed["when"].dt.tz_localize("UTC")
    forms = (table, frame, typed, pl.DataFrame(table))
    fitted = [core.LinCDE(method="boosting", n_trees=5).fit(form, y) for form in forms]
    for estimator, form in zip(fitted, forms, strict=True):
        assert [f.type for f in estimator.model_.features] == [
            "number",
            "category",
            "boolean",
            "datetime",
        ]
        np.testing.assert_allclose(estimator.predict(form), fitted[0].predict(table))
    opened = core.LinCDE.from_model(core.loads(core.dumps(fitted[0].model_)))
    assert opened.score(frame, y) == pytest.approx(
        -core.evaluate(opened.predict_distribution(frame), y).nll
    )
    with pytest.raises(core.DataError, match="'shop' is absent"):
        opened.predict(frame.drop(columns="shop"))


def test_the_examples_in_the_docs_run():
    page, names = (ROOT / "docs/python.md").read_text(), run_python_of("docs/python.md")
    means = names["estimator"].predict({"size": [2, 4], "shop": ["north", "south"]})
    np.testing.assert_allclose(means, [8, 16], rtol=0.2)
    medians = stats.gamma(4, scale=[2, 4]).median()
    np.testing.assert_allclose(
        names["forecast"].loc[["flat", "house"], "median"], medians, rtol=0.2
    )
    for check in CHECKS_THAT_CANNOT_APPLY:
        assert check.replace("sparse", "dense") in page


def test_pipelines_and_searches_work_under_metadata_routing():
    rng = np.random.default_rng(0)
    X, y, weights = rng.normal(size=(90, 2)), rng.gamma(3, size=90), rng.uniform(size=90)
    pipeline = make_pipeline(StandardScaler(), core.LinCDE(**QUICK)).fit(X, y)
    plain, weighted = pipeline.score(X, y), pipeline.score(X, y, weights)
    with config_context(enable_metadata_routing=True):
        assert pipeline.score(X, y) == plain
        with pytest.raises(UnsetMetadataPassedError, match="set_score_request"):
            pipeline.score(X, y, weights)
        pipeline[-1].set_score_request(sample_weight=True)
        assert pipeline.score(X, y, weights) == weighted != plain

        pipeline[-1].set_fit_request(event=True).set_score_request(event=True)
        search = GridSearchCV(pipeline, {"lincde__df": [3]}, cv=GroupKFold(2), refit=False)
        search.fit(X, y, event=weights < 0.8, groups=np.arange(90) % 4)
    assert np.isfinite(search.best_score_)
    with pytest.raises(TypeError, match="not weight"):
        core.LinCDE().set_fit_request(weight=True)
