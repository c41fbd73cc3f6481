"""Named keys: what each may do, which models it sees, its rate and its end."""

import json
import logging
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa

import lincde
from app.cli import main
from app.keys import keyring, rates
from app.store.records import KeyRecord
from app.web.permissions import ROUTES, declare_keys
from tests.support.client import TINY, Client, expect, problem
from tests.support.models import ROWS, known_rows, store
from tests.support.service import running_service
from tests.support.waiting import wait_until

QUERY = {"rows": ROWS[:1], "levels": [0.5]}


@pytest.fixture(scope="module")
def servers(new_settings):
    """Two servers on one database, which has the models `ours`, `theirs` and one with no name."""
    settings = new_settings(worker=False, api_keys=("root",))
    with running_service(settings) as first, running_service(settings) as second:
        first.ids = {name: store(first, name=name)["id"] for name in ("ours", "theirs")}
        first.ids[None] = store(first)["id"]
        expect(first.put("/v1/models/theirs/aliases/prod"))
        first.dataset = first.upload()["id"]
        yield first, second


@pytest.fixture
def admin(servers):
    return servers[0]


@pytest.fixture
def new_key(admin):
    """Makes a key, and gives a client that holds it. `made` is the answer that made it."""

    def make(*can, name="app", at=admin, **terms):
        made = expect(admin.post("/v1/keys", json={"name": name, "can": can, **terms}), 201)
        holder = stack.enter_context(Client(at.url, made["key"]))
        holder.made = made
        return holder

    with ExitStack() as stack:
        yield make


def operations(client):
    for path, methods in expect(client.get("/openapi.json"))["paths"].items():
        for method, operation in methods.items():
            if "security" in operation:
                yield method, path, operation


def ask(holder, model="ours", at=None):
    return holder.post(f"{(at or holder).url}/v1/models/{model}/quantiles", json=QUERY)


@contextmanager
def away(database):
    """Make every new use of the database fail, as in an outage."""

    def refuse(*_):
        raise sa.exc.OperationalError("", None, OSError("away"))

    sa.event.listen(database.engine, "checkout", refuse)
    try:
        wait_until(lambda: database.seconds_away)
        yield
    finally:
        sa.event.remove(database.engine, "checkout", refuse)
        wait_until(lambda: not database.seconds_away)


def test_a_key_is_shown_once_and_only_its_hash_is_kept(admin, new_key, caplog):
    caplog.set_level(logging.INFO, "app")
    holder = new_key("query", name="Till 7", models=["ours"], expires_at="2999-01-01T02:00+02:00")
    secret, made = holder.made["key"], holder.made
    assert (made["expires_at"], made["last_used_at"]) == ("2999-01-01T00:00:00Z", None)
    expect(ask(holder))
    problem(holder.get("/v1/jobs"), 403, "forbidden")
    listed = admin.items("keys")[0]
    assert listed["last_used_at"] and listed.keys() == made.keys() - {"key", "warnings"}
    assert listed | {"last_used_at": None} == {field: made[field] for field in listed}
    with admin.context.database.read() as session:
        stored = session.execute(sa.text("SELECT * FROM keys")).all()
    lines = [vars(record) for record in caplog.records]
    assert secret[7:] not in repr([stored, lines])
    named = [line.get("status") for line in lines if line.get("key_name") == "Till 7"]
    assert named == [None, 200, 403]
    assert secret not in problem(admin.delete(f"/v1/keys/{secret}"), 404)["detail"]


@pytest.mark.parametrize(
    "wrong",
    [
        {"can": []},
        {"can": ["write"]},
        {"name": "two\nlines"},
        {"models": ["ours@1"]},
        {"requests_per_minute": 0},
        {"expires_at": "2001-01-01"},
        {"expires_at": "9999-12-31T23:00-05:00"},
    ],
)
def test_terms_that_could_not_work_are_refused(admin, wrong):
    answer = admin.post("/v1/keys", json={"name": "app", "can": ["query"]} | wrong)
    assert problem(answer, 422)["detail"].startswith(*wrong)


