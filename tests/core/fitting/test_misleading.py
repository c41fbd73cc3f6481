"""Columns that mislead: ids are left out, and formulas of the response and codes are warned of."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import core
from core.data.features import as_values, describe_features
from core.fitting.misleading import about_numbers

QUICK = {"method": "boosting", "n_trees": 3}
N = 120


def noted(n_rows=N):
    rng = np.random.default_rng(0)
    x = rng.normal(size=n_rows)
    notes = np.array([f"secret {row}" if row % 4 else None for row in range(n_rows)])
    return {"note": notes, "x": x}, x + rng.normal(size=n_rows)


def fit(X, y, **options):
    return core.fit(X, y, QUICK, n_jobs=1, **options)


def test_a_note_on_each_row_is_left_out_and_may_still_be_sent():
    X, y = noted()
    model, plain = fit(X, y), fit({"x": X["x"]}, y)
    assert b"secret" not in core.dumps(model) and model.report.importance == {"x": 1}
    assert ("id_like_column", "note") in [(w.code, w.column) for w in model.report.warnings]
    for table in (X, {"x": X["x"]}, X["x"][:, None], np.column_stack([X["note"], X["x"]])):
        assert_array_equal(model.predict(table).mean(), plain.predict(X).mean())
        assert model.notices(table) == []


def test_it_stays_out_of_joint_models_and_of_updates():
    X, y = noted()
    joint = core.fit_joint(X, {"y": y, "z": y[::-1]}, QUICK, n_jobs=1)
    few = {"note": ["secret"] * 20, "x": X["x"][:20]}
    for model in (joint, fit(few, y[:20], base_model=fit(X, y))):
        content = core.dumps(model)
        assert b"secret" not in content and [f.name for f in core.loads(content).features] == ["x"]


def test_it_is_used_if_it_is_named():
    X, y = noted()
    X["who"] = np.array([f"person {row}" for row in range(N)])
    assert [f.name for f in fit(X, y, categorical=["note"]).features] == ["note", "x"]
    assert [f.name for f in fit(X, y, groups=X["who"]).features] == ["x", "who"]


def test_levels_that_repeat_or_are_few_are_kept():
    X, y = noted()
    X["note"] = [f"pair {row // 2}" for row in range(N)]
    X["rare"] = ["a", "b", "c"] + [None] * (N - 3)
    assert [f.name for f in fit(X, y).features] == ["note", "x", "rare"]


def test_the_estimator_counts_the_column_that_it_left_out():
    X, y = noted()
    array = np.column_stack([X["note"], X["x"], X["note"]])
    estimator = core.LinCDE(**QUICK, n_jobs=1).fit(array, y)
    assert list(estimator.feature_names_in_) == ["x0", "x1", "x2"]
    assert list(estimator.feature_importances_) == [0, 1, 0] and len(estimator.predict(array)) == N
    assert len(core.LinCDE(**QUICK, n_jobs=1).fit(array[:, :1], y).predict(array[:, :1])) == N


def warnings(columns, y):
    rng = np.random.default_rng(9)
    columns = {f"z{k}": rng.lognormal(size=len(y)) for k in range(8)} | columns
    columns["constant"] = np.full(len(y), 0.998)
    features = describe_features(columns, ())
    return list(about_numbers(features, as_values(features, columns, len(y)), y.astype(float)))


def test_a_formula_of_a_few_columns_is_named():
    rng = np.random.default_rng(0)
    units, price = rng.poisson(3, 500), rng.uniform(2, 9, 500).round(2)
    gaps = np.where(rng.random(500) < 0.1, np.nan, 1)
    start, (a, b, c) = rng.uniform(0, 1e4, 500), rng.normal(size=(3, 500))
    for columns, y, names in [
        ({"revenue": units * price * gaps, "price": price}, units, "'revenue' and 'price'"),
        ({"start": start, "end": start + price}, price, "'start' and 'end'"),
        (
            {"a": a, "near": a + b + rng.normal(size=500), "b": b, "c": c},
            a + b - c,
            "'a', 'b' and 'c'",
        ),
    ]:
        (found,) = warnings(columns, y)
        assert found.code == "leaking_column" and f"Columns {names} together" in found.detail


def test_a_good_fit_or_a_few_huge_values_are_no_formula():
    rng = np.random.default_rng(0)
    a, b, y = rng.normal(size=(3, 500))
    assert warnings({"a": a, "b": b}, a + b + 0.1 * y) == []
    a[0] = y[0] = b[1] = y[1] = 1e6
    assert warnings({"a": a, "b": b}, y) == []


@pytest.mark.parametrize(
    ("name", "effects", "is_code"),
    [
        ("shop", np.random.default_rng(1).normal(size=40), True),
        ("shopId", np.zeros(40), True),
        ("postcode", np.linspace(0, 2, 40), True),
        ("paid", np.zeros(40), False),
        ("age", 2 * np.sin(np.arange(40) / 4), False),
        ("shop", np.random.default_rng(1).normal(size=40) / 6, False),
        ("rooms", np.array([0, 2, 0, 2]), False),
    ],
)
def test_codes_are_told_from_amounts(name, effects, is_code):
    rng = np.random.default_rng(0)
    codes, x = rng.integers(len(effects), size=5000), rng.normal(size=5000)
    found = warnings({name: 100.0 + codes, "x": x}, effects[codes] + 3 * x + rng.normal(size=5000))
    assert [(w.code, w.column) for w in found] == [("code_like_column", name)] * is_code
    assert all("categorical" in w.detail for w in found)
