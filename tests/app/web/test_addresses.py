"""HEAD, and the addresses that the service gives out under a prefix."""

import re

import pytest

from app.settings import Settings
from tests.support.client import Client, expect, problem, table_csv
from tests.support.models import store


def test_head_is_get_without_the_body(client):
    dataset, model = client.upload()["id"], store(client)["id"]
    for path in (
        "/",
        "/docs",
        "/v1/jobs/absent",
        f"/v1/models/{model}",
        f"/v1/models/{model}/export",
        f"/v1/datasets/{dataset}/download",
        f"/v1/models/{model}/summary",
    ):
        head, get = (client.request(method, path) for method in ("HEAD", "GET"))
        assert (head.status_code, head.content) == (get.status_code, b"")
        for name in ("content-type", "content-length", "content-disposition"):
            assert head.headers.get(name) == get.headers.get(name)


@pytest.mark.parametrize("sent", ["", "/ml/lincde"], ids=["stripped", "kept"])
def test_every_address_that_is_given_out_has_the_prefix(start_service, sent):
    client = start_service(root_path="ml/lincde/", api_keys=("full",), query_keys=("weak",))
    created = client.post(f"{sent}/v1/datasets", content=table_csv())
    assert created.headers["location"] == f"/ml/lincde/v1/datasets/{created.json()['id']}"
    redirect = client.get(f"{sent}/v1/models/?limit=1")
    assert redirect.headers["location"] == "/ml/lincde/v1/models?limit=1"
    with Client(client.url) as stranger, Client(client.url, "weak") as weak:
        assert stranger.get("/ml/lincde").headers["location"] == "/ml/lincde/"
        assert expect(stranger.get(f"{sent}/openapi.json"))["servers"] == [{"url": "/ml/lincde"}]
        page = stranger.get(f"{sent}/docs").text
        links = re.findall(r"""(?:href=|src=|url: )["'](.*?)["']""", page)
        assert len(links) >= 3
        for link in links:
            assert link.startswith("/ml/lincde/")
            assert stranger.get(sent + link.removeprefix("/ml/lincde")).status_code == 200
        problem(stranger.get(f"{sent}/v1/models"), 401)
        problem(weak.get(f"{sent}/v1/datasets"), 403)
        expect(weak.get(f"{sent}/v1/models"))


@pytest.mark.parametrize("prefix", ["/v1", "https://example.com/a", "/a b", "/a/../b"])
def test_a_prefix_that_cannot_work_is_refused(prefix):
    with pytest.raises(ValueError, match="root_path"):
        Settings(root_path=prefix)
