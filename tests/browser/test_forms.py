"""The upload's options, the form of a fit, and a job's page."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.support.client import TINY
from tests.support.console import box, button, card, drop, fit
from tests.support.service import running_service

pytestmark = pytest.mark.slow

WORDED = """async (details) => {
    const { inConsoleWords } = await import("./console/js/advice.js");
    return details.map(inConsoleWords);
}"""


@pytest.fixture(scope="module")
def idle(new_settings):
    """A service with no worker, where a job stays as it was submitted."""
    with running_service(new_settings(worker=False)) as client:
        yield client


@pytest.fixture(scope="module")
def shops(idle):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"shop": np.arange(60) % 6, "rooms": ["1", "2", "3", "2", "studio"] * 12})
    table = table.assign(day=pd.date_range("2024-01-01", periods=60), y=rng.normal(size=60))
    return idle.upload(table.to_csv(index=False), name="shops")["id"]


def submitted(page, client):
    page.wait_for_url("**/#/jobs/*")
    return json.loads(client.items("jobs")[0]["request"])


def test_a_numbered_shop_is_a_feature_and_a_category(idle, shops, visit, expect):
    page = visit(idle, f"#/datasets/{shops}")
    expect(page.get_by_role("note")).to_contain_text("choose that under “Read … as”")
    page.get_by_label("Read “rooms” as").select_option("number")
    fit(page, **{"Series or subject": "shop"})
    request = submitted(page, idle)
    assert (request["features"], request["categorical"]) == (["shop", "rooms", "day"], ["shop"])
    assert request["read_as"] == {"rooms": "number"}


def test_a_job_shows_its_settings_and_fills_the_form_to_run_again(idle, shops, visit, expect):
    params = TINY | {"holidays": "DE-BY", "time_zone": "Europe/Berlin", "effort": "fast"}
    params |= {"support": [-9, None], "monotone": {"rooms": "decreasing"}, "time_limit": 7}
    roles = {"order_by": "day", "group_by": "shop", "features": ["shop", "rooms", "day"]}
    roles |= {"categorical": ["shop"], "read_as": {"rooms": "number"}}
    job = idle.submit(shops, name="first", params=params, **roles)
    idle.post(f"/v1/jobs/{job['id']}/cancel").raise_for_status()
    page = visit(idle, f"#/jobs/{job['id']}")
    expect(page.locator(".facts")).to_contain_text("HolidaysDE-BY")
    button(page, "Run again").click()
    expect(page.get_by_label("Time zone")).to_be_visible()
    button(page, "Fit model").click()
    assert submitted(page, idle) == json.loads(job["request"])
    assert idle.items("jobs")[0]["id"] != job["id"]


def test_a_folded_fault_is_shown_and_a_lost_answer_makes_one_job(idle, shops, visit, expect):
    jobs = visit(idle, "#/jobs?status=queued")
    page = visit(idle, f"#/datasets/{shops}")
    page.get_by_label("Model name").fill("once")
    page.get_by_text("More settings").click()
    box(page, "Time limit in seconds").fill("-1")
    page.get_by_text("More settings").click()
    button(page, "Fit model").click()
    expect(box(page, "Time limit in seconds")).to_be_focused()

    box(page, "Time limit in seconds").fill("5")
    page.route("**/v1/jobs", lambda route: (route.fetch(), route.abort()), times=1)
    button(page, "Fit model").click()
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
    button(page, "Fit model").click()
    submitted(page, idle)
    assert len(idle.items("jobs", name="once")) == 1
    expect(jobs.locator("td.name").first).to_have_text("once")


def test_reading_options_belong_to_their_file(idle, visit, expect):
    page = visit(idle, "#/datasets")
    lines = ["x,y", *(f"{n},{n / 10}" for n in range(30))]
    drop(page, "sales.csv", "\n".join([*lines[:9], "1,2,3", *lines[9:]]))
    expect(page.get_by_role("alert")).to_contain_text("the reading option “Lines to skip: 10”")
    page.get_by_text("Reading options", exact=True).click()
    page.get_by_label("Lines to skip").fill("10")
    page.get_by_label("Category columns").fill("x")
    drop(page, "sales.csv", "\n".join(lines))
    expect(page.get_by_text("30 rows · 2 columns")).to_be_visible()
    expect(card(page, "Columns").get_by_role("row").nth(1)).to_have_text("xcategorynone")


def test_advice_names_the_consoles_controls_and_keeps_a_users_text(idle, visit):
    wanted = {
        "To change that, use number=zip%20code.": "To change that, use the reading option "
        "“Number columns: zip code”.",
        "Use missing=-999&missing=9, or not.": "Use the reading option "
        "“Values that mean missing: -999, 9”, or not.",
        "'order_by' and 'a number=3' cannot be order_by.": "'order_by' and 'a number=3' cannot be "
        "“Forecast along”.",
        "'given_above' is 9 in row 0.": "“Already lasted” is 9 in row 0.",
        "If they are codes, name it in categorical.": "If they are codes, tick it under "
        "“Treat as categories”.",
    }
    assert visit(idle, "#/nowhere").evaluate(WORDED, list(wanted)) == list(wanted.values())


def test_a_job_that_ran_out_of_memory_says_so(start_service, visit, expect):
    client = start_service(worker=True, worker_memory_bytes=2**25)
    page = visit(client, "#/jobs")
    expect(page.get_by_role("heading", name="No jobs")).to_be_visible()
    client.submit(client.upload()["id"], name="large")
    expect(page.get_by_role("row").filter(has_text="failed")).to_contain_text("limit is 32 MiB")
    page.get_by_role("link", name="large").click()
    expect(page.get_by_role("alert")).to_contain_text("Use fewer rows or columns")
    expect(button(page, "Run again")).to_be_visible()
