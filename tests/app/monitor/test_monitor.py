"""Outcomes and the monitor, through HTTP."""

import json
import secrets
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from app.monitor import service
from app.store.records import MonitorRecord, ReceiptRecord
from tests.support.client import expect, problem
from tests.support.models import joint_model, known_rows, store


@pytest.fixture
def name(client):
    return store(client, name=f"watched-{secrets.token_hex(4)}")["name"]


def report(client, model, rows, key=None, **fields):
    headers = {"Idempotency-Key": key} if key else {}
    return client.post(
        f"/v1/models/{model}/outcomes", json={"rows": rows, **fields}, headers=headers
    )


def monitor(client, model, **query):
    return expect(client.get(f"/v1/models/{model}/monitor", params=query))


def test_a_shift_is_drift_in_the_monitor_and_the_metrics(client, name):
    empty = monitor(client, name)
    assert (empty["status"], empty["n_outcomes"], empty["periods"]) == ("too_few_outcomes", 0, [])
    good, shifted = known_rows(1000, seed=1), known_rows(500, seed=2, shift=0.8)
    receipt = expect(report(client, name, good, at="2026-03-02T23:30:00-02:00"), 201)
    assert (receipt["status"], receipt["n_rows"]) == ("ok", 1000)
    assert client.metric("lincde_model_status", model=name, status="ok") == 1
    expect(report(client, name, shifted, at="2026-03-05"), 201)

    found = monitor(client, name)
    assert (found["status"], found["n_outcomes"]) == ("drifting", 1500) and found["reasons"]
    assert [period["start"] for period in found["periods"]] == ["2026-03-03", "2026-03-05"]
    for period, rows in zip(found["periods"], (good, shifted), strict=True):
        scores = expect(client.post(f"/v1/models/{name}/evaluate", json={"rows": rows}))
        scores["coverage"] = scores["coverage"][2]["covered"]
        for key in ("coverage", "crps", "actual_over_expected"):
            assert period[key] == pytest.approx(scores[key])
    assert client.metric("lincde_model_status", model=name, status="drifting") == 1
    assert client.metric("lincde_model_status", model=name, status="ok") == 0
    assert client.metric("lincde_model_coverage", model=name) == pytest.approx(scores["coverage"])
    (week,) = monitor(client, name, period="week")["periods"]
    assert (week["start"], week["end"], week["n_outcomes"]) == ("2026-03-03", "2026-03-05", 1500)

    expect(client.delete(f"/v1/models/{name}/outcomes"), 204)
    assert monitor(client, name) == empty


def test_neither_the_order_of_rows_nor_an_odd_time_makes_drift(client, name):
    shifted = known_rows(500, shift=2)
    receipt = expect(report(client, name, shifted, at="2926-01-01T00:00:00Z"), 201)
    assert [warning["code"] for warning in receipt["warnings"]] == ["future_time"]
    by_error = sorted(known_rows(1500, seed=3), key=lambda row: row["y"] - 3 * row["x"])
    assert expect(report(client, name, by_error), 201)["status"] == "ok"
    assert expect(report(client, name, shifted, at="2001-01-01"), 201)["status"] == "ok"


def test_a_key_counts_once_for_each_model_even_if_an_alias_moves(client, name):
    rows = known_rows(10)
    expect(client.put(f"/v1/models/{name}/aliases/prod"))
    with ThreadPoolExecutor(4) as pool:
        keys = [name, name, name, None, None]
        receipts = list(
            pool.map(lambda k: expect(report(client, f"{name}@prod", rows, k), 201), keys)
        )
    assert receipts[0] == receipts[1] == receipts[2]
    store(client, name=name)
    expect(client.put(f"/v1/models/{name}@2/aliases/prod"))
    assert expect(report(client, f"{name}@prod", rows, name), 201) == receipts[0]
    assert [monitor(client, f"{name}@{v}")["n_outcomes"] for v in (1, 2)] == [30, 0]
    expect(report(client, f"{name}@2", rows, name), 201)
    assert monitor(client, name)["n_outcomes"] == 10


def test_little_is_stored_and_it_goes_with_the_model(client, name, monkeypatch):
    monkeypatch.setattr(service, "KEPT_RECEIPTS", 2)
    for index in range(4):
        model_id = expect(report(client, name, known_rows(300), f"{name}{index}"), 201)["model_id"]

    def stored(table):
        with client.context.database.read() as session:
            return session.scalars(sa.select(table).filter_by(model_id=model_id)).all()

    assert len(stored(ReceiptRecord)) == 2
    assert len(json.dumps(stored(MonitorRecord)[0].history)) < 3000
    expect(client.delete(f"/v1/models/{model_id}"), 204)
    assert stored(ReceiptRecord) == stored(MonitorRecord) == []


def test_a_bad_report_counts_nothing(client, name):
    rows = known_rows(3)
    assert problem(report(client, name, [*rows, rows[0] | {"y": None}]), 422)["row"] == 3
    problem(report(client, name, [rows[0] | {"y": 1e300}]), 422, "invalid_value")
    for at in ("soon", "0001-01-01T00:00:00+10:00"):
        problem(report(client, name, rows, at=at), 422, "invalid_request")
    assert monitor(client, name)["n_outcomes"] == 0


def test_each_target_of_a_joint_model_has_its_own_outcomes(client):
    model_id = store(client, joint_model())["id"]
    expect(report(client, model_id, known_rows(5), target="y"), 201)
    assert [monitor(client, model_id, target=t)["n_outcomes"] for t in "yz"] == [5, 0]
    assert client.metric("lincde_model_outcomes", model=model_id, target="y") == 5