@pytest.mark.parametrize("permission", ["query", "report", "fit", "admin"])
def test_each_route_needs_its_permission(admin, new_key, permission):
    holder = new_key(permission)
    for method, path, operation in operations(admin):
        (tag,), end = operation["tags"], path.rpartition("/")[2]
        needs = "admin"
        if operation["operationId"] in ("list_models", "get_model", "get_own_key"):
            needs = permission
        elif tag in ("datasets", "jobs") or end in ("batch", "advance"):
            needs = "fit"
        elif end in ("outcomes", "monitor"):
            needs = "report"
        elif tag in ("queries", "inference"):
            needs = "query" if method == "post" else permission
        status = holder.request(method, re.sub(r"\{\w+\}", "absent", path)).status_code
        assert (status != 403) == (permission in (needs, "admin")) and status != 401, path


def test_a_new_route_cannot_be_left_out():
    with pytest.raises(LookupError, match="POST /v1/new"):
        declare_keys({"components": {}, "paths": {"/v1/new": {"post": {}}}})
    listed = [route for routes in ROUTES.values() for route in routes]
    assert len(set(listed)) == len(listed)


def test_a_dataset_in_a_query_or_a_report_needs_fit(admin, new_key):
    body = {"dataset_id": admin.dataset}
    problem(new_key("query").post("/v1/models/ours/evaluate", json=body), 403, "forbidden")
    expect(new_key("query", "fit").post("/v1/models/ours/evaluate", json=body))


def test_recording_predictions_by_id_needs_report(new_key):
    body = {"rows": [ROWS[0] | {"order": "a1"}], "id": "order"}
    problem(new_key("query").post("/v1/models/ours/predict", json=body), 403, "forbidden")
    holder = new_key("query", "report", models=["ours"])
    expect(holder.post("/v1/models/ours/predict", json=body))
    report = {"rows": [{"order": "a1", "y": 1}], "id": "order"}
    assert expect(holder.post("/v1/models/ours/outcomes", json=report), 201)["n_matched"] == 1


def test_on_every_route_anothers_model_is_as_one_that_does_not_exist(admin, new_key):
    holder, absent_id = new_key("admin", models=["ours"]), f"model_{'0' * 24}"
    pairs = [(f"theirs{end}", f"absent{end}") for end in ("", "@1", "@prod")]
    pairs += [(admin.ids["theirs"], absent_id), (admin.ids[None], absent_id)]
    for method, path, _ in operations(admin):
        body = {"dataset_id": admin.dataset} if path.endswith(("batch", "advance")) else None
        for hidden, absent in pairs if "{model}" in path else []:
            first, second = (
                holder.request(method, path.format(model=m, version=1, alias="prod"), json=body)
                for m in (hidden, absent)
            )
            problem(first, 404, "model_not_found")
            assert first.text.replace(hidden, absent) == second.text, path
    assert admin.context.models.peek(admin.ids["theirs"]), "It was dropped from the cache."
    for reference in ("ours", "ours@1", admin.ids["ours"]):
        expect(ask(holder, reference))
    for query in ("", "grouped=true", "search=s"):
        assert [m["name"] for m in expect(holder.get(f"/v1/models?{query}"))["items"]] == ["ours"]
    assert new_key("query", models=[]).items("models") == []
    problem(holder.get("/metrics"), 403, "forbidden")


def test_anothers_model_cannot_be_named_in_a_body(admin, new_key):
    holder, rows = new_key("admin", models=["ours"]), known_rows(30)
    job = {"dataset_id": admin.dataset, "target": "y", "name": "ours", "params": TINY}
    for other in ("theirs@prod", admin.ids["theirs"]):
        for path, body in (
            ("models/ours/compare", {"rows": rows, "other": other}),
            ("models/ours/ratio", {"rows": rows, "other": other, "y": [1]}),
            ("jobs", job | {"base_model": other}),
        ):
            problem(holder.post(f"/v1/{path}", json=body), 404, "model_not_found")
            assert admin.post(f"/v1/{path}", json=body).is_success
    content = admin.get("/v1/models/ours/export").content
    for named, status in (({"name": "theirs"}, 404), ({}, 403)):
        problem(holder.post("/v1/jobs", json=job | {"name": None} | named), status)
        problem(holder.post("/v1/models/import", content=content, params=named), status)


