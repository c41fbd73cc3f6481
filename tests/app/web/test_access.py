"""Keys, hosts and origins."""

import asyncio
import logging
import re

import httpx
import pytest
from starlette.responses import Response

from app.settings import Settings
from app.web.access import Access, check_bind
from tests.support.client import Client, expect, problem
from tests.support.service import running_service

FULL, SECOND, QUERY_ONLY = "full-secret", "second-secret", "query-secret"
PUBLIC = {"/healthz", "/readyz", "/v2/health/live", "/v2/health/ready"}


@pytest.fixture(scope="module")
def locked(new_settings):
    settings = new_settings(worker=False, api_keys=(FULL, SECOND), query_keys=(QUERY_ONLY,))
    with running_service(settings) as client:
        yield client


def operations(client):
    for path, methods in expect(client.get("/openapi.json"))["paths"].items():
        for method, operation in methods.items():
            yield method, re.sub(r"\{\w+\}", "absent", path), operation


def test_every_operation_asks_for_the_key_that_it_declares(locked):
    with Client(locked.url) as nobody, Client(locked.url, QUERY_ONLY) as querier:
        for method, path, operation in operations(locked):
            assert ("security" not in operation) == (path in PUBLIC)
            assert (nobody.request(method, path).status_code == 401) == (path not in PUBLIC), path
            may_query = (
                path in PUBLIC
                or operation["operationId"] in ("list_models", "get_model", "get_own_key")
                or operation["tags"] == ["inference"]
                or (operation["tags"] == ["queries"] and not path.endswith(("/batch", "/advance")))
            )
            assert (querier.request(method, path).status_code != 403) == may_query, path
            assert locked.request(method, path).status_code not in (401, 403), path


def test_only_a_whole_bearer_key_is_accepted(locked):
    def ask(authorization):
        return locked.get("/v1/datasets", headers={"Authorization": authorization})

    expect(ask(f"bearer {SECOND}"))
    for wrong in (FULL[:-1], FULL + "x", f"{FULL},{SECOND}", "é"):
        problem(ask(f"Bearer {wrong}".encode()), 401, "invalid_key")
    for absent in ("", "Bearer", FULL, f"Basic {FULL}"):
        problem(ask(absent), 401, "missing_key")
        assert ask(absent).headers["www-authenticate"] == "Bearer"


def test_the_docs_need_no_key(locked):
    with Client(locked.url) as nobody:
        page = nobody.get("/docs")
        addresses = re.findall(r'(?:src|href)="([^"]+)"', page.text)
        assert addresses and all(re.match(r"/\w", address) for address in addresses)
        for address in addresses:
            assert nobody.get(address).status_code == 200
        assert (page.status_code, nobody.get("/metrics").status_code) == (200, 401)


def test_a_query_key_cannot_reach_further_by_spelling(locked):
    with Client(locked.url, QUERY_ONLY) as querier:
        for path in ("/v1/models/m%2Fexport", "/v1/models/m/export%0A", "/v1/models/m/export/"):
            problem(querier.get(path), 403, "forbidden")


def test_keys_are_never_logged_or_echoed(locked, caplog):
    caplog.set_level(logging.DEBUG, "app")
    for key in (FULL, QUERY_ONLY, "wrong-secret"):
        answer = locked.post("/v1/jobs", headers={"Authorization": f"Bearer {key}"})
        assert "secret" not in answer.text
    assert caplog.records
    assert "secret" not in repr([vars(record) for record in caplog.records])
    assert "secret" not in repr(locked.context.settings)


def test_with_no_key_a_page_cannot_drive_the_service(start_service):
    client = start_service(allowed_hosts=("lincde.test",))

    def upload(**headers):
        return client.post("/v1/datasets", content="x\n1\n", headers=headers)

    for host in ("other.test", "localhost.other.test", "other.test:80@localhost", "192.0.2.1"):
        problem(upload(Host=host, Origin=f"http://{host}"), 403, "host_not_allowed")
    for origin in ("http://other.test", "null", "http://127.0.0.1:1", "http://localhost"):
        problem(upload(Origin=origin), 403, "origin_not_allowed")
    assert expect(client.get("/v1/datasets"))["items"] == []
    expect(upload(Origin=client.url), 201)
    expect(upload(Origin="https://lincde.test"), 201)
    for host in ("localhost:8000", "[::1]:8000", "LinCDE.test"):
        expect(upload(Host=host), 201)


def test_with_a_key_any_host_is_served(locked):
    expect(locked.get("/v1/datasets", headers={"Host": "other.test", "Origin": "http://a.test"}))


@pytest.mark.parametrize(("allowed", "status"), [(False, 403), (True, 200)])
def test_with_no_key_only_loopback_is_served_whoever_bound_the_socket(allowed, status):
    """`uvicorn app.main:app --host ...` makes no check of its own. No socket is opened here."""
    transport = httpx.ASGITransport(Access(Response(), Settings(allow_unauthenticated=allowed)))
    request = httpx.Request("GET", "http://192.0.2.1/v1/datasets")
    assert asyncio.run(transport.handle_async_request(request)).status_code == status


def test_binding_beyond_loopback_needs_a_key_or_a_setting_that_waives_it():
    for host in ("127.0.0.1", "::1", "localhost"):
        check_bind(host, Settings())
    for host in ("0.0.0.0", "::", "", "example.test"):
        with pytest.raises(ValueError, match="LINCDE_API_KEYS"):
            check_bind(host, Settings())
        check_bind(host, Settings(api_keys=("k",)))
        check_bind(host, Settings(allow_unauthenticated=True))
