"""The monitor of a forecast of several shops, and of one large report, through HTTP."""

from functools import cache

import numpy as np
import pytest

import core
from app.monitor.dating import WANDER_DAYS, dependence_by_day
from tests.support.client import TINY, expect
from tests.support.models import known_rows, store

FITTED, SHOPS = 150, np.array(list("abcd"), object)


def sales(first, last, factor=1.0):
    rng, day = np.random.default_rng(first), np.repeat(np.arange(first, last), 4)
    dates, shop = np.datetime64("2024-01-01", "us") + day.astype("m8[D]"), np.arange(len(day)) % 4
    return {"date": dates, "shop": SHOPS[shop]}, factor * rng.normal(100 + 10 * shop, 12)


def rows(*arguments):
    columns, y = sales(*arguments)
    values = zip(columns["date"].astype("M8[D]").astype(str), columns["shop"], y, strict=True)
    return [{"date": d, "shop": s, "y": y, "id": f"{s} {d}"} for d, s, y in values]


@cache
def forecast():
    columns, y = sales(0, FITTED)
    params = TINY | {"centering": "linear"}
    return core.fit(columns, y, params, order=columns["date"], groups=columns["shop"], n_jobs=1)


def watch(client, model, *reports, **fields):
    path = f"/v1/models/{store(client, model)['id']}"
    for each in reports:
        if fields.get("id"):
            expect(client.post(f"{path}/predict", json={"rows": each, "id": "id"}))
            each = [{"id": row["id"], "y": row["y"]} for row in each]
        expect(client.post(f"{path}/outcomes", json={"rows": each} | fields), 201)
    return expect(client.get(f"{path}/monitor"))


def test_a_rise_is_found_by_the_rows_dates_however_it_is_reported(client):
    good, risen = rows(FITTED, FITTED + 28), rows(FITTED + 28, FITTED + 42, 1.3)
    before = watch(client, forecast(), good)
    assert (before["status"], before["since"], before["moved"]) == ("ok", None, [])
    assert [period["start"] for period in before["periods"]] == [row["date"] for row in good[::4]]
    by_shop = sorted(good + risen, key=lambda row: row["shop"])
    daily = [risen[start : start + 4] for start in range(0, len(risen), 4)]
    for found in (
        watch(client, forecast(), by_shop),
        watch(client, forecast(), *daily, good),
        watch(client, forecast(), by_shop, id="id"),
    ):
        assert (found["status"], found["since"]) == ("drifting", risen[0]["date"])
        assert sorted(move["value"] for move in found["moved"]) == list(SHOPS)
        for move in found["moved"]:
            assert (move["column"], move["n_outcomes"]) == ("shop", 14)
            assert move["actual_over_expected"] == pytest.approx(1.3, abs=0.12)


def test_at_overrules_the_rows_dates_and_a_row_with_none_is_of_today(client):
    good = rows(FITTED, FITTED + 3)
    (period,) = watch(client, forecast(), good, at="2025-05-05")["periods"]
    assert (period["start"], period["n_outcomes"]) == ("2025-05-05", 12)
    first, last = watch(client, forecast(), [good[0], good[1] | {"date": None}])["periods"]
    assert first["start"] == good[0]["date"] and last["start"] > "2025"


def test_what_lasts_of_a_days_errors_is_what_the_model_says_of_two_rows():
    columns, _ = sales(FITTED + 30, FITTED + 31 + WANDER_DAYS)
    (found,) = dependence_by_day(forecast(), columns, "date", {0: np.arange(4)})
    pairs = [[today, 4 + next_day] for today in range(4) for next_day in range(4)]
    each = [forecast().error_correlation({k: v[p] for k, v in columns.items()}) for p in pairs]
    assert found.lasting == pytest.approx(np.mean(each), rel=0.1) and found.lasting > 0


def test_a_large_report_does_not_hide_a_change_within_it(client):
    good, shifted = known_rows(1500, seed=1), known_rows(100, seed=2, shift=0.5)
    assert watch(client, None, good + shifted)["status"] == "drifting"
    one_group = [row | {"y": row["y"] + (row["group"] == "b")} for row in known_rows(100, seed=2)]
    found = watch(client, None, good, one_group)
    assert (found["status"], found["moved"][0]["value"]) == ("drifting", "b")


def test_rows_that_are_sorted_by_a_segment_that_was_always_off_are_not_a_change(client):
    good = known_rows(1500, seed=1)
    off = [row | {"y": row["y"] + 0.2} for row in good if row["group"] == "c"][:150]
    others = sorted((row for row in good if row["group"] != "c"), key=lambda row: row["group"])
    assert watch(client, None, others + off)["status"] == "ok"