def test_keys_that_ask_together_each_get_their_own_answer(admin, new_key):
    holders = [new_key("query", models=[name]) for name in ("ours", "theirs")] * 20
    with ThreadPoolExecutor(8) as pool:
        for reference in ("ours", admin.ids["ours"]):
            admin.context.models.discard(admin.ids["ours"])
            answers = pool.map(ask, holders, [reference] * 40)
            assert [answer.status_code for answer in answers] == [200, 404] * 20


def test_jobs_and_alias_moves_name_their_key_and_anothers_jobs_are_hidden(admin, new_key):
    holder, body = new_key("admin", name="nightly", models=["ours"]), {"dataset_id": admin.dataset}
    own = [holder.submit(admin.dataset, name="ours")]
    own.append(expect(holder.post("/v1/models/ours/batch", json=body), 202))
    others = [admin.submit(admin.dataset, name=name) for name in ("theirs", None)]
    others.append(expect(admin.post("/v1/models/theirs/batch", json=body), 202))
    assert [job["key_name"] for job in (*own, others[0])] == [*["nightly"] * 2, "LINCDE_API_KEYS:1"]
    listed = {job["id"] for job in holder.items("jobs")}
    assert all(job["id"] in listed for job in own)
    for job in others:
        assert job["id"] not in listed
        for method, end in (("GET", ""), ("DELETE", ""), ("POST", "/cancel")):
            problem(holder.request(method, f"/v1/jobs/{job['id']}{end}"), 404, "job_not_found")
    expect(holder.post(f"/v1/jobs/{own[1]['id']}/cancel"))
    expect(holder.put("/v1/models/ours/aliases/prod"))
    assert holder.items("models/ours/alias-moves")[0]["key_name"] == "nightly"


def test_idempotency_keys_are_apart_for_each_name(admin, new_key):
    body, headers = {"dataset_id": admin.dataset}, {"Idempotency-Key": "monday"}
    first, successor, other = (
        expect(
            new_key("fit", name=name).post("/v1/models/ours/batch", json=body, headers=headers), 202
        )
        for name in ("one", "one", "another")
    )
    assert first["id"] == successor["id"] != other["id"]


def test_a_limited_admin_manages_no_wider_key(new_key):
    wide, limited = new_key("query").made, new_key("admin", models=["a", "b"])
    for models, status in ((None, 403), (["a", "c"], 403), (["a"], 201)):
        body = {"name": "made", "can": ["query"], "models": models}
        expect(limited.post("/v1/keys", json=body), status)
    assert [key["models"] for key in limited.items("keys", limit=2)] == [["a"], ["a", "b"]]
    assert wide["id"] not in [key["id"] for key in limited.items("keys")]
    problem(limited.delete(f"/v1/keys/{wide['id']}"), 404, "key_not_found")


def test_another_process_takes_a_key_at_once_and_soon_refuses_it(servers, new_key):
    admin, other = servers
    holder = new_key("query", at=other)
    expect(ask(holder))
    wait_until(lambda: admin.items("keys")[0]["last_used_at"])
    expect(admin.delete(f"/v1/keys/{holder.made['id']}"), 204)
    problem(ask(holder, at=admin), 401, "invalid_key")
    wait_until(lambda: ask(holder).status_code == 401, timeout=5)
    problem(admin.delete(f"/v1/keys/{holder.made['id']}"), 404, "key_not_found")


