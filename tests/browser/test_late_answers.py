"""What comes late changes nothing on the page that the user has moved on to."""

import pytest

from tests.support.console import button, enter_key, held, until
from tests.support.models import joint_model, store

pytestmark = pytest.mark.slow

# Runs the timers that a click sets after the address has changed and before the page hears of it.
CLICK_AND_LEAVE = """(control, address) => {
    const [usual, due] = [setTimeout, []];
    window.setTimeout = (work) => due.push(work) && 0;
    control.click();
    window.setTimeout = usual;
    location.hash = address;
    for (const work of due) work();
    return due.length;
}"""
RECORD_ALERTS = """() => {
    window.alerts = [];
    const record = () => alerts.push(...document.querySelectorAll("[role=alert]"));
    new MutationObserver(record).observe(document.body, { childList: true, subtree: true });
}"""


def leave_during(page, trigger, address):
    """Click, and go to the datasets before the request is answered. Nothing may follow from it."""
    control = trigger.element_handle()
    with held(page, address):
        control.click()
        page.evaluate("location.hash = '#/datasets'")
        heading = page.get_by_role("heading", name="Datasets", exact=True).element_handle()
    until(page, lambda: not control.get_attribute("aria-busy"))
    assert page.evaluate("location.hash") == "#/datasets"
    assert heading.is_visible(), "The page was redrawn."
    assert page.get_by_role("dialog").count() == 0


def test_a_late_record_of_a_choice_does_not_undo_leaving_the_page(client, visit, expect):
    page = visit(client, f"#/models/{store(client)['id']}")
    assert page.get_by_role("radio", name="80%").evaluate(CLICK_AND_LEAVE, "#/jobs") > 0
    assert page.evaluate("location.hash") == "#/jobs"
    expect(page.get_by_role("heading", name="Jobs", exact=True)).to_be_visible()


def test_an_action_is_done_but_does_not_pull_the_user_back(start_service, visit):
    client = start_service()
    dataset, model = client.upload(), store(client, name="left")
    page = visit(client, f"#/datasets/{dataset['id']}")
    leave_during(page, button(page, "Fit model"), "**/v1/jobs")
    (job,) = client.items("jobs")

    page.goto(f"{client.url}/#/jobs/{job['id']}")
    leave_during(page, button(page, "Cancel"), "**/cancel")
    assert client.job(job["id"])["status"] == "cancelled"

    page.goto(f"{client.url}/#/models/left")
    leave_during(page, button(page, "Score a dataset"), "**/v1/datasets?limit=1000")

    page.goto(f"{client.url}/#/models/left")
    button(page, "Delete left@1").click()
    leave_during(page, button(page, "Delete"), f"**/v1/models/{model['id']}?*")
    assert not client.items("models")


def test_a_late_refusal_does_not_ask_again_for_the_key(start_service, visit, expect):
    client = start_service(api_keys=["a-full-key-for-tests"])
    page = visit(client, "#/nowhere")
    # As when a key expires just after the page has asked what it may do.
    page.route("**/keys/self", lambda route: route.fulfill(json={"can": ["fit"]}), times=1)
    with held(page, "**/rows?*"):
        page.goto(f"{client.url}/#/datasets/{client.upload(name='locked')['id']}")
        enter_key(page, "a-full-key-for-tests")
        expect(page.get_by_role("dialog")).to_have_count(0)
    expect(page.get_by_role("heading", name="locked")).to_be_visible()


def test_a_job_is_still_watched_after_a_search_is_cleared(start_service, visit, expect):
    client = start_service()
    job = client.submit(client.upload()["id"], name="waiting")
    page = visit(client, "#/jobs")
    page.get_by_role("searchbox").fill("another")
    expect(page.get_by_text("No name holds this text")).to_be_visible()
    with held(page, "**/v1/jobs?limit=50"):
        page.get_by_role("searchbox").fill("")
        page.wait_for_timeout(2500)  # The list's timer fires while it has no rows.
    expect(page.locator("td .status")).to_have_text("queued")
    client.post(f"/v1/jobs/{job['id']}/cancel").raise_for_status()
    expect(page.locator("td .status")).to_have_text("cancelled")


def test_predictions_stay_of_one_target_when_another_is_chosen(client, visit, expect):
    model, dataset = store(client, joint_model())["id"], client.upload()["id"]
    page = visit(client, "#/nowhere")
    with held(page, "**/rows?*"):
        page.goto(f"{client.url}/#/models/{model}?tab=predictions&data={dataset}")
        page.get_by_label("Target", exact=True).select_option("z")
        page.evaluate(RECORD_ALERTS)
    expect(page.get_by_role("img", name="Predictions of z")).to_be_visible()
    assert page.evaluate("alerts") == []
