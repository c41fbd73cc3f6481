"""Keys, users' text, failures, and what the pages load."""

import ast
import json
import os
import subprocess
import sys

import pytest

from tests.support.client import table_csv
from tests.support.console import box, button, card, drawn, enter_key, figure, numbers
from tests.support.models import store

pytestmark = pytest.mark.slow
FULL_KEY, QUERY_KEY = "a-full-key-for-tests", "a-query-key-for-tests"
MARKUP = "<img src=x onerror=alert(1)>"


def run_the_code(page, **environment):
    """What the curl command and the Python on screen print."""

    def output(*command):
        code = page.locator("pre").text_content()
        variables = os.environ | environment | {"no_proxy": "127.0.0.1"}
        return subprocess.check_output([*command, code], env=variables, text=True)

    drawn(page)
    from_curl = json.loads(output("sh", "-c"))
    page.get_by_role("radio", name="Python").check()
    drawn(page)
    return from_curl, ast.literal_eval(output(sys.executable, "-c"))


def test_a_key_is_asked_for_and_kept_out_of_the_code(start_service, visit, expect):
    client = start_service(api_keys=[FULL_KEY], query_keys=[QUERY_KEY])
    model = store(client, name="locked")
    page = visit(client, "#/models/locked?x.x=0.3")
    enter_key(page, "wrong")
    expect(page.get_by_role("dialog")).to_contain_text("not one of this service's")
    page.keyboard.press("Escape")
    button(page, "Enter a key").click()
    enter_key(page, QUERY_KEY)
    expect(box(page, "x")).to_have_value("0.3")
    for answer in run_the_code(page, LINCDE_KEY=QUERY_KEY):
        assert answer["model_id"] == model["id"]
    assert QUERY_KEY not in page.content() + page.url

    page.goto(f"{client.url}/#/jobs")
    expect(page.get_by_role("alert")).to_contain_text("A key needs 'fit'")
    button(page, "Forget the key").click()
    enter_key(page, FULL_KEY)
    expect(page.get_by_role("heading", name="No jobs")).to_be_visible()
    page.reload()
    expect(page.get_by_role("heading", name="No jobs")).to_be_visible()
    assert page.evaluate("localStorage.length") == 0


def test_a_users_text_stays_text_in_the_page_and_in_the_code(client, visit, expect):
    level, target = "it's $HOME `true` \\ é", "<b>y</b>"
    table = table_csv().decode().replace("x,group,y", f"{MARKUP},group,{target}")
    dataset = client.upload(table.replace(",b,", f",{level},"), name=MARKUP)
    page = visit(client, f"#/datasets/{dataset['id']}")
    expect(page.get_by_role("heading", name=MARKUP)).to_be_visible()
    expect(card(page, "Columns").get_by_role("cell").first).to_have_text(MARKUP)
    expect(page.locator("main img, main b")).to_have_count(0)

    model = client.fit(dataset["id"], target=target)
    page.goto(f"{client.url}/#/models/{model}")
    box(page, MARKUP).fill("")
    page.get_by_label("group", exact=True).select_option(level)
    expect(card(page, "Why this prediction")).to_contain_text(f"{MARKUP} = missing")
    expect(page.locator("main img, main b")).to_have_count(0)
    body = {"rows": [{MARKUP: None, "group": level}]}
    wanted = client.post(f"/v1/models/{model}/intervals", json=body).json()
    assert not wanted["warnings"]
    assert run_the_code(page) == (wanted, wanted)


def test_the_code_of_each_card_asks_what_the_card_shows(client, visit, expect):
    page = visit(client, f"#/models/{store(client)['id']}?x.x=0.9&under=9&statistic=Spread")
    for route, title, read in [
        ("risk", "Chance of exceeding", lambda answer: round(100 * answer["exceedance"][0][0])),
        ("decide", "Best quantity", lambda answer: answer["quantity"][0]),
        ("explain", "Why this prediction", lambda answer: answer["baseline"]),
    ]:
        page.get_by_label("Query").select_option(route)
        drawn(page)
        _, url, _, _, _, body, _ = page.locator("pre").text_content().split("'")
        wanted = read(client.post(url, json=json.loads(body)).json())
        assert numbers(card(page, title).locator("dd").first) == pytest.approx([wanted], rel=0.01)


def test_failures_are_shown_and_can_be_retried(client, visit, expect):
    store(client, name="offline")
    page = visit(client, "#/models/absent")
    expect(page.get_by_role("alert")).to_contain_text("There is no model 'absent'")
    page.goto(f"{client.url}/#/nowhere")
    expect(page.get_by_role("alert")).to_contain_text("No page has this address")

    page.goto(f"{client.url}/#/models/offline?level=nonsense&x.x=nonsense&pins=-4")
    expect(figure(page, "90% interval")).to_be_visible()
    page.context.set_offline(True)
    box(page, "x").fill("0.2")
    density = card(page, "Distribution of y")
    expect(density.get_by_role("alert")).to_contain_text("cannot be reached")
    assert not figure(page, "90% interval").is_visible(), "It is of the row before."
    page.context.set_offline(False)
    button(density, "Try again").click()
    expect(density.get_by_role("alert")).to_have_count(0)
    expect(figure(page, "90% interval")).to_be_visible()


def test_a_fits_warnings_are_shown(client, visit, expect):
    model = client.fit(client.upload(table_csv(n_rows=15))["id"], params={"effort": "fast"})
    warnings = [each["detail"] for each in client.get(f"/v1/models/{model}").json()["warnings"]]
    assert warnings
    page = visit(client, f"#/models/{model}")
    drawn(page)
    expect(page.get_by_role("note")).to_have_text(warnings)


def test_the_api_reference_loads_nothing_from_another_host(client, visit, expect):
    page = visit(client)
    page.get_by_role("link", name="API", exact=True).click()
    expect(page.get_by_text("/v1/datasets").first).to_be_visible()
    page.wait_for_load_state("networkidle")
