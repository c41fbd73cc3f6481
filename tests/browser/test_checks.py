"""Scores on new data, two versions side by side, and the monitor."""

import numpy as np
import pandas as pd
import pytest

from tests.support.client import table_csv
from tests.support.console import button, card, numbers
from tests.support.models import known_rows, plain_model, store

pytestmark = pytest.mark.slow


def test_the_segment_that_has_moved_is_marked(client, visit, expect):
    model = store(client)["id"]
    table = pd.DataFrame(known_rows(300, seed=5)).assign(region=["east", "west"] * 150)
    table.loc[table.region == "west", "y"] += 2
    dataset = client.upload(table.to_csv(index=False))["id"]
    page = visit(client, f"#/models/{model}")
    page.get_by_role("link", name="New data").click()
    page.get_by_label("Dataset").select_option(dataset)
    page.get_by_label("Segment by").select_option("region")
    east, west = (page.get_by_role("row").filter(has_text=key) for key in ("east", "west"))
    expect(west).to_contain_text("predicts too little")
    expect(east.locator(".badge")).to_have_count(0)
    moved = table[table.region == "west"]
    means = client.post(f"/v1/models/{model}/summary", json={"rows": moved.to_dict("records")})
    actual, expected = moved.y.mean(), sum(means.json()["mean"]) / 150
    assert numbers(west)[:4] == pytest.approx([150, actual, expected, actual / expected], abs=0.006)


def test_the_worst_of_many_segments_is_first_and_the_rest_are_counted(client, visit, expect):
    table = pd.DataFrame(known_rows(1020, seed=5)).assign(shop=np.arange(1020) % 510)
    table.loc[table.shop == 509, "y"] += 4
    dataset = client.upload(table.to_csv(index=False))["id"]
    page = visit(client, f"#/models/{store(client)['id']}?tab=scores&data={dataset}&by=shop")
    expect(page.locator("td.name").first).to_have_text("509")
    expect(page.get_by_text("10 more are not shown")).to_be_visible()
    assert "±" not in page.get_by_role("table").text_content()


def test_a_ratio_of_means_near_zero_is_left_out(client, visit, expect):
    model = store(client, plain_model(shift=-1.8))["id"]
    dataset = client.upload(pd.DataFrame(known_rows(300, 5, shift=-1.5)).to_csv(index=False))["id"]
    scores = card(visit(client, f"#/models/{model}?tab=scores&data={dataset}"), "Scores on new")
    expect(scores).to_contain_text("left out where the expected value is near zero")
    expect(scores.locator("dd").last).to_have_text("\N{EN DASH}")
    expect(scores).to_contain_text("predicts too little")


def test_a_worse_version_is_seen_and_its_promotion_undone(client, visit, expect):
    good = store(client, name="rivals")
    store(client, plain_model(shift=1.0), name="rivals")
    client.put("/v1/models/rivals@1/aliases/prod").raise_for_status()
    dataset = client.upload(pd.DataFrame(known_rows(100, seed=6)).to_csv(index=False))["id"]
    page = visit(client, f"#/models/rivals@2?tab=compare&data={dataset}")
    both = card(page, "Side by side")
    expect(both).to_contain_text("rivals@2 is worse than rivals@1")
    newer, older = numbers(both.get_by_role("row").filter(has_text="Error (CRPS)"))
    assert newer > 2 * older

    promotions = both.get_by_role("button")
    expect(promotions).to_have_text(["Point an alias at rivals@1", "Point an alias at rivals@2"])
    promotions.last.click()
    button(page, "Set alias").click()
    button(page.get_by_role("row").filter(has_text="v1 → v2"), "Undo").click()
    button(page, "Undo the move").click()
    expect(card(page, "Moves of aliases")).to_contain_text("undone")
    assert client.get("/v1/models/rivals@prod").json()["id"] == good["id"]


def test_drift_shows_in_the_monitor_and_above_every_tab(client, visit, expect):
    model = store(client)["id"]
    page = visit(client, f"#/models/{model}?tab=monitor")
    expect(card(page, "Monitor")).to_contain_text("Too few outcomes")
    for day, shift in (("2024-03-01", 0.0), ("2024-03-02", 2.0)):
        report = {"rows": known_rows(500, seed=7, shift=shift), "at": day}
        client.post(f"/v1/models/{model}/outcomes", json=report).raise_for_status()
    page.reload()
    expect(card(page, "Monitor")).to_contain_text("It is drifting, most likely since 2024-03-02")
    dots = page.get_by_role("img", name="In the 90% interval").locator("circle")
    expect(dots).to_have_count(2)
    page.get_by_role("radio", name="By month").check()
    expect(dots).to_have_count(1)
    page.get_by_role("link", name="Explore").click()
    expect(page.locator(".verdict")).to_contain_text(["it has drifted since 2024-03-02"])


def test_the_monitor_names_the_segment_that_moved(client, visit, expect):
    model = store(client)["id"]
    rows = [row | {"y": row["y"] + 2 * (row["group"] == "c")} for row in known_rows(600, seed=7)]
    client.post(f"/v1/models/{model}/outcomes", json={"rows": rows}).raise_for_status()
    first = (
        card(visit(client, f"#/models/{model}?tab=monitor"), "Monitor").locator("tbody tr").first
    )
    expect(first).to_contain_text("group = c")
    expect(first).to_contain_text("above")
    assert "moved most" not in first.page.inner_text("main")  # The table says that.


def test_each_warning_of_a_comparison_is_given_once(client, visit, expect):
    dataset = client.upload()["id"]
    fitted, imported = client.fit(dataset), store(client)["id"]
    page = visit(client, f"#/models/{fitted}?tab=compare&data={dataset}&other={imported}")
    both = card(page, "Side by side")
    both.get_by_role("table").wait_for()
    assert both.get_by_role("note").filter(has_text="was fitted on").count() == 1

    again = client.upload()["id"]
    for tab in ("scores", "predictions"):
        page.goto(f"{client.url}/#/models/{fitted}?tab={tab}&data={again}")
        expect(both).to_have_count(0)
        expect(page.get_by_role("note").filter(has_text="was fitted on")).to_have_count(1)

    unseen = client.upload(table_csv().replace(b",c,", b",new,"))["id"]
    page = visit(client, f"#/models/{fitted}?tab=compare&data={unseen}&other={imported}")
    both = card(page, "Side by side")
    both.get_by_role("table").wait_for()
    assert both.get_by_role("note").filter(has_text="group").count() == 1
