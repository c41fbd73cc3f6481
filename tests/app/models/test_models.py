"""Stored models: their descriptions, names and files, and the cache of loaded ones."""

import io
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier, Event

import numpy as np
import pytest

import core
from app.store.files import model_key
from tests.support.client import TINY, Client, expect, problem
from tests.support.models import ROWS, joint_model, plain_model, simulate, store
from tests.support.service import running_service
from tests.support.waiting import wait_until


def ask(client, reference):
    return client.post(f"/v1/models/{reference}/intervals", json={"rows": ROWS})


def answering(client, reference):
    return expect(ask(client, reference))["model_id"]


def count_reads(client, monkeypatch, before=lambda: None):
    """The keys that the service reads from its store, from now on."""
    reads, get = [], client.context.storage.get

    def counted(key):
        reads.append(key)
        before()
        return get(key)

    monkeypatch.setattr(client.context.storage, "get", counted)
    return reads


def test_a_fitted_model_is_described(client):
    dataset = client.upload()
    params = TINY | {"grid": {"df": [3, 5]}, "folds": 2, "calibration_fraction": 0.2}
    model_id = client.fit(dataset["id"], name="described", params=params)
    model = expect(client.get("/v1/models/described"))
    assert (model["id"], model["name"], model["version"]) == (model_id, "described", 1)
    assert (model["target"], model["targets"], model["chain"]) == ("y", ["y"], [])
    assert (model["dataset_id"], model["parent_id"]) == (dataset["id"], None)
    x, group = model["features"]
    assert (x["type"], group["type"]) == ("number", "category")
    assert 0 <= x["minimum"] < model["typical_row"]["x"] < x["maximum"] <= 1
    assert sorted(group["levels"]) == ["a", "b", "c"]
    assert sum(model["importance"].values()) == pytest.approx(1)
    assert model["importance"]["x"] > model["importance"]["group"]
    assert model["validation"]["nll"] < model["baseline"]["nll"]
    assert model["learning_curve"][-1]["train"] < model["learning_curve"][0]["train"]
    best = min(model["candidates"], key=lambda candidate: candidate["nll"])
    assert len(model["candidates"]) == 2
    assert best["params"] == {"df": model["params"]["df"]}
    assert sum(member["weight"] for member in model["members"]) == pytest.approx(1)
    assert model["keeps_training_rows"] is False
    assert model["calibration"] == {"source": "held_out", "n_rows": 60}

    child = client.fit(dataset["id"], base_model="described")
    assert expect(client.get(f"/v1/models/{child}"))["parent_id"] == model_id


def test_the_typical_row_can_be_queried(client):
    rng = np.random.default_rng(0)
    features = {
        "day": np.datetime64("2024-01-01") + rng.integers(0, 300, 200),
        "open": rng.random(200) < 0.8,
        "empty": np.full(200, np.nan),
    }
    model = store(client, core.fit(features, rng.normal(size=200), TINY, n_jobs=1))
    row = model["typical_row"]
    assert (row["day"][:5], row["open"], row["empty"]) == ("2024-", True, None)
    path = f"/v1/models/{model['id']}"
    assert expect(client.post(f"{path}/summary", json={"rows": [row]}))["warnings"] == []
    days = expect(client.post(f"{path}/profile", json={"feature": "day"}))["values"]
    assert days == sorted(days)
    assert {day[:5] for day in days} == {"2024-"}


def test_a_joint_model_shows_each_link(client):
    model = store(client, joint_model())
    assert [fit["target"] for fit in model["chain"]] == model["targets"] == ["y", "z"]
    assert [feature["name"] for feature in model["features"]] == ["x", "group"]


def test_a_name_means_its_newest_version_and_no_number_is_used_twice(client):
    first, second = (store(client, name="counted")["id"] for _ in range(2))
    assert [answering(client, r) for r in ("counted", "counted@1", first)] == [second, first, first]
    expect(client.delete("/v1/models/counted@2"), 204)
    assert answering(client, "counted") == first
    expect(client.delete(f"/v1/models/{first}"), 204)
    problem(ask(client, "counted"), 404, "model_not_found")
    assert store(client, name="counted")["version"] == 3


@pytest.mark.parametrize("reference", ["absent", "absent@1", "a@", "@", "a@b@c", "a@" + "9" * 30])
def test_an_unknown_reference_is_not_found(client, reference):
    assert reference in problem(ask(client, reference), 404, "model_not_found")["detail"]


def test_only_an_id_or_a_version_can_be_deleted(client):
    model_id = store(client, name="kept")["id"]
    expect(client.put("/v1/models/kept/aliases/prod"))
    for reference in ("kept", "kept@prod"):
        problem(client.delete(f"/v1/models/{reference}"), 422, "version_required")
    expect(client.delete("/v1/models/kept@1"), 204)
    problem(ask(client, "kept@prod"), 404)
    assert model_key(model_id) not in dict(client.context.storage.files("models"))


def test_an_alias_moves_and_can_be_removed(client):
    first, second = (store(client, name="aliased")["id"] for _ in range(2))
    assert expect(client.put("/v1/models/aliased@1/aliases/prod"))["aliases"] == ["prod"]
    assert answering(client, "aliased@prod") == first
    expect(client.put(f"/v1/models/{second}/aliases/prod"))
    assert answering(client, "aliased@prod") == second
    listed = expect(client.get("/v1/models", params={"name": "aliased"}))["items"]
    assert [model["aliases"] for model in listed] == [["prod"], []]
    expect(client.delete("/v1/models/aliased/aliases/prod"), 204)
    problem(client.delete("/v1/models/aliased/aliases/prod"), 404, "alias_not_found")
    problem(ask(client, "aliased@prod"), 404)
    problem(client.put("/v1/models/aliased/aliases/3"), 422)
    problem(client.put(f"/v1/models/{store(client)['id']}/aliases/prod"), 422, "name_required")


