"""Limits on bodies and on queries in flight, through HTTP."""

import gzip
import http.client
import io
import json
import zipfile
import zlib
from contextlib import ExitStack, closing

import polars as pl
import pytest

from app.tables import isolation
from app.tables.options import Limits
from app.web import bodies
from tests.support.client import expect, problem
from tests.support.service import running_service
from tests.support.tables import parquet, refusal, workbook
from tests.support.waiting import wait_until

LIMIT = 100_000
QUERY = "/v1/models/absent/quantiles"
GZIP = {"Content-Encoding": "gzip"}


@pytest.fixture(scope="module")
def small(new_settings):
    limits = {"max_upload_bytes": LIMIT, "max_query_bytes": LIMIT, "max_columns": 5}
    with running_service(new_settings(worker=False, max_queries_in_flight=2, **limits)) as client:
        yield client


def begin(client, path, length, **headers):
    """A request whose headers are sent, and whose body is not."""
    connection = http.client.HTTPConnection(client.base_url.host, client.base_url.port, timeout=60)
    connection.request("POST", path, headers={"Content-Length": str(length), **headers})
    return closing(connection)


@pytest.mark.parametrize("path", ["/v1/datasets", "/v1/models/import", QUERY])
def test_a_large_body_is_refused_however_it_comes(small, path):
    body = b" " * (LIMIT + 1)
    with begin(small, path, len(body)) as connection:
        assert connection.getresponse().status == 413
    assert "100,000" in problem(small.post(path, content=iter([body[:9], body[9:]])), 413)["detail"]
    problem(small.post(path, content=gzip.compress(body * 500), headers=GZIP), 413)
    assert not list(small.context.storage.scratch_dir.glob("*"))


def test_a_body_at_the_limit_passes(small):
    content = b"xyz\n" + b"1.5\n" * (LIMIT // 4 - 1)
    assert small.upload(content)["n_rows"] == LIMIT // 4 - 1


def test_a_compressed_body_is_understood(small):
    def upload(content, encoding):
        return small.post("/v1/datasets", content=content, headers={"Content-Encoding": encoding})

    two_members = gzip.compress(b"x\n1\n") + gzip.compress(b"2\n")
    assert expect(upload(two_members, "gzip"), 201)["n_rows"] == 2
    assert expect(upload(zlib.compress(b"x\n1\n"), "deflate"), 201)["n_rows"] == 1
    problem(upload(two_members[:-4], "gzip"), 400, "invalid_encoding")
    problem(upload(b"x\n1\n", "gzip"), 400, "invalid_encoding")
    problem(upload(b"x\n1\n", "br"), 415, "unsupported_encoding")
    job = gzip.compress(json.dumps({"dataset_id": "absent", "target": "y"}).encode())
    answer = small.post(
        "/v1/jobs", content=job, headers=GZIP | {"Content-Type": "application/json"}
    )
    assert "'absent'" in answer.json()["detail"]


def sheet_with(old, new):
    source, file = zipfile.ZipFile(io.BytesIO(workbook(s=[["x"], [1]]))), io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            archive.writestr(name, source.read(name).replace(old, new))
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(b"x\n" + b"1\n" * LIMIT),
        sheet_with(b"<sheetData>", b"<sheetData>" + b" " * LIMIT),
        parquet(pl.DataFrame({"x": pl.zeros(10 * LIMIT, eager=True)})),
        parquet(pl.DataFrame({"x": ["a" * 1000] * 1000})),
        b'{"a":1,"b":1,"c":1,"d":1,"e":1}' + b"{}" * (LIMIT // 4),
    ],
    ids=["gzip", "xlsx", "parquet rows", "parquet text", "sparse json"],
)
def test_a_file_that_unpacks_past_the_limit_is_refused(content):
    assert len(content) < LIMIT
    assert refusal(content, "upload_too_large", Limits(max_bytes=LIMIT)).status == 413


@pytest.mark.parametrize("corner", [b"XFD1048576", b"BZ1048576"])
def test_a_sheet_with_a_far_corner_costs_only_its_upload(small, monkeypatch, corner):
    monkeypatch.setattr(isolation, "BASE_MEMORY", 2**28)
    content = sheet_with(b'<row r="2"><c r="A2"', b'<row r="1048576"><c r="%b"' % corner)
    problem(small.post("/v1/datasets", content=content), 413, "upload_too_large")
    expect(small.get("/healthz"))


def test_too_many_columns_are_refused_in_every_format(small):
    row = dict.fromkeys("abcdef", 1)
    assert small.upload("a,b,c,d,e,,\n1,2,3,4,5,,\n")["n_rows"] == 1
    problem(small.post("/v1/datasets", content="a,b,c,d,e,f\n1,2,3,4,5,6"), 422, "too_many_columns")
    for content in (json.dumps([row]), parquet(pl.DataFrame([row])), workbook(s=[list(row)] * 2)):
        refusal(content, "too_many_columns", Limits(max_columns=5))


@pytest.mark.parametrize("path", [QUERY, "/v1/jobs"])
def test_json_past_the_limit_of_nesting_is_refused(small, path):
    def code(body):
        return small.post(path, content=body, headers={"Content-Type": "application/json"}).json()

    assert code("[" * 33 + "]" * 33)["code"] == code('{"a":' * 9000)["code"] == "json_too_deep"
    assert code("[" * 32 + "]" * 32)["code"] != "json_too_deep"
    assert code(json.dumps({"a": '"' + "[" * 99}))["code"] != "json_too_deep"


def test_queries_in_flight_are_bounded(small):
    with ExitStack() as stack:
        for _ in range(2):  # The service asks for a body once it has let the query in.
            connection = stack.enter_context(begin(small, QUERY, 10, Expect="100-continue"))
            assert connection.sock.recv(100).startswith(b"HTTP/1.1 100")
        refused = small.post(QUERY, json={})
        problem(refused, 429, "too_many_queries")
        assert refused.headers["retry-after"]
        expect(small.get("/v1/datasets"))
    wait_until(lambda: small.post(QUERY, json={}).status_code == 404)


@pytest.mark.parametrize("path", [QUERY, "/v1/datasets"])
def test_a_stalled_body_is_given_up(small, monkeypatch, path):
    monkeypatch.setattr(bodies, "STALL_SECONDS", 0.05)
    with begin(small, path, 10) as connection:
        assert connection.getresponse().status == 408
