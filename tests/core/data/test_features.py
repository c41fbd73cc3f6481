"""Each type of feature carries its signal into a fit."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

import core

QUICK = {"method": "boosting", "n_trees": 20}


def test_gaps_categories_booleans_and_times_each_carry_their_signal():
    rng, n = np.random.default_rng(0), 3000
    gap, flag = rng.random((2, n)) < 0.5
    shop = rng.choice(list("abcdefghij"), n)
    when = np.datetime64("2024-01-01T00") + rng.integers(0, 24 * 365, n)  # a Monday
    weekend = ~np.is_busday(when.astype("datetime64[D]"))
    X = {"size": np.where(gap, np.nan, rng.random(n)), "shop": shop, "flag": flag, "when": when}
    y = 2 * gap + 2 * np.isin(shop, list("adgh")) + 2 * flag + 2 * weekend + rng.normal(size=n)
    model = core.fit(X, y, {"method": "boosting", "n_trees": 60, "basis": "gaussian"})
    assert [feature.type for feature in model.features] == [
        "number",
        "category",
        "boolean",
        "datetime",
    ]
    rows = {
        "size": [0.5, None, 0.5, 0.5, 0.5],
        "shop": ["b", "b", "g", "b", "b"],
        "flag": [False, False, False, True, False],
        "when": np.array(["2025-03-05"] * 4 + ["2025-03-08"], "datetime64[s]"),
    }
    np.testing.assert_allclose(model.predict(rows).moments()[0], [0, 2, 2, 2, 2], atol=0.5)


def test_an_unseen_category_counts_as_missing_and_numbers_name_their_category():
    rng = np.random.default_rng(0)
    store = rng.integers(1, 4, 300)
    model = core.fit({"store": store}, rng.normal(3 * (store == 3)), QUICK, categorical=["store"])
    rows = {"store": [3, "3", 3.0, "new", None]}
    found = model.predict(rows).quantiles([0.5])[:, 0]
    assert found[0] == found[1] == found[2] > 2
    assert found[3] == pytest.approx(found[4], abs=1e-12)
    assert [(n.code, n.column, n.row) for n in model.notices(rows)] == [
        ("unseen_category", "store", 3)
    ]


def test_a_time_carries_its_month_and_its_hour_in_utc():
    rng = np.random.default_rng(0)
    start = datetime(2020, 1, 1, tzinfo=UTC)
    when = [start + timedelta(hours=hours) for hours in rng.integers(0, 35_000, 1000).tolist()]
    y = rng.normal([2 * (each.month > 6) + 4 * (each.hour >= 12) for each in when], 0.5)
    model = core.fit({"when": when}, y, QUICK | {"centering": "boosting"}, n_jobs=1)
    rows = [datetime(2025, month, 5, hour) for month in (3, 9) for hour in (6, 18)]
    rows.append(datetime(2025, 3, 5, 18, tzinfo=timezone(timedelta(hours=12))))
    np.testing.assert_allclose(
        model.predict({"when": rows}).moments()[0], [0, 4, 2, 6, 0], atol=0.4
    )


def test_durations_are_seconds_and_times_may_be_iso_text():
    days = np.arange(100).astype("timedelta64[D]")
    X = {"wait": days, "when": np.datetime64("2024-01-01") + days}
    model = core.fit(X, np.arange(100.0) % 50, {"method": "boosting", "n_trees": 5})
    assert (model.features[0].type, model.features[0].maximum) == ("number", 99 * 86_400)
    spelled = {"wait": days.tolist(), "when": X["when"].astype(str)}
    assert (model.predict(spelled).moments() == model.predict(X).moments()).all()