def test_the_list_is_paged_newest_first(client):
    for _ in range(3):
        store(client, name="paged")
    query = {"name": "paged", "limit": 2}
    first = expect(client.get("/v1/models", params=query))
    last = expect(client.get("/v1/models", params=query | {"cursor": first["next_cursor"]}))
    assert [model["version"] for model in first["items"] + last["items"]] == [3, 2, 1]
    assert last["next_cursor"] is None


def test_an_exported_model_answers_alike_elsewhere(client, start_service):
    client.fit(client.upload()["id"], name="moved")
    exported = client.get("/v1/models/moved/export")
    assert exported.headers["content-disposition"] == 'attachment; filename="moved-1.npz"'
    other = start_service()
    imported = other.post("/v1/models/import?name=moved", content=exported.content)
    assert expect(other.get(imported.headers["location"])) == expect(imported, 201)
    here, there = expect(ask(client, "moved")), expect(ask(other, "moved"))
    assert (here["lower"], here["upper"]) == (there["lower"], there["upper"])


def test_a_bad_import_stores_nothing(start_service):
    client, whole, arrays = start_service(), core.dumps(plain_model()), io.BytesIO()
    np.savez(arrays, a=np.array([{}], dtype=object))
    for content in (b"", b"x,y\n1,2\n", whole[:-100], arrays.getvalue()):
        problem(client.post("/v1/models/import", content=content), 422)
    for name in ("a@b", "a/b", "", "import", "model_" + "0" * 24):
        problem(client.post("/v1/models/import", content=whole, params={"name": name}), 422)
    assert expect(client.get("/v1/models"))["items"] == []
    assert list(client.context.storage.files("models")) == []


def test_a_damaged_file_is_named_and_harms_nothing_else(start_service):
    client = start_service()
    cut, lost, sound = (store(client)["id"] for _ in range(3))
    storage, whole = client.context.storage, core.dumps(plain_model())
    storage.put(model_key(cut), whole[:-100])
    storage.discard(model_key(lost))
    with running_service(client.context.settings) as cold:
        assert cut in problem(ask(cold, cut), 410, "model_damaged")["detail"]
        problem(cold.get(f"/v1/models/{cut}/export"), 410, "model_damaged")
        problem(ask(cold, lost), 410, "file_missing")
        assert answering(cold, sound) == sound
        assert len(expect(cold.get("/v1/models"))["items"]) == 3
        expect(cold.delete(f"/v1/models/{lost}"), 204)
        storage.put(model_key(cut), whole)
        assert answering(cold, cut) == cut


def test_changes_through_one_service_count_at_once_in_another(start_service):
    one = start_service()
    with running_service(one.context.settings) as two:
        with ThreadPoolExecutor(6) as pool:
            models = list(pool.map(lambda client: store(client, name="m"), [one, two] * 3))
        assert sorted(model["version"] for model in models) == [1, 2, 3, 4, 5, 6]
        for model in models[:2]:
            expect(one.put(f"/v1/models/{model['id']}/aliases/prod"))
            assert answering(two, "m@prod") == model["id"]
        expect(one.delete(f"/v1/models/{models[1]['id']}"), 204)
        problem(ask(two, models[1]["id"]), 404)
        problem(ask(two, "m@prod"), 404)


def test_a_cold_model_is_loaded_once_and_holds_up_no_other(start_service, monkeypatch):
    client, release, barrier = start_service(), Event(), Barrier(65)
    cold, warm = store(client)["id"], store(client)["id"]
    client.context.models.discard(cold)
    reads = count_reads(client, monkeypatch, before=lambda: release.wait())

    def ask_together(_):
        barrier.wait()
        return answering(crowd, cold)

    with Client(client.url) as crowd, ThreadPoolExecutor(64) as pool:
        answers = pool.map(ask_together, range(64))
        barrier.wait()
        try:
            wait_until(lambda: reads)
            for _ in range(20):
                expect(client.post(f"/v1/models/{warm}/summary", json={"rows": ROWS}))
        finally:
            release.set()
        assert list(answers) == [cold] * 64
    assert reads == [model_key(cold)]


def test_the_cache_drops_the_least_recently_used_model(start_service, monkeypatch):
    size = core.loads(core.dumps(plain_model())).nbytes
    client = start_service(model_cache_bytes=int(2.5 * size))
    a, b, c = (store(client)["id"] for _ in range(3))
    reads = count_reads(client, monkeypatch)
    for model_id in (b, a, b, c):
        answering(client, model_id)
    assert reads == [model_key(a), model_key(c)]


def test_a_model_larger_than_the_cache_still_answers(start_service):
    client = start_service(model_cache_bytes=1)
    ids = [store(client)["id"], store(client, core.fit(*simulate(seed=1), TINY, n_jobs=1))["id"]]
    assert [answering(client, model_id) for model_id in ids] == ids


def test_a_model_may_be_imported_from_a_form(client):
    data = core.dumps(plain_model())
    answer = client.post("/v1/models/import", files={"file": data}, data={"name": "from-form"})
    assert expect(answer, 201)["name"] == "from-form"
    assert client.get("/v1/models/from-form/export").content == data
