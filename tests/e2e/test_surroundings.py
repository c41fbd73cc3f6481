"""The service against what PostgreSQL, PgBouncer, S3 and the system really do."""

import gzip
import resource
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psutil
import pytest

import lincde
from app.errors import UnavailableError
from app.settings import Settings
from app.store.files import Storage, model_key
from app.store.s3 import CROWD
from tests.support.backends import S3, PostgreSQL, frozen
from tests.support.client import ENDLESS, expect, problem
from tests.support.models import ROWS, joint_model, store
from tests.support.processes import LINCDE, has_ended
from tests.support.proxies import pgbouncer
from tests.support.requests import has_answer, read, send
from tests.support.waiting import wait_until

pytestmark = pytest.mark.slow


def test_a_worker_on_a_rehearsed_restore_leaves_the_originals_files(shared, postgresql):
    client = shared.serve("--no-worker").client
    older = store(client)["id"]
    copy = {"database_url": postgresql.copy(shared.settings["database_url"])}
    newer = store(client)["id"]
    worker = shared.worker(sweep_after_seconds=0.2, keep_removed_seconds=0, **copy)
    expect(shared.serve("--no-worker", **copy).client.delete(f"/v1/models/{older}"), 204)
    sweeps = len(worker.logged("The store belongs"))
    wait_until(lambda: len(worker.logged("The store belongs")) > sweeps + 10, timeout=60)
    storage = Storage(Settings(**shared.settings))
    assert dict(storage.files("models")).keys() == {model_key(older), model_key(newer)}


def test_loaded_models_answer_while_s3_hangs(start_service, postgresql, monkeypatch):
    with closing(S3()) as s3, ExitStack() as stack:
        for name, value in s3.environment.items():
            monkeypatch.setenv(name, value)
        client = start_service(database_url=postgresql.new_database(), storage_url=s3.new_bucket())
        expect(client.get("/readyz"))
        assert client.context.storage.files("") == []
        store(client, name="m")
        before = client.quantiles("m")
        with frozen(s3.pid):
            exports = [stack.enter_context(send(client, "/v1/models/m/export")) for _ in range(45)]
            assert client.quantiles("m") == before
            wait_until(lambda: sum(map(has_answer, exports)) >= 45 - CROWD, timeout=45)
            expect(client.get("/readyz"))
            assert len(client.items("models")) == 1
            assert client.metric("lincde_store_up") == 0
        statuses = sorted(export.getresponse().status for export in exports)
        assert statuses == [200] * CROWD + [503] * (45 - CROWD)
        assert client.metric("lincde_store_up") == 1


def test_a_mistyped_bucket_is_not_a_missing_file(start_service, s3, tmp_path):
    bucket = s3.new_bucket()
    places = {"data_dir": tmp_path, "database_url": None}
    client = start_service(storage_url=bucket, **places)
    model, dataset = store(client)["id"], client.upload()["id"]
    astray = start_service(storage_url=bucket.replace("test-", "tset-"), **places)
    for path in (f"/v1/models/{model}", f"/v1/datasets/{dataset}/rows", "/readyz"):
        assert "bucket" in problem(astray.get(path), 503, "storage_unavailable")["detail"]


def test_plain_http_to_s3_follows_the_endpoint_unless_it_is_forbidden(s3, monkeypatch, tmp_path):
    settings = Settings(data_dir=tmp_path, storage_url=s3.new_bucket())
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", s3.endpoint)
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3.endpoint.replace("http", "https"))
    Storage(settings).check()
    monkeypatch.setenv("AWS_ALLOW_HTTP", "true")
    Storage(settings).check()
    monkeypatch.setenv("AWS_ALLOW_HTTP", "false")
    with pytest.raises(UnavailableError):
        Storage(settings).check()


def test_a_frozen_database_is_a_503_and_loaded_models_answer_for_a_time(local):
    with closing(PostgreSQL()) as postgresql:
        local.settings["database_url"] = postgresql.new_database()
        client = local.serve().client
        strict = local.serve("--no-worker", database_grace_seconds=1).client
        dataset, model, deleted = client.upload()["id"], *(store(client, name="m") for _ in "ab")
        before = client.quantiles(model["id"])
        assert client.quantiles("m") == strict.quantiles(model["id"]) == before
        expect(strict.delete("/v1/models/m@2"), 204)
        problem(client.post("/v1/models/m@2/summary", json={"rows": ROWS}), 404)

        def ask(client, reference):
            path = f"/v1/models/{reference}/summary"
            return client.post(path, json={"rows": ROWS}, timeout=45).status_code

        with frozen(postgresql.pid), ThreadPoolExecutor() as pool:
            refused = [pool.submit(ask, client, each) for each in ("m", deleted["id"])]
            ready = [pool.submit(each.get, "/readyz", timeout=45) for each in (client, strict)]
            assert client.quantiles(model["id"]) == before
            assert [each.result() for each in refused] == [503, 503]
            for each in ready:
                problem(each.result(), 503, "database_unavailable")
            assert client.quantiles("m@1") == before
            inputs = [
                {"name": name, "shape": [1], "datatype": "BYTES", "data": [str(value)]}
                for name, value in ROWS[0].items()
            ]
            answer = expect(client.post("/v2/models/m/versions/1/infer", json={"inputs": inputs}))
            with lincde.Client(client.url, retries=0) as service:
                (row,) = service.model("m@1").predict(ROWS[:1])
            assert answer["outputs"][1]["data"] == [row["y_q0.5"]]
            assert ask(strict, model["id"]) == 503
        wait_until(lambda: client.get("/readyz").is_success)
        assert client.quantiles(client.fit(dataset))


