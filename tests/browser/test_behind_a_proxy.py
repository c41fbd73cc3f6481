"""The console and the API's page, behind nginx and under a prefix."""

import pytest

from tests.support.client import Client, table_csv
from tests.support.console import drawn, drop, enter_key
from tests.support.models import store
from tests.support.proxies import nginx

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("key", [None, "open-sesame"])
def test_no_page_leaves_the_prefix(start_service, visit, expect, tmp_path, key):
    service = start_service(root_path="/lincde", api_keys=(key,) if key else ())
    with nginx(tmp_path, service.url) as url, Client(url, key) as client:
        store(client, name="m")
        created = client.post("/v1/datasets", content=table_csv(100_000))
        assert client.get(created.url.join(created.headers["location"])).json() == created.json()
        assert client.get("/v1/models/", follow_redirects=True).url == f"{url}/v1/models"

        page = visit(client, "#/models/m")  # `visit` fails on a request outside `url`.
        if key:
            enter_key(page, key)
        drawn(page)
        page.get_by_role("link", name="Datasets").click()
        drop(page, "small.csv", table_csv().decode())
        expect(page.get_by_role("heading", name="small")).to_be_visible()
        page.get_by_role("link", name="API", exact=True).click()
        expect(page.get_by_text("Upload Dataset")).to_be_visible()
