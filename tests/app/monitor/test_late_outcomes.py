"""Predictions that are recorded by id, and the outcomes that come for them later."""

import secrets
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
import sqlalchemy as sa

from app.queries import codec
from app.store import sweep
from app.store.records import PredictionRecord, now
from tests.support.client import expect, problem
from tests.support.models import joint_model, known_rows, plain_model, store


@pytest.fixture
def name(client):
    return store(client, name=f"late-{secrets.token_hex(4)}")["name"]


def orders(n_rows, first=0):
    return [row | {"order": n} for n, row in enumerate(known_rows(n_rows, seed=first), first)]


def predict(client, model, rows, **fields):
    rows = [{key: value for key, value in row.items() if key != "y"} for row in rows]
    return client.post(f"/v1/models/{model}/predict", json={"rows": rows, "id": "order"} | fields)


def report(client, model, rows, headers=None, **fields):
    body = {"rows": [{"order": row["order"], "y": row["y"]} for row in rows], "id": "order"}
    return client.post(f"/v1/models/{model}/outcomes", json=body | fields, headers=headers)


def counts(response):
    receipt = expect(response, 201)
    return receipt["n_matched"], receipt["n_unmatched"]


def stored(client, name):
    model_id = expect(client.get(f"/v1/models/{name}"))["id"]
    with client.context.database.read() as session:
        return session.scalars(sa.select(PredictionRecord).filter_by(model_id=model_id)).all()


def test_each_outcome_goes_once_to_the_version_that_answered(client, name):
    early, late, prod = orders(40), orders(30, first=40), f"{name}@prod"
    expect(client.put(f"/v1/models/{name}/aliases/prod"))
    assert predict(client, prod, early).json() == predict(client, prod, early, id=None).json()
    store(client, plain_model(shift=1.0), name=name)
    expect(client.put(f"/v1/models/{name}@2/aliases/prod"))
    expect(predict(client, prod, late))

    rows = [*late, {"order": "unknown", "y": 1}, *reversed(early), late[0] | {"y": 100}]
    receipt = expect(report(client, prod, rows), 201)
    assert (receipt["n_rows"], receipt["n_matched"], receipt["n_unmatched"]) == (72, 70, 2)
    assert [(each["version"], each["n_rows"]) for each in receipt["versions"]] == [(1, 40), (2, 30)]
    assert [(w["code"], w["row"]) for w in receipt["warnings"]] == [("unmatched_outcomes", 30)]
    expect(predict(client, prod, late))
    assert counts(report(client, prod, rows)) == (0, 72)
    for version, own in ((1, early), (2, late)):
        path = f"/v1/models/{name}@{version}"
        recent = expect(client.get(f"{path}/monitor"))["recent"]
        crps = expect(client.post(f"{path}/evaluate", json={"rows": own}))["crps"]
        assert (recent["n_outcomes"], recent["crps"]) == (len(own), pytest.approx(crps))


def test_ids_belong_to_a_name_and_each_version_that_answered_is_judged(client, name):
    rows, other = orders(5), store(client)["id"]
    store(client, name=name)
    for model in (f"{name}@1", f"{name}@2", other):
        expect(predict(client, model, rows))
    receipt = expect(report(client, name, rows), 201)
    assert (receipt["n_matched"], [each["n_rows"] for each in receipt["versions"]]) == (5, [5, 5])
    assert counts(report(client, other, rows)) == (5, 0)


def test_reports_that_overlap_count_each_outcome_once(client, name):
    rows = orders(60)
    expect(predict(client, name, rows))
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda n: counts(report(client, name, rows[n : n + 45])), (0, 5, 10, 15))
        assert sum(n_matched for n_matched, _ in found) == 60
    assert expect(client.get(f"/v1/models/{name}/monitor"))["n_outcomes"] == 60


def test_a_retry_gets_its_receipt_and_a_mistaken_report_can_be_sent_anew(client, name):
    rows, key = orders(5), {"Idempotency-Key": "monday"}
    expect(predict(client, name, rows))
    assert counts(report(client, name, rows, key)) == counts(report(client, name, rows, key))
    expect(client.delete(f"/v1/models/{name}/outcomes"), 204)
    assert counts(report(client, name, rows)) == (5, 0)


def test_only_the_latest_features_of_rows_with_an_id_are_stored(client, name, monkeypatch):
    row = {"order": 7.0, "x": 0.1, "group": "a", "email": "private"}
    expect(predict(client, name, [row], id=None))
    assert stored(client, name) == []
    expect(predict(client, name, [row]))
    expect(predict(client, name, [row | {"order": "7", "x": 0.9}]))
    (record,) = stored(client, name)
    assert (record.row_id, record.features) == ("7", {"x": 0.9, "group": "a"})
    monkeypatch.setattr(codec, "PIECE_BYTES", 500)  # so that this body is read as a large one
    expect(predict(client, name, orders(300)))
    assert len(stored(client, name)) == 300


def test_bad_ids_and_outcomes_are_named_and_nothing_is_kept(client, name):
    good, bad = orders(2)
    for value, code in [
        *((value, "missing_id") for value in (None, "")),
        *((value, "invalid_value") for value in (1.5, True, [1], 1e300, "a\0", "a" * 201)),
        ("0", "duplicate_id"),
    ]:
        assert problem(predict(client, name, [good, bad | {"order": value}]), 422, code)["row"] == 1
    problem(predict(client, name, [good | {"x": "high"}]), 422, "invalid_value")
    assert stored(client, name) == []
    expect(predict(client, name, [good, bad]))
    rows = [{"order": "unknown", "y": 1}, good, bad | {"y": None}]
    assert problem(report(client, name, rows), 422, "missing_target")["row"] == 2
    assert counts(report(client, name, [good, bad])) == (2, 0)


def test_an_old_prediction_matches_nothing_and_is_swept(client, name, monkeypatch):
    rows, database = orders(8), client.context.database
    model_id = expect(predict(client, name, rows))["model_id"]
    assert counts(report(client, name, rows[:1])) == (1, 0)
    with database.write() as session:
        for ids, days in (("0123456", 91), ("6", 89)):
            own = sa.update(PredictionRecord).filter_by(model_id=model_id)
            own = own.where(PredictionRecord.row_id.in_(list(ids)))
            session.execute(own.values(answered_at=now() - timedelta(days)))
    expect(predict(client, name, rows[:1]))  # Its id is free again.
    assert counts(report(client, name, rows)) == (3, 5)
    monkeypatch.setattr(sweep, "PREDICTIONS_A_TURN", 2)
    sweep.sweep_predictions(database, client.context.settings.prediction_days)
    assert sorted(record.row_id for record in stored(client, name)) == ["0", "6", "7"]


def test_each_target_of_a_joint_model_waits_for_its_own_outcome(client):
    model_id, rows = store(client, joint_model())["id"], orders(3)
    expect(predict(client, model_id, rows, target="y"))
    outcomes = {"rows": [{"order": 0, "z": 1}], "id": "order", "target": "z"}
    assert counts(client.post(f"/v1/models/{model_id}/outcomes", json=outcomes)) == (0, 1)
    assert counts(report(client, model_id, rows, target="y")) == (3, 0)
