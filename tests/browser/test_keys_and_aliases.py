"""What a key is shown, making and deleting keys, and aliases that someone else moves."""

import pytest

from tests.support.client import Client
from tests.support.console import button, drawn, enter_key
from tests.support.models import store

pytestmark = pytest.mark.slow
FULL_KEY = "a-full-key-for-tests"


def test_a_new_key_is_shown_only_what_it_may_do_until_it_is_deleted(start_service, visit, expect):
    client = start_service(api_keys=[FULL_KEY])
    for name in ("price", "other"):
        store(client, name=name)
    client.put("/v1/models/price/aliases/prod").raise_for_status()
    admin = visit(client, "#/keys")
    enter_key(admin, FULL_KEY)
    button(admin, "New key").click()
    admin.get_by_label("Name", exact=True).fill("checkout")
    admin.get_by_label("Models", exact=True).fill("price, later")
    admin.get_by_label("Expires").fill("2099-01-01T09:00")  # in Tokyo
    button(admin, "Make the key").click()
    secret = admin.locator("p.code").text_content()
    with Client(client.url, secret) as holder:
        terms = holder.get("/v1/keys/self").json()
    assert (terms["can"], set(terms["models"])) == (["query"], {"price", "later"})
    assert terms["expires_at"].startswith("2099-01-01T00:00")

    page = visit(client)
    enter_key(page, secret)
    expect(page.locator("td.name")).to_have_text(["price"])
    expect(page.get_by_role("main").get_by_role("button")).to_have_count(0)
    expect(page.get_by_role("navigation").get_by_role("link")).to_have_text(["Models", "API"])
    page.get_by_role("link", name="price").click()
    drawn(page)
    expect(page.locator(".tabs a")).to_have_text(["Explore"])
    expect(page.locator(".page-header").get_by_role("button")).to_have_count(1)  # copies the link

    button(admin, "Delete the key checkout").click()
    button(admin, "Delete").click()
    expect(admin.get_by_role("heading", name="No stored keys")).to_be_visible()
    assert secret not in admin.content() and not client.items("keys")

    reporter = client.post("/v1/keys", json={"name": "etl", "can": ["report"]}).json()["key"]
    page.reload()
    enter_key(page, reporter)
    expect(page.locator(".tabs a")).to_have_text(["Fit", "Monitor"])
    expect(page.get_by_role("alert")).to_have_count(0)


def test_an_alias_is_named_guarded_and_removed(client, visit, expect):
    for _ in range(3):
        store(client, name="guarded")
    client.put("/v1/models/guarded@1/aliases/prod").raise_for_status()
    page = visit(client, "#/models/guarded@2?tab=monitor")
    dialog = page.get_by_role("dialog")
    button(page, "Set an alias").click()
    expect(dialog).to_contain_text("guarded@prod moves from v1 to v2")
    client.put("/v1/models/guarded@3/aliases/prod").raise_for_status()
    button(page, "Set alias").click()
    expect(dialog.get_by_role("alert")).to_be_visible()
    assert client.get("/v1/models/guarded@prod").json()["version"] == 3

    page.goto(f"{client.url}/#/models/guarded@3?tab=monitor")
    button(page, "Delete guarded@3").click()
    expect(dialog).to_contain_text("It answers for guarded@prod")
    button(dialog, "Delete").click()
    expect(dialog.get_by_role("alert")).to_be_visible()
    button(dialog, "Cancel").click()
    button(page, "Remove the alias prod").click()
    button(page.get_by_role("dialog", name="Remove guarded@prod?"), "Remove").click()
    expect(page.locator(".title .badge")).to_have_count(0)
    assert client.get("/v1/models/guarded@3").json()["aliases"] == []