def test_everything_works_through_pgbouncer_in_transaction_mode(local, postgresql):
    with pgbouncer(local.folder, postgresql) as url:
        local.settings |= {"database_url": url, "worker_timeout_seconds": 3600}
        processes = [local.run(*LINCDE, "serve", "--port", "0", "--no-worker") for _ in "ab"]
        processes.append(local.worker())
        clients = [server.connect() for server in processes[:2]]

        def work(client):
            model = client.fit(client.upload()["id"], name="m")
            return [client.quantiles(each) for each in (model, "m") * 6]

        with ThreadPoolExecutor(8) as pool:
            answers = list(pool.map(work, clients * 4))
        assert answers == [answers[0]] * 8
        assert sorted(model["version"] for model in clients[0].items("models")) == [*range(1, 9)]
        for process in processes:
            assert process.logged("", level="error") == process.logged("", level="warning") == []
            process.stop()


def test_sigterm_stops_slow_queries_with_an_answer(local):
    server = local.serve("--no-worker", max_query_predictions=10**9)
    store(server.client, joint_model(), name="m")
    with ExitStack() as stack:
        path, body = "/v1/models/m/joint-sample", {"rows": ROWS[:1], "n": 5_000_000}
        connections = [stack.enter_context(send(server.client, path, body)) for _ in range(8)]
        expect(server.client.post(path, json={"rows": ROWS}))
        assert server.stop() == 0
        assert {read(each)[1]["code"] for each in connections} == {"shutting_down"}


def test_a_job_is_stopped_at_its_time_limit(local):
    server = local.serve(max_job_seconds=1)
    client = server.client
    job = client.wait(client.submit(client.upload()["id"], params=ENDLESS)["id"])
    assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", "job_timeout", 1)
    assert has_ended(server.await_log("Attempt started")["child_pid"])
    assert client.items("models") == []


def test_a_query_at_any_limit_fits_in_a_gigabyte(local):
    def rows(row, count):
        return b'{"rows":[' + b",".join([b'{"x":1,"group":"a","y":1' + row + b"}"] * count) + b"]"

    server = local.serve("--no-worker")
    store(server.client, name="m")
    expect(server.client.post("/v1/models/m/summary", json={"rows": ROWS * 9}))
    process = psutil.Process(server.pid)
    process.rlimit(resource.RLIMIT_DATA, (process.memory_info().data + 2**30,) * 2)
    for route, status, make in [
        ("summary", 413, lambda: rows(b',"z":[' + b"[]," * 22_000_000 + b"0]", 1)),
        ("summary", 422, lambda: rows(b',"z":[' + b'"ab",' * 10_000_000 + b"0]", 1)),
        ("outliers", 200, lambda: rows(b',"z":[' + b'"ab",' * 10_000 + b"0]", 1000)),
        ("summary", 422, lambda: rows(b"", 1) + b',"z":[' + b'"ab",' * 10_000_000 + b"0]"),
        ("summary", 422, lambda: rows(b"", 1) + b"".join(b',"%d":0' % n for n in range(4 * 10**6))),
        ("summary", 422, lambda: rows(b',"z":"' + b"a" * 60_000_000 + b'"', 1)),
        ("summary", 200, lambda: rows(b',"z":"' + b"a" * 15_000_000 + b'"', 4)),
        ("summary", 422, lambda: rows(b"", 1_000_000)),
        ("cdf", 200, lambda: rows(b"", 1) + b',"y":[' + b"1.5," * 9_999_999 + b"0]"),
        ("sample", 200, lambda: rows(b"", 100_000) + b',"n":100'),
    ]:
        content, headers = gzip.compress(make() + b"}", 1), {"Content-Encoding": "gzip"}
        path = f"/v1/models/m/{route}"
        with server.client.stream("POST", path, content=content, headers=headers) as answer:
            assert answer.status_code == status, (route, answer.read()[:300])
            assert b"memory" not in answer.read()[:300]