def test_a_key_ends(new_key):
    end = datetime.now(UTC) + timedelta(seconds=2)
    holder = new_key("query", expires_at=end.isoformat())
    assert ask(holder).is_success or datetime.now(UTC) >= end
    time.sleep(max(end.timestamp() - time.time(), 0))
    problem(ask(holder), 401, "key_expired")


def test_a_rate_holds_over_all_processes_and_for_one_key_only(servers, new_key):
    holder = new_key("query", requests_per_minute=60)
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda at: ask(holder, at=at), servers * 65))
    assert sorted(answer.status_code for answer in answers) == [200] * 60 + [429] * 70
    problem(refusal := ask(holder), 429, "rate_limited")
    assert 1 < int(refusal.headers["retry-after"]) <= 60
    expect(ask(new_key("query", requests_per_minute=60)))


def test_after_the_wait_that_it_was_told_a_key_goes_on(new_key, monkeypatch):
    monkeypatch.setattr(rates, "MINUTE_SECONDS", 1)
    holder = new_key("query", requests_per_minute=1)
    wait_until(lambda: ask(holder).status_code == 429)
    time.sleep(1)
    expect(ask(holder))


def test_most_requests_of_a_key_with_a_rate_write_nothing(admin, new_key):
    holder = new_key("query", requests_per_minute=600)
    for _ in range(5):
        expect(ask(holder))
    with admin.context.database.read() as session:
        drawn = sa.select(KeyRecord.n_in_minute).filter_by(id=holder.made["id"])
        assert session.scalar(drawn) == 30


def test_known_keys_keep_their_terms_while_the_database_is_away(admin, new_key):
    holder = new_key("query", models=["ours"], requests_per_minute=4)
    for name in ("ours", "theirs"):
        expect(ask(admin, name))
    expect(ask(holder))
    with away(admin.context.database), Client(admin.url, keyring.new_secret()) as stranger:
        models = ("ours@1", "theirs@1", admin.ids["theirs"], "ours@1")
        assert [ask(holder, model).status_code for model in models] == [200, 404, 503, 429]
        problem(ask(stranger), 503, "database_unavailable")


def test_with_no_key_in_the_settings_a_stored_key_keeps_its_terms(client):
    assert expect(client.get("/v1/keys/self"))["can"] == ["query", "report", "fit", "admin"]
    made = expect(client.post("/v1/keys", json={"name": "app", "can": ["query"]}), 201)
    assert [warning["code"] for warning in made["warnings"]] == ["keys_optional"]
    with Client(client.url, made["key"]) as holder, Client(client.url, "unasked") as other:
        problem(holder.get("/v1/jobs"), 403, "forbidden")
        expect(other.delete(f"/v1/keys/{made['id']}"), 204)
        problem(holder.get("/v1/models"), 401, "invalid_key")


def test_the_client_and_the_command_line(admin, capsys):
    def run(*arguments, key="root"):
        main(["keys", *arguments, "--url", admin.url, "--key", key])
        return capsys.readouterr().out

    terms = ("--can", "query", "report", "--models", "ours", "--expires-at", "2999-01-31")
    secret = run("create", "till", *terms).strip()
    with lincde.Client(admin.url, secret) as holder, lincde.Client(admin.url, "root") as root:
        own = holder.own_key()
        assert (own["name"], own["can"], own["models"]) == ("till", ["query", "report"], ["ours"])
        assert json.loads(run("self", "--json", key=secret)) == own
        assert re.search(rf"{own['id']} +till +query,report +ours +- +2999-01-31 00:00", run())
        run("delete", own["id"])
        with pytest.raises(lincde.ClientError, match="not one of"):
            holder.models()
        made = root.create_key("job", "fit", models="ours", expires_at=datetime(2999, 1, 1))
        assert (root.keys(1)[0]["id"], made["models"]) == (made["id"], ["ours"])
        root.delete_key(made["id"])
        assert root.keys(1)[0]["id"] != made["id"]
    with pytest.raises(SystemExit, match="--can"):
        run("create", "till")
