"""The estimator, with scikit-learn and with data frames."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import core
from benchmarks.simulations import lgd


def test_it_takes_every_parameter_with_its_default():
    estimator = core.LinCDE(df=4)
    assert estimator.get_params() == vars(core.Params(df=4)) | {"categorical": (), "n_jobs": -1}
    assert repr(clone(estimator).set_params(seed=2)) == "LinCDE(df=4, seed=2)"
    with pytest.raises(core.NotFittedError):
        estimator.predict([[0]])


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


def test_the_core_imports_no_frame_library_and_no_scikit_learn():
    code = "import sys, core; print({'sklearn', 'pandas', 'polars'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_examples_in_the_docs_run():
    page, names = (Path(__file__).parents[2] / "docs/python.md").read_text(), {}
    exec("".join(re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)), names)
    means = names["estimator"].predict({"size": [2, 4], "shop": ["north", "south"]})
    np.testing.assert_allclose(means, [8, 16], rtol=0.2)


def test_durations_are_seconds_and_times_may_be_iso_text():
    days = np.arange(100).astype("timedelta64[D]")
    X = {"wait": days, "when": np.datetime64("2024-01-01") + days}
    model = core.fit(X, np.arange(100.0) % 50, {"method": "boosting", "n_trees": 5})
    assert (model.features[0].type, model.features[0].maximum) == ("number", 99 * 86_400)
    spelled = {"wait": days.tolist(), "when": X["when"].astype(str)}
    assert (model.predict(spelled).moments() == model.predict(X).moments()).all()
